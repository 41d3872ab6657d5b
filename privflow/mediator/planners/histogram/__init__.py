"""The `histogram` planner: post a noisy count of every zone pair, and solve that public table exactly."""

from privflow.mediator.planners.histogram.planner import Histogram, solve_table

__all__ = ["Histogram", "solve_table"]
