"""Projection oracles: the nearest point of F^R(s_i) for each of several demands.

`stated.py` says what that is, in CVXPY. `newton.py` computes the same far faster.
"""

from typing import Any

from privflow.convex.oracles.choice import (
    ORACLES,
    Oracle,
    choose_oracle,
    make_oracle,
    oracle_name,
    projection_oracle,
    projection_seconds,
)

__all__ = [
    "ORACLES",
    "Oracle",
    "choose_oracle",
    "make_oracle",
    "oracle_name",
    "projection_oracle",
    "projection_seconds",
]


def __getattr__(name: str) -> Any:
    if name != "CvxpyOracle":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from privflow.convex.oracles.stated import CvxpyOracle  # importing CVXPY takes a second

    return CvxpyOracle
