"""Branch and bound over regions of the feeder. docs/proof.md gives the argument."""
