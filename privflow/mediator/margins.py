"""Safety margins: true loads miss the posted ones, so a policy's limits are tightened.

Everything here is computed from the billboard, and so costs no privacy.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr

from privflow.mediator.posting import PolicyNotice
from privflow.model.arrays import Floats

if TYPE_CHECKING:
    from privflow.convex.policy.statement import Amounts, Statement

BISECTIONS, MOST_DEVIATIONS = 40, 20.0


def safety_margins(
    statement: "Statement", loads: Floats, plausible: Floats, confidence: float, present: "Amounts"
) -> "Amounts":
    """Margins under which all inequalities hold together with probability `confidence`.

    `loads` are the posted loads, and each row of `plausible` is a draw of what the true ones may be. Each
    limit is tightened by the same number of its own standard deviations. That number is the least for
    which the chances of the single breaches add up to 1 − confidence; a limit with room to spare, beyond
    the `present` margin that produced these loads, adds little.
    """
    names = statement.inequalities
    if not names:
        return {}
    posted = statement.measure(loads)
    draws = [statement.measure(each) for each in plausible]
    errors = {
        name: np.nan_to_num(np.array([draw[name] - posted[name] for draw in draws]), posinf=0.0) for name in names
    }
    bias = {name: errors[name].mean(axis=0) for name in names}
    deviation = {name: errors[name].std(axis=0, ddof=1) for name in names}

    room = np.concatenate([np.ravel(-posted[name] - np.maximum(bias[name], present[name])) for name in names])
    spread = np.concatenate([np.ravel(deviation[name]) for name in names])
    room = room[spread > 0] / spread[spread > 0]
    low, high = 0.0, MOST_DEVIATIONS
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        # Student's t, because the deviations are themselves estimated.
        risk = stdtr(len(plausible) - 1, -np.maximum(room, middle)).sum()
        low, high = (middle, high) if risk > 1 - confidence else (low, middle)
    # No limit can be tighter than empty roads.
    empty = statement.measure(np.zeros(len(loads)))
    most = {name: np.nan_to_num(np.maximum(-0.999 * empty[name], 0), nan=np.inf) for name in names}
    return {name: np.clip(bias[name] + high * deviation[name], 0, most[name]) for name in names}


def make_notice(
    statement: "Statement",
    loads: Floats,
    surcharge: Floats,
    shadow_prices: "Amounts",
    margins: "Amounts",
    confidence: float | None,
    tolerance: float = 1e-4,
) -> PolicyNotice:
    """A tightened constraint counts as met within `tolerance` of its size, or half of its margin."""
    shortfall = {}
    for name, excess in statement.measure(loads).items():
        margin = margins.get(name, np.zeros(()))
        is_short = excess + margin > np.maximum(tolerance * statement.size.get(name, statement.unit), margin / 2)
        if is_short.any():
            shortfall[name] = np.where(is_short, excess + margin, 0.0)
    prices = {name: np.asarray(shadow_prices[name], float) for name in statement.excess}
    return PolicyNotice(confidence, surcharge, prices, {name: np.asarray(m) for name, m in margins.items()}, shortfall)
