"""Link loads in which no player can weigh more than a public bound, whatever a solver returned.

Contributions are rounded down to grid steps, so the sums are exact whole numbers.
"""

import math
from functools import lru_cache

import numpy as np

from privflow.model.arrays import Floats
from privflow.model.graph.reachability import zone_pairs
from privflow.model.graph.shortest import cheapest_paths
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy.mechanisms import GRID
from privflow.privacy.noise import Whole

SAMPLED_ZONES = 48
# Between these ratios of noise to mean load, the tight bound falls to the upper quartile of free-flow routes.
NOISE_TO_LOAD = (0.02, 0.05)


@lru_cache(maxsize=8)
def hop_bound(network: Network, n: int) -> int:
    """H, a length that few routes exceed, from the network, the zones and n alone.

    It spreads n trips evenly over a sample of zone pairs, reroutes them a few times as congestion
    builds, and takes the highest 99th percentile of links per route. A poor H costs accuracy, never privacy.
    """
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    loads, hops = np.zeros(network.m), 1.0
    for turn in range(1, 5 if len(origins) else 0):
        paths = cheapest_paths(network, network.latencies.marginal(loads), origins, destinations)
        loads += (paths.loads(network.m) * n / len(origins) - loads) / turn
        hops = max(hops, float(np.quantile(paths.lengths, 0.99)))
    return math.ceil(hops)


@lru_cache(maxsize=8)
def tight_hop_bound(network: Network, n: int, rho: float) -> int:
    """A lower H where the noise would be large beside the loads: undercounting the longest routes then costs less.

    It too comes from the network, the zones, n and the budget alone.
    """
    hops = hop_bound(network, n)
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    if len(origins) == 0:
        return hops
    lengths = cheapest_paths(network, network.free_flow, origins, destinations).lengths
    noise_to_load = math.sqrt(hops / rho) / (n * lengths.mean() / network.m)
    return math.ceil(np.interp(noise_to_load, NOISE_TO_LOAD, [hops, min(hops, np.quantile(lengths, 0.75))]))


def l2_sensitivity(hops: int) -> float:
    """Two non-negative vectors of squared length at most H are at most √(2H) apart."""
    return math.sqrt(2 * hops)


def _shrink(squared_lengths: Floats, hops: int) -> Floats:
    return np.where(squared_lengths > hops, (1 - 1e-12) * np.sqrt(hops / np.maximum(squared_lengths, 1)), 1.0)


def flow_loads(flows: Floats, trips: Floats, hops: int | None = None) -> Whole:
    """Σ trips · flow, with each flow clipped to [0, 1] and, given `hops`, to that squared length."""
    steps = np.floor(np.fmin(np.fmax(flows, 0.0), 1.0) * GRID)
    if hops is not None:
        steps = np.floor(steps * _shrink(np.einsum("ke,ke->k", steps, steps) / GRID**2 * (1 + 1e-12), hops)[:, None])
    return np.einsum("k,ke->e", trips, steps).astype(np.int64)


def path_loads(paths: Paths, trips: Floats, hops: int, m: int) -> Whole:
    """The same for one simple path per demand: a path of more than `hops` links counts for less."""
    steps = np.floor(GRID * _shrink(paths.lengths.astype(float), hops))
    return paths.weighted(steps * trips[paths.pair]).loads(m).astype(np.int64)
