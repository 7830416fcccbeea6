"""Branch and bound over regions of the feeder. docs/theory/proof.md gives the argument."""
