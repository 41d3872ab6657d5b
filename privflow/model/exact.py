"""Round fractional trips in whole-number arithmetic.

In floating point, 1.08 and 0.08 have different fractional parts. Moving one whole trip could then
change the rounded total, or which other cells round up, and give that trip away.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from privflow.model.arrays import Floats, Ints

BILLION = 10**9


def to_billionths(trips: Floats, written: Callable[[int], str] | None = None) -> Ints:
    """Each number in billionths of a trip, rounded half up from its decimal digits.

    `written(row)` gives those digits; by default they are the shortest that identify the float.
    """
    whole = np.floor(trips)
    part = (trips - whole) * BILLION
    billionths = whole.astype(np.int64) * BILLION + np.floor(part + 0.5).astype(np.int64)
    # Only where the float's own error could tip the rounding are the digits needed.
    doubtful = abs(part % 1 - 0.5) <= 2 * BILLION * np.spacing(np.maximum(trips, 1.0))
    for row in np.flatnonzero(doubtful).tolist():
        exact = Fraction(written(row) if written else repr(float(trips[row])))
        billionths[row] = int(exact * BILLION + Fraction(1, 2))
    return billionths


def round_billionths(billionths: Ints) -> Ints:
    """Whole trips by largest remainder, keeping the rounded total. Ties go to the earlier cell."""
    whole, remainders = np.divmod(billionths, BILLION)
    total = round(Fraction(int(billionths.sum()), BILLION))
    whole[np.argsort(-remainders, kind="stable")[: total - whole.sum()]] += 1
    return whole
