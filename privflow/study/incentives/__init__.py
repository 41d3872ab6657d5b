"""What one player gains by lying, opting out or ignoring her route."""

from privflow.study.incentives.lies import incentives
from privflow.study.incentives.result import Incentives

__all__ = ["Incentives", "incentives"]
