"""The job kind `compare`: many seeded runs of several metaheuristics, set against each other and the proven optimum.

Run i of every algorithm has the same seed, which pairs the runs for Wilcoxon's signed-rank test. Read `job` (the
tasks), then `runs` (what is kept of a run, and the statistics) and `ranks` (the tests).
"""
