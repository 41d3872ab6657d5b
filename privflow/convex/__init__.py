"""Optimisation, none of it private: the CVXPY program, projection oracles and exact solvers."""
