"""The feeder as a circuit of conductors and nodes, and the places in it where voltages are judged."""
