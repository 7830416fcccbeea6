"""The largest size at which new units break no limit and worsen no violation."""
