"""The refiner: sizes, power factors and battery schedules by sequential quadratic programming, and sites by descent.

On given sites, the real power flow is linearised by finite differences, and one quadratic program (QP) finds all the
sizes and schedules within a trust region. The real flow judges that step, and the steps repeat until the two agree.
Around this, units are added, dropped and moved, at the sites that the QP's multipliers favour. It proves nothing.

Read `search` (the rounds), `moves` (the sites), `sizer` (the sequence of steps) and `step` (one QP). These rest on
`decisions` (the variables), `sensitivities` and `flows` (the linearisation), `timeline` (the periods), and `qp`,
`solvers` and `arbitrage` (solving a QP). `dispatch` schedules given batteries. Powers are per unit of the feeder's
peak, unless a name says kW.
"""
