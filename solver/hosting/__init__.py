"""Hosting capacity: the largest size at which new units break no limit and worsen no existing violation.

Each bus voltage and each source's reverse power is taken to be concave in a unit's size, and each branch loading and
unbalance to be convex. A secant method that starts from size 0 then finds the first size at which any limit is met,
and does not step over a voltage that rises past its limit and falls back. The *safe capacity* is the least such size
over all periods, with regulators and switched capacitors held. It is found in a few critical periods first. Two power
flows then show it to be safe in another period or, on a balanced radial feeder, in a whole cluster of similar periods;
only where they do not is the secant method run again.

That size and every smaller one keep the limits that are checked, in the periods studied, on three conditions: the unit
is the only new one, the controls stay where they settle without it, and the curvature above holds, as it does while
losses are a modest part of the power carried. The last is tested, and not proven.

With the controls acting, taps move in steps and that curvature is lost. So the *settled capacity* is found by trying
sizes through the whole profile. It is the largest that passed, may lie on either side of the safe capacity, and says
nothing of smaller sizes. docs/theory/hosting.md has more.

Run in each period apart, the same secant method gives the *operating envelope*. A *flexible connection* is turned down
to it, and so may be larger than the safe capacity. docs/theory/flexible.md has more.

Read in this order:

1. flow_batch.py: the power flows, and the range that each voltage, loading and reverse power must stay in.
   direction.py says which units grow with the size, and names what holds a size back.
2. secant.py: the first size that meets a limit in one period. predictor.py only warm-starts its flows.
3. capacity.py: the least of those over all periods. critical_periods.py says which to try first, and by_limit.py runs
   it under each limit alone.
4. headroom.py: the concavity bound for a cluster of periods. clusters.py forms the clusters.
5. settled.py: the largest size found with the controls acting. precheck.py proposes the sizes to try.
6. by_period.py: the envelope. flexible.py: the flexible capacity that follows from it.
7. curtailment.py: a plan turned down by one of rules.py or least_energy.py. Those raise the units' outputs through
   held_dispatch.py or, with regulators, acting_dispatch.py. flexible_size.py finds the largest such plan.
8. survey.py runs the searches for each bus, and largest_passing.py for a given plan, which scaled_plan.py scales.
   size_caps.py has the limits on size that both obey, and notes.py the words of the result.
"""
