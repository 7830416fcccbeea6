"""The metaheuristics of the literature: the ant lion optimisers ALO and MALO, the bat algorithm and the bee colony.

Each moves a population of points in the unit cube. A point is decoded into a plan, and plans are scored a batch at a
time on the reduced problem. The whole loop is compiled, and a seed gives the same run on every machine.

Read `swarm`, the interface that they share, and `encoding`. Then read any of `antlion` (with `walk`), `bat` and `bees`,
which draw on `random_numbers`. `run` drives one of them from Python.
"""
