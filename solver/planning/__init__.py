"""A planner's problem on a feeder: periods, limits, sites and sizes, and the result of a plan."""
