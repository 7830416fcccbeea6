"""Voltage controls: regulators, switched capacitors, inverter curves and generators that hold a voltage."""
