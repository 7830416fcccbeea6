"""Time: a profile's table, which column each load and unit follows, and the periods as arrays."""
