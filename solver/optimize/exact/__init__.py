"""The exact search: a plan, and a proven lower bound on the objective of every plan within the limits.

It is a branch and bound on a Lagrangian relaxation of the DistFlow equations. All plans are divided into sets, and each
set gets a bound. A set is pruned once its bound reaches the *cutoff*: the objective of the best plan found, which is
the *incumbent*, less the relative gap asked for. The least bound of all sets, open or pruned, holds for every plan. A
result is `optimal` if its plan keeps the limits in all periods, and its objective is within the gap of that bound.

The proof is of the model of `flow.sweep.distflow`: a balanced radial feeder with fixed taps, in the periods studied. It
is computed in doubles, without directed rounding. docs/theory/proof.md gives the argument with all its conditions, and
maps its sections to files. Read in this order. Each folder's `__init__` orders its own files.

1. `bound`: why no plan of a set can be better than a number. It imports none of the others.
2. `relaxation`: Newton steps that choose where to linearise, and the multipliers.
3. `branching`: the branch and bound over sites and sizes.
4. `tree_dp`: a second search, by dynamic programming, for many like generators.
5. `portfolio` runs the two in turn, `search` checks their plans in all periods, and `support` says which problems
   have a bound at all.
"""
