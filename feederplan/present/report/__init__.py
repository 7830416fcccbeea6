"""A job's result as one HTML file that a planner can print or send on."""
