"""Feeders from the tables that planners keep."""
