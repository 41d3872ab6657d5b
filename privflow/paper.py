"""Each algorithm and bound of Rogers, Roth, Ullman and Wu (EC 2015), callable alone."""

from functools import partial

from privflow.mediator.bounds import Bounds, alpha, bounds, eta, eta_eq, eta_opt, parameters, rounds, zeta
from privflow.mediator.congestion import marginal_cost_tolls, private_congestion
from privflow.mediator.descent import gradient_step
from privflow.mediator.flowtoll import mediate
from privflow.mediator.planners.paper import private_gradient_descent
from privflow.mediator.responses import private_best_responses
from privflow.mediator.rounding import psrr
from privflow.privacy import (
    advanced_composition_step,
    basic_composition,
    exponential_mechanism,
    laplace_mechanism,
)

flow_toll = partial(mediate, method="paper")

__all__ = [
    "Bounds",
    "advanced_composition_step",
    "alpha",
    "basic_composition",
    "bounds",
    "eta",
    "eta_eq",
    "eta_opt",
    "exponential_mechanism",
    "flow_toll",
    "gradient_step",
    "laplace_mechanism",
    "marginal_cost_tolls",
    "parameters",
    "private_best_responses",
    "private_congestion",
    "private_gradient_descent",
    "psrr",
    "rounds",
    "zeta",
]
