"""The feeder as users give it, and the checks on it."""
