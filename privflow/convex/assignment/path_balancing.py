"""The assignment solver's serial half: shift flow between a pair's paths until they cost the same."""

from typing import NamedTuple

import numpy as np

from privflow.convex.objective import Objective
from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import inlined, kernel

SAMPLES = 1 << 16


class Curves(NamedTuple):
    """Link prices as compiled code reads them.

    A row of `terms` is a constant, 1 / capacity, a row of `samples` or -1, then pairs of weight and
    power. A custom latency is interpolated between its `samples`, which lie `spacing` apart.
    """

    terms: Floats
    samples: Floats
    spacing: float


def price_curves(objective: Objective) -> Curves:
    latencies = objective.game.network.latencies
    terms = np.full((len(latencies), 3 + 2 * latencies.power.shape[1]), -1.0)
    terms[:, 0], terms[:, 1] = latencies.constant + objective.tolls, 1 / latencies.capacity
    terms[:, 3::2] = latencies.coefficient * (1 if objective.selfish else latencies.power + 1)
    terms[:, 4::2] = latencies.power
    rows = {latency: row for row, latency in enumerate(dict.fromkeys(latencies.custom.values()))}
    samples, spacing = np.empty((len(rows), SAMPLES + 1)), objective.game.n / SAMPLES
    for latency, row in rows.items():
        loads = np.arange(SAMPLES + 1) * spacing
        samples[row] = latency.value(loads) + (0 if objective.selfish else loads * latency.slope(loads))
    for link, latency in latencies.custom.items():
        terms[link, 2] = rows[latency]
    return Curves(terms, samples, spacing)


@inlined
def _price_and_slope(terms: Floats, samples: Floats, spacing: float, link: int, load: float) -> tuple[float, float]:
    price, slope, ratio = terms[link, 0], 0.0, max(load, 0.0) * terms[link, 1]
    for column in range(3, terms.shape[1], 2):
        weight, power = terms[link, column], terms[link, column + 1]
        lower = ratio * ratio * ratio if power == 4 else 1.0 if power == 1 else ratio ** (power - 1)
        price += weight * lower * ratio
        slope += weight * lower * power * terms[link, 1]
    if terms[link, 2] >= 0:
        row, cell = int(terms[link, 2]), min(int(max(load, 0.0) / spacing), SAMPLES - 1)
        rise = max(samples[row, cell + 1] - samples[row, cell], 0.0) / spacing
        price += samples[row, cell] + rise * (load - cell * spacing)
        slope += rise
    return price, slope


@kernel
def balance(
    curves: Curves,
    loads: Floats,
    first: Ints,
    start: Ints,
    links: Ints,
    flow: Floats,
    enough: float,
    sweeps: int,
) -> None:
    """Sweep over the pairs until players overpay less than `enough` in all, on the paths that they have.

    Most pairs settle early, so only every eighth sweep looks at all of them.
    """
    terms, samples, spacing = curves
    m, pairs = len(loads), len(first) - 1
    price, slope = np.empty(m), np.empty(m)
    for link in range(m):
        price[link], slope[link] = _price_and_slope(terms, samples, spacing, link, loads[link])
    side, moved, sign = np.zeros(m, np.int8), np.empty(m, np.int32), np.empty(m)
    unsettled, waiting = np.empty(pairs, np.int64), 0
    for sweep in range(sweeps):
        full = sweep % 8 == 0
        overpaid, visits, waiting = 0.0, pairs if full else waiting, 0
        for visit in range(visits):
            pair = visit if full else unsettled[visit]
            best, lowest, paid, trips = 0, np.inf, 0.0, 0.0
            for path in range(first[pair], first[pair + 1]):
                cost = 0.0
                for place in range(start[path], start[path + 1]):
                    cost += price[links[place]]
                paid, trips = paid + flow[path] * cost, trips + flow[path]
                if cost < lowest:
                    best, lowest = path, cost
            excess = paid - trips * lowest
            overpaid += excess
            if excess <= 0.1 * enough / pairs:
                continue
            unsettled[waiting] = pair
            waiting += 1
            for path in range(first[pair], first[pair + 1]):
                if path == best or flow[path] <= 0:
                    continue
                for place in range(start[best], start[best + 1]):
                    side[links[place]] = 1
                for place in range(start[path], start[path + 1]):
                    side[links[place]] -= 1
                count, saving, curvature = 0, 0.0, 0.0
                for either in (path, best):
                    for place in range(start[either], start[either + 1]):
                        link = links[place]
                        if side[link]:
                            moved[count], sign[count] = link, side[link]
                            saving -= side[link] * price[link]
                            curvature += slope[link]
                            side[link], count = 0, count + 1
                if saving <= 0:
                    continue
                # Newton's step, halved while it overshoots: the slope at an empty link says little.
                shift, applied = min(flow[path], saving / curvature), 0.0
                for _ in range(60):
                    left = 0.0
                    for place in range(count):
                        link = moved[place]
                        loads[link] += sign[place] * (shift - applied)
                        price[link], slope[link] = _price_and_slope(terms, samples, spacing, link, loads[link])
                        left -= sign[place] * price[link]
                    applied = shift
                    if left >= -0.5 * saving - 1e-15 * lowest:
                        break
                    shift /= 2
                flow[path] -= applied
                flow[best] += applied
        if full and overpaid <= enough:
            return
