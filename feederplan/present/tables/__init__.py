"""The tables that presenters share."""
