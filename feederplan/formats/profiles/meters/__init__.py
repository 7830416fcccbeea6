"""The formats in which utilities hand out interval meter data."""
