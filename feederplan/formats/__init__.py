"""Files in and out: feeders, profiles and result tables."""
