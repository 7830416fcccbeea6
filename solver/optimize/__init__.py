"""The searches for the best plan.

Every problem is a list of groups of units, each with a least and a most count. No search works on a long profile
itself. It solves a reduced problem on a few critical periods and some aggregated ones, checks the plan by the power
flow of every period, and adds the periods in which it fails: constraint generation.

Read `driver`, which chooses the search, and then `representative` (the reduced problem), `constraint_generation` (the
loop and the incumbent that all searches share) and `scoring` (the fitness of a plan). The searches are the packages
`exact`, `local`, `refining` and `metaheuristics`. `groups_alone` holds a mix to the best plan of any one of its groups.
"""
