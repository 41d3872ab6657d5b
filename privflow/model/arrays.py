"""Array types and small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]


def inner(left: NDArray[Any], right: NDArray[Any]) -> float:
    """A dot product that, unlike BLAS, does not change with the thread count."""
    return float((left * right).sum())


def offsets(lengths: NDArray[Any]) -> Ints:
    """Where each of several consecutive runs starts, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of `arange(start, start + length)` over both arrays."""
    ends = offsets(lengths)
    return np.repeat(starts - ends[:-1], lengths) + np.arange(ends[-1])


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values starts, and where the last ends."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.concatenate([[0], changes, [len(values)]] if len(values) else [[0]]).astype(np.int64)


def largest_remainder(values: Floats, groups: Ints, totals: Ints) -> Ints:
    """Round to whole numbers so that each group adds up to its total."""
    whole = np.floor(values).astype(np.int64)
    missing = totals - np.bincount(groups, whole, len(totals)).astype(np.int64)
    order = np.lexsort((whole - values, groups))
    rank = np.arange(len(values)) - offsets(np.bincount(groups, minlength=len(totals)))[groups[order]]
    whole[order] += rank < missing[groups[order]]
    return whole
