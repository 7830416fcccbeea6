"""Feeders, power flow and the search for plans. Knows nothing of the web, queues, SQL or users' files."""

VERSION = "0.1.0"
