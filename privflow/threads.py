"""Run work that releases the GIL on threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from privflow.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """Process pools share out the cores through NUMBA_NUM_THREADS, so that counts too."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("PRIVFLOW_THREADS") or os.environ.get("NUMBA_NUM_THREADS") or str(cores)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"PRIVFLOW_THREADS must be a whole number of at least 1, not {setting!r}")
    return int(setting)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"privflow-{process}")


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < 2 or (threads := thread_count()) == 1:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))
