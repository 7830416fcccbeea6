"""The local search: the default where no proof is known, such as on a feeder with phases or controls.

A quadratic model of the loss proposes sites. A stochastic hill climb then improves sites and sizes on the real power
flow, with every limit and control. Unless the problem is the classical one, `refining` finishes the plan.

Read `search`, which runs the steps and shares out the time, and then `quadratic`, `climb` and `plans`.
"""
