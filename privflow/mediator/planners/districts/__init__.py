"""The `districts` planner: count trips between groups of zones, as fine as the noise allows."""

from privflow.mediator.planners.districts.planner import Districts

__all__ = ["Districts"]
