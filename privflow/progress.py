"""Long loops report here; whoever wants to show progress listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

COMPILING = "compiling, on first use only"
Listener = Callable[[str, float, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listen(listener: Listener | None) -> Iterator[None]:
    """Call `listener(task, done, total)` as work inside the block goes on; None silences it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Name the larger job that the tasks inside the block belong to."""
    outer = _listener.get()
    with listen(outer and (lambda task, done, total: outer(f"{prefix}: {task}", done, total))):
        yield


def report(task: str, done: float, total: float) -> None:
    if listener := _listener.get():
        listener(task, done, total)


def steps(task: str, total: int) -> Iterator[int]:
    """`range(total)` that reports each step."""
    for step in range(total):
        report(task, step, total)
        yield step
    report(task, total, total)
