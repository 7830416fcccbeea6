"""Best-first branch and bound over the sites, sizes and reactive settings, with the Lagrangian bound.

It serves every problem that has a bound. The proof needs two things of it: the children of a node together hold all
its plans (`rules.make_child`, for a `Split` that skips no allowed size), and whatever is pruned or dropped leaves its
bound in `Status.closed_bound`. The search's bound is the least of that, the open nodes' bounds and the incumbent's
objective. A node that is given up below the cutoff, for memory or precision, thus widens the gap. Read in this order:

1. `state`: the incumbent and the cutoff. `node_queue`: the open nodes.
2. `bounding`: Newton steps and the bound on one node.
3. `rules`: where to split a node. `tightening`: dropping sizes by the bound. `heuristics`: plans worth trying.
4. `best_first`: the loop, and `branch_and_bound`, which drives it from Python.
"""
