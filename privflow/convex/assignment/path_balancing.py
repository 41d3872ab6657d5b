"""Shift flow along detours until each is either level in price or has gone as far as it can."""

from typing import Any, NamedTuple

import numpy as np

from privflow.convex.objective import Objective
from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import inlined, kernel

SAMPLES = 1 << 16
# Most detours settle early, so only one sweep in this many looks at all of them.
FULL_SWEEP = 8
# A step that overshoots is halved at most this often.
HALVINGS = 60
# A change below this share of a load moves its price along the tangent, which spares taking a power.
SMALL = 1e-3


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
def _price_and_slope(terms: Floats, samples: Floats, spacing: float, link: Any, load: float) -> tuple[float, float]:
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
def prices_and_value(terms: Floats, loads: Floats) -> tuple[Floats, float]:
    """Without custom latencies: each link's price, and the objective, which is the sum of their integrals."""
    prices, value = np.empty(len(loads)), 0.0
    for link in range(len(loads)):
        price = mean_price = terms[link, 0]
        ratio = loads[link] * terms[link, 1]
        for column in range(3, terms.shape[1], 2):
            power = terms[link, column + 1]
            term = terms[link, column] * ((ratio * ratio) ** 2 if power == 4 else ratio**power)
            price += term
            mean_price += term / (power + 1)
        prices[link] = price
        value += loads[link] * mean_price
    return prices, value


@inlined
def _limit_price_and_slope(limits: Floats, row: Any, use: float) -> tuple[float, float]:
    """The augmented Lagrangian's price, max(0, λ + ρ·(use − limit))."""
    price = limits[row, 0] + limits[row, 1] * (use - limits[row, 2])
    return (price, limits[row, 1]) if price > 0 else (0.0, 0.0)


@kernel
def balance(
    curves: Curves,
    limits: Floats,
    loads: Floats,
    start: Ints,
    rows: Ints,
    weights: Floats,
    lowest: Floats,
    highest: Floats,
    shifts: Floats,
    enough: float,
    work: float,
) -> float:
    """Coordinate descent on the `shifts`, until players overpay less than `enough` or the `work` is spent.

    Detour j changes `loads[rows]` by `weights`, between `start[j]` and `start[j + 1]`. After the m links come
    the linear limits, each a row (λ, ρ, limit) of `limits`. Returns what players overpay on these detours.
    """
    terms, samples, spacing = curves
    m, detours = len(terms), len(shifts)
    price, slope = np.empty(len(loads)), np.empty(len(loads))
    for link in range(m):
        price[link], slope[link] = _price_and_slope(terms, samples, spacing, link, loads[link])
    for limit in range(len(limits)):
        price[m + limit], slope[m + limit] = _limit_price_and_slope(limits, limit, loads[m + limit])
    unsettled, waiting, sweep = np.empty(detours, np.int64), 0, 0
    while True:
        full = sweep % FULL_SWEEP == 0
        visits = detours if full else waiting
        overpaid, waiting, sweep = 0.0, 0, sweep + 1
        for visit in range(visits):
            detour = visit if full else unsettled[visit]
            first, last = np.uint64(start[detour]), np.uint64(start[detour + 1])
            gradient = curvature = size = 0.0
            for place in range(first, last):
                row = np.uint32(rows[place])
                gradient += weights[place] * price[row]
                curvature += weights[place] ** 2 * slope[row]
                size += price[row]
            work -= last - first + 8
            end = highest[detour] if gradient < 0 else lowest[detour]
            room = end - shifts[detour]
            overpaid -= gradient * room
            if room == 0:
                continue
            unsettled[waiting] = detour
            waiting += 1
            if -gradient * room <= 0.1 * enough / detours:
                continue

            # Newton's step, halved while it overshoots: the slope at an empty link says little.
            step = room if abs(gradient) >= abs(room) * curvature else -gradient / curvature
            applied = 0.0
            for _ in range(HALVINGS):
                after = 0.0
                for place in range(first, last):
                    row = np.uint32(rows[place])
                    change = weights[place] * (step - applied)
                    loads[row] += change
                    if row < m and abs(change) < SMALL * loads[row] and terms[row, 2] < 0 and not full:
                        price[row] += change * slope[row]
                    elif row < m:
                        price[row], slope[row] = _price_and_slope(terms, samples, spacing, row, loads[row])
                    else:
                        price[row], slope[row] = _limit_price_and_slope(limits, row - m, loads[row])
                    after += weights[place] * price[row]
                applied = step
                work -= 4 * (last - first)
                if after * gradient >= 0 or abs(after) <= 0.5 * abs(gradient) + 1e-15 * size:
                    break
                step /= 2
            shifts[detour] = end if applied == room else shifts[detour] + applied
        if full and (overpaid <= enough or work <= 0 or detours == 0):
            return overpaid
