"""Load and weather over time, from a table."""
