"""Noise and budget. Nothing here knows of roads."""

from privflow.privacy.accountant import Accountant, Budget, Release, spend
from privflow.privacy.composition import advanced_composition_step, basic_composition, rho_for, zcdp_epsilon
from privflow.privacy.mechanisms import Curator, exponential_mechanism, laplace_mechanism
from privflow.privacy.noise import Noise, SecureNoise, SeededNoise

__all__ = [
    "Accountant",
    "Budget",
    "Curator",
    "Noise",
    "Release",
    "SecureNoise",
    "SeededNoise",
    "advanced_composition_step",
    "basic_composition",
    "exponential_mechanism",
    "laplace_mechanism",
    "rho_for",
    "spend",
    "zcdp_epsilon",
]


def __dir__() -> list[str]:
    return __all__
