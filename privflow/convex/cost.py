"""Σ y·ℓ(y) as a CVXPY expression whose convexity CVXPY can see."""

from typing import Any

import cvxpy as cp
import numpy as np

from privflow.convex.objective import Objective
from privflow.convex.scaling import Units
from privflow.errors import RowError


def total_cost(objective: Objective, loads: Any, units: Units) -> Any:
    """Σ y·ℓ(y), or Σ ∫ℓ for selfish players, plus the fixed tolls paid; in latency units, for `loads` in players."""
    latencies = objective.game.network.latencies
    total = (latencies.constant + objective.tolls) @ loads
    for power in np.unique(latencies.power[latencies.coefficient > 0]):
        total += _power_terms(objective, loads, power, units)
    for link in latencies.custom:
        total += _custom_term(objective, link, loads[link])
    return total


def _power_terms(objective: Objective, loads: Any, power: float, units: Units) -> Any:
    """Σ y · a·(y/capacity)^p over the links with such a term, written as Σ weight · (y/unit)^(p + 1)."""
    latencies = objective.game.network.latencies
    links, terms = np.nonzero((latencies.power == power) & (latencies.coefficient > 0))
    coefficient = latencies.coefficient[links, terms]
    unit = units.of_power(links, coefficient, power)
    weight = coefficient * unit * (unit / latencies.capacity[links]) ** power
    if objective.selfish:
        weight = weight / (power + 1)
    return weight @ cp.power(cp.multiply(1 / unit, loads[links]), power + 1)


def _custom_term(objective: Objective, link: int, load: Any) -> Any:
    latency = objective.game.network.latencies.custom[link]
    if latency.cvxpy_total is None or objective.selfish:
        raise RowError("link", link, "this custom latency has no CVXPY form for this target; use the native solver")
    total = latency.cvxpy_total(load)
    if not total.is_convex():
        raise RowError("link", link, "CVXPY cannot see that cvxpy_total is convex")
    for sample in np.linspace(0, objective.game.n, 7):
        stated = np.asarray(latency.cvxpy_total(cp.Constant(sample)).value).item()
        if not np.isclose(stated, sample * latency.value(sample), rtol=1e-6):
            raise RowError("link", link, f"cvxpy_total is not y·ℓ(y) at y = {sample:g}")
    return total
