"""The `paper` planner: P-GD as printed, then PSRR and P-CON."""

from privflow.mediator.planners.paper.descent import (
    Descent,
    descend,
    descent_settings,
    dual_play,
    private_gradient_descent,
)
from privflow.mediator.planners.paper.planner import Paper

__all__ = ["Descent", "Paper", "descend", "descent_settings", "dual_play", "private_gradient_descent"]
