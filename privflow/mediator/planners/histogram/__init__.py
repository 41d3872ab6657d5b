"""The `histogram` planner: post a noisy count of every zone pair, and solve that public table exactly."""

from privflow.mediator.planners.histogram.planner import Histogram
from privflow.mediator.planners.histogram.trips import Estimate, estimate_trips
from privflow.mediator.planners.tables.solving import solve_table
from privflow.mediator.planners.tables.table import ZoneTable

__all__ = ["Estimate", "Histogram", "ZoneTable", "estimate_trips", "solve_table"]
