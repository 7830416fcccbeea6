"""Part of the exact search."""
