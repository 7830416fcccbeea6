"""The continuous relaxation of a node, in which a zone's power may spread over all its candidates.

It is solved by sequential quadratic programming: each Newton step is a quadratic program (QP) on the last
linearisation. The steps supply the point and the multipliers at which `bound` is evaluated, and no bound's validity
depends on them. Read in this order:

1. `reduced_tree`: the unconstrained minimum of the quadratic model, in two passes over the feeder.
2. `inequalities`: the QP's constraints, and `active_set`, which finds their multipliers.
3. `qp`: one Newton step.
4. `point`: moving the point of linearisation to the end of a step.
"""
