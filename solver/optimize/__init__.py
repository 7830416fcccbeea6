"""The searches for the best plan."""
