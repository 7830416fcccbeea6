"""The engine for phases, controls, loops and power that varies with voltage.

Voltages are per unit of each bus's nominal voltage to ground, and powers are in kW and kvar. A balanced feeder is one
phase that stands for three: its voltages are per unit of line to line, and its powers are totals.
"""
