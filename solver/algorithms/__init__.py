"""The searches for a plan, behind one interface."""
