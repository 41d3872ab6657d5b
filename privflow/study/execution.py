"""Run jobs here, on local processes, on any executor or on a Dask cluster, and hand back each as it ends."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any, TypeVar

from privflow.errors import InputError, PrivflowError, check_whole, warn

Result = TypeVar("Result")
Job = Callable[[], Result]
RESTARTS = 3


def check_placement(workers: int, executor: Executor | None, scheduler: str | None) -> None:
    if (check_whole("workers", workers) > 1) + (executor is not None) + (scheduler is not None) > 1:
        raise InputError("choose one of workers, an executor and a scheduler")


def run_jobs(
    jobs: Sequence[Job[Result]],
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield `(index, result)` in the order of finishing."""
    if not jobs or (workers == 1 and executor is None and scheduler is None):
        yield from ((index, job()) for index, job in enumerate(jobs))
    elif scheduler is not None:
        with _dask_executor(scheduler) as cluster:
            yield from _gather(cluster, dict(enumerate(jobs)))
    elif executor is not None:
        try:
            yield from _gather(executor, dict(enumerate(jobs)))
        except BrokenExecutor as error:
            raise PrivflowError(
                f"the executor broke ({error}); a study with a folder resumes when run again"
            ) from error
    else:
        yield from _on_processes(dict(enumerate(jobs)), workers)


def _gather(executor: Executor, waiting: dict[int, Job[Result]]) -> Iterator[tuple[int, Result]]:
    """Removes each job from `waiting` once its result is out."""
    futures = {executor.submit(job): index for index, job in waiting.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
            del waiting[futures[future]]
    finally:
        for future in futures:
            future.cancel()


def _on_processes(waiting: dict[int, Job[Result]], workers: int) -> Iterator[tuple[int, Result]]:
    try:
        pickle.dumps(next(iter(waiting.values())))
    except (pickle.PicklingError, AttributeError) as error:
        raise InputError(
            f"the game cannot be sent to other processes ({error}); define custom latencies in a module"
        ) from None
    failures = 0
    while waiting:
        before = len(waiting)
        threads = max(1, (os.cpu_count() or 1) // workers)
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, (threads,))
        try:
            yield from _gather(pool, waiting)
        except BrokenExecutor as error:
            failures = failures + 1 if len(waiting) == before else 1
            if failures > RESTARTS:
                cause = "too little memory, or a script without `if __name__ == '__main__':`"
                raise PrivflowError(f"worker processes keep dying ({cause})") from error
            warn("a worker process died; its trials run again")
        finally:
            pool.shutdown(wait=not waiting, cancel_futures=True)


def _start_worker(threads: int) -> None:
    os.environ.setdefault("PRIVFLOW_THREADS", str(threads))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


@contextmanager
def _dask_executor(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the privflow folder') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.scheduler_info()["workers"]:
            warn(f"the scheduler at {address} has no workers yet; waiting for some")
        # The scheduler itself hands a lost worker's jobs to the others.
        yield client.get_executor(pure=False)
