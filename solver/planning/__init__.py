"""The model: a problem on a feeder, with its limits, candidates and objective, and the plans that it judges."""
