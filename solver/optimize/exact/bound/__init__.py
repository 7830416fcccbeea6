"""Lower bounds on the objective over a set of plans: a Lagrangian relaxation of the DistFlow equations.

Every inequality about the power flow on which the proof rests is in this folder, which imports no other part of the
exact search. Each holds for any point of linearisation and any multipliers >= 0. The other folders choose those, and
a poor choice weakens a bound without making it wrong.

A bound need only hold for the plans that *matter*: those that keep the limits and are no worse than the incumbent. The
search never reports a bound above the incumbent's objective, so it then holds for the worse plans too. Limits are
imposed only in a few *critical periods*, which can only lower a bound. Read in this order:

1. The problem: `groups` (what may be built), `model` (the feeder and its limits), `node` (a set of plans).
2. The bound: `constraints`, `adjoint`, `linearisation`, `aggregation` (long profiles), and `lagrangian`, which adds up.
3. Its correction where a multiplier mu is negative: `injections`, `intervals`, `remainder`.
4. Mixes and money: `extension`, `supply_cost`, `bilinear` (capacitors).
5. The tighter bound that the tree DP minimises: `quadratic`, `rating_caps`.

The symbols are those of `flow.sweep.distflow`. P and Q arrive at a bus, in kW and kvar, l is the squared current in the
branch that supplies it, and v is its squared voltage. Buses are numbered depth first, so a parent comes before its
children, and the index one past the last bus stands above the sources. "Beyond" a bus means farther from the source.
A value of type `Lanes` is one number in a critical period, and `WIDTH` numbers in a block of aggregated periods.
"""
