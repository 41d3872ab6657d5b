"""How privacy losses add up."""

import math
from collections.abc import Iterable
from functools import lru_cache

from opendp import combinators, domains, measurements, metrics, mod

from privflow.errors import InputError, check_positive, check_whole

mod.enable_features("contrib")

# Kept back from a budget so that rounding in a long sum cannot exceed it.
MARGIN = 1 - 1e-9
# OpenDP's conversion overflows for a huge ρ. There the textbook one (Bun and Steinke, 2016) is as good.
LARGE_RHO = 1e4


def check_delta(delta: float, *, zero: bool = False) -> float:
    if isinstance(delta, int | float) and (0 < delta < 1 or (zero and delta == 0)):
        return float(delta)
    raise InputError(f"delta (δ) must be {'at least' if zero else 'above'} 0 and below 1, not {delta}")


def basic_composition(spends: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The (ε, δ) of several releases: both add up."""
    spends = list(spends)
    return math.fsum(epsilon for epsilon, _ in spends), math.fsum(delta for _, delta in spends)


def advanced_composition_step(epsilon: float, delta: float, rounds: int) -> float:
    """The paper's ε′ = ε / √(8T·ln(1/δ)) for each of T rounds. It is proved only for ε < 1."""
    rounds = check_whole("rounds", rounds)
    return check_positive("epsilon (ε)", epsilon) / math.sqrt(8 * rounds * -math.log(check_delta(delta)))


@lru_cache(maxsize=4096)
def zcdp_epsilon(rho: float, delta: float) -> float:
    """The ε at which ρ-zCDP gives (ε, δ)-DP, by OpenDP's conversion."""
    if check_positive("rho", rho) > LARGE_RHO:
        return (rho + 2 * math.sqrt(rho * -math.log(check_delta(delta)))) * (1 + 1e-14)
    # OpenDP converts measurements, not numbers: unit Gaussian noise at distance √(2ρ) is ρ-zCDP.
    unit = measurements.make_gaussian(
        domains.atom_domain(T="f64", nan=False), metrics.absolute_distance(T="f64"), scale=1.0
    )
    distance = math.nextafter(math.sqrt(2 * rho), math.inf)
    return float(combinators.make_zCDP_to_approxDP(unit).map(distance).epsilon(check_delta(delta)))


@lru_cache(maxsize=256)
def rho_for(epsilon: float, delta: float) -> float:
    """The largest ρ for which ρ-zCDP stays within (ε, δ)."""
    log = -math.log(check_delta(delta))
    # The textbook conversion ε = ρ + 2√(ρ·ln(1/δ)) is looser, so its ρ is a safe start.
    low = high = (check_positive("epsilon (ε)", epsilon) / (math.sqrt(log + epsilon) + math.sqrt(log))) ** 2
    low = high = low * MARGIN if low > LARGE_RHO else low
    while zcdp_epsilon(high, delta) <= epsilon:
        low, high = high, 2 * high
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if zcdp_epsilon(middle, delta) <= epsilon else (low, middle)
    return low * MARGIN
