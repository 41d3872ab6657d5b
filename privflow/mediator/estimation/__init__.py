"""From noisy counts to a trip table. All of it is post-processing, and costs no privacy."""

from privflow.mediator.estimation.table import ZoneTable
from privflow.mediator.estimation.trips import Estimate, estimate_trips

__all__ = ["Estimate", "ZoneTable", "estimate_trips"]
