"""The search for many units: dynamic programming (DP) over the feeder's tree, with domain reduction.

The Lagrangian bound lets power spread over many sites at no cost, so it weakens as units are added. The quadratic
bound does not, and a DP finds its least value over all choices of sites at once. It takes basic models only: one group
of generators with any least and most count, sited for loss and voltage.

The DP also shows which numbers of units and kW cannot come below the cutoff. Dropping those narrows the intervals, and
so lifts the next quadratic bound. The gap is proven when no set of plans is left below the cutoff. Read in this order:

1. `domains`: a set of plans. `recursion`: the DP. The proof rests on these two, and on `bound.quadratic`.
2. `domain_reduction`: the loop that bounds a set of plans, shrinks it and splits it.
3. What only guides that loop: `grid` (the DP's resolution), `samples` and `bundle` (the multipliers), `splitting`
   (where to branch) and `interchange` (better plans). The proof needs only that a split's two halves hold every plan.

Sites are indices of candidates throughout.
"""
