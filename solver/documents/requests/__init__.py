"""What users ask for: the kinds of job, the problem, its limits and units, and the algorithms."""
