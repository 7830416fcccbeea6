"""The feeder as a circuit of conductors and nodes, and the connections in it where voltages are judged."""
