"""The native solver for OPT^R and the selfish equilibrium."""

from privflow.convex.assignment.solver import Assignment, assign

__all__ = ["Assignment", "assign"]
