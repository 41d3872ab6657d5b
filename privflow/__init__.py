"""Private routing games: routes and tolls under joint differential privacy.

Names load on first use, so that importing privflow does not wait for CVXPY, Numba or pandas.
"""

import sys
from importlib import import_module
from typing import Any

from privflow._moved import MovedModules

sys.meta_path.insert(0, MovedModules())

__version__ = "0.1.0"

_MODULES = {
    "datasets": "formats.datasets",
    "examples": "model.examples",
    "latency": "model.latency",
    "paper": "paper",
    "plot": "study.plot",
    "privacy": "privacy",
    "progress": "progress",
}
_NAMES = {
    "errors": "PrivflowError InputError SolverError PrivflowWarning PrivacyWarning ConvergenceWarning",
    "model.network": "Network",
    "model.demand": "Demand",
    "model.game": "Game",
    "model.flow": "Flow",
    "convex.solve": "solve price_of_anarchy",
    "convex.solution": "Solution",
    "convex.dynamics": "nash_flow",
    "convex.program": "RelaxedProgram",
    "convex.oracles": "projection_oracle",
    "formats.reading": "read_game",
    "formats.writing": "write_game write_solution",
    "formats.graphs": "from_networkx to_networkx",
    "mediator.flowtoll": "mediate",
    "mediator.outcome": "Outcome",
    "mediator.billboard": "Billboard",
    "mediator.forecast": "forecast",
    "study.sweep": "compare",
    "study.comparison": "Comparison",
    "study.incentives": "incentives",
    "study.audit": "audit",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = sorted([*_MODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"privflow.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"privflow.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'privflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
