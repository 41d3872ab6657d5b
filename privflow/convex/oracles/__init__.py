"""Projection oracles: the nearest point of F^R(s_i) for each of several demands."""

from privflow.convex.oracles.choice import (
    ORACLES,
    CvxpyOracle,
    Oracle,
    choose_oracle,
    make_oracle,
    projection_oracle,
    projection_seconds,
)

__all__ = [
    "ORACLES",
    "CvxpyOracle",
    "Oracle",
    "choose_oracle",
    "make_oracle",
    "projection_oracle",
    "projection_seconds",
]
