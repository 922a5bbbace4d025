"""One function over many items: here, in processes or on an executor, in order, with failures kept in place."""

from __future__ import annotations

import math
import multiprocessing
import numbers
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, islice

from trigops.batch.attempts import Item, Result, attempt, not_sent
from trigops.batch.processes import process_map
from trigops.errors import ProblemError, TrigopsError

# How far work may run ahead of the next result. It keeps workers busy behind one slow item, and memory flat.
LEAST_WINDOW = 256
_WINDOW_PER_JOB = 16


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    executor: futures.Executor | None = None,
    timeout: float | None = None,
) -> Generator[Result | TrigopsError, None, None]:
    """Yield `function(item)` for each item in order, or a TrigopsError if it raised, timed out or killed its worker.

    Without an executor, `jobs` above 1 or a `timeout` starts processes; closing the iterator ends them.
    With one, `jobs` only widens the window, and the timeout is the solver's own `budget.allowance`.
    """
    check_jobs(jobs)
    if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < float(timeout) < math.inf):
        raise ProblemError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    window = max(LEAST_WINDOW, _WINDOW_PER_JOB * jobs)
    if executor is not None:
        if not callable(getattr(executor, "submit", None)):
            raise ProblemError("executor must be a concurrent.futures.Executor. For a number of processes, use jobs.")
        runner = executor.get_executor() if hasattr(executor, "get_executor") else executor  # of a Dask Client
        return _executor_map(function, iter(items), runner, jobs, timeout, window)
    if (jobs == 1 and timeout is None) or multiprocessing.current_process().daemon:  # a daemon may have no children
        return (attempt(function, timeout, item) for item in items)
    return process_map(function, items, jobs, timeout, window)


def check_jobs(jobs: int) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise ProblemError(f"jobs must be a whole number from 1 up, not {jobs!r}.")


def _executor_map(
    function: Callable[[Item], Result],
    items: Iterator[Item],
    executor: futures.Executor,
    jobs: int,
    timeout: float | None,
    window: int,
) -> Generator[Result | TrigopsError, None, None]:
    task = partial(attempt, function, timeout)
    pending: deque[tuple[Item, futures.Future[Result | TrigopsError]]] = deque()
    try:
        while True:
            pending.extend((item, _submit(executor, task, item)) for item in islice(items, window - len(pending)))
            if not pending:
                return
            item, future = pending[0]
            if _failure(future):
                # It may only have shared a worker with the item that killed it, so it gets one try alone.
                futures.wait([other for _, other in pending])
                future = _submit(executor, task, item)
            if isinstance(failure := _failure(future), BrokenProcessPool):
                break
            pending.popleft()
            yield not_sent(failure) if failure else future.result()
    finally:
        for _, future in pending:
            future.cancel()
    # The standard process pool is lost with its first dead worker. Our own processes finish its work.
    yield from process_map(function, chain((item for item, _ in pending), items), jobs, timeout, window)


def _submit(executor: futures.Executor, task: Callable[[Item], Result], item: Item) -> futures.Future[Result]:
    try:
        return executor.submit(partial(_run, task, item, uuid.uuid4()))
    except Exception as error:
        refused: futures.Future[Result] = futures.Future()
        refused.set_exception(error)
        return refused


def _run(task: Callable[[Item], Result], item: Item, _identity: uuid.UUID) -> Result:
    """Dask answers a call that it has seen from memory, even with a failure, so no two calls may look alike."""
    return task(item)


def _failure(future: futures.Future[Result]) -> BaseException | None:
    try:
        return future.exception()
    except futures.CancelledError as error:
        return error
