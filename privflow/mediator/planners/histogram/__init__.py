"""The `histogram` planner: post a noisy count of every zone pair, and solve that public table exactly."""

from privflow.mediator.planners.histogram.planner import Histogram
from privflow.mediator.planners.histogram.solving import solve_table
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import Estimate, estimate_trips

__all__ = ["Estimate", "Histogram", "ZoneTable", "estimate_trips", "solve_table"]
