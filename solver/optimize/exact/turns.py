"""The portfolio under the name that `search` imports."""

from feederplan.solver.optimize.exact.portfolio import Portfolio

Turns = Portfolio
