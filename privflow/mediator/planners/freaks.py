"""Keep a few links from ruling a forecast."""

import numpy as np

from privflow.model.arrays import Floats
from privflow.model.network import Network

# One link in this many may be discounted, and no more than a few.
ONE_IN, MOST = 200, 14


def freak_loss(network: Network, loads: Floats, balanced: Floats) -> float:
    """What the worst few links lose beyond the next worst, for carrying `loads` in place of `balanced`.

    Invented loads may put a crowd on a lane, where real roads were built for their traffic. At the fifth power,
    one such link would outweigh the city.
    """
    latencies = network.latencies
    tangent = balanced * latencies(balanced) + latencies.marginal(balanced) * (loads - balanced)
    worst = np.sort(loads * latencies(loads) - tangent)[::-1][: 1 + min(network.m // ONE_IN, MOST)]
    return float((worst - worst[-1]).sum())
