"""What one player gains by lying, opting out or ignoring her route."""

from privflow.study.incentives.lies import Incentives, incentives

__all__ = ["Incentives", "incentives"]
