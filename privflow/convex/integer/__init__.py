"""Integer OPT."""

from privflow.convex.integer.search import solve_integer

__all__ = ["solve_integer"]
