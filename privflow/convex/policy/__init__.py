"""Policies: the user's own CVXPY constraints and costs on the link loads, and how they are solved."""
