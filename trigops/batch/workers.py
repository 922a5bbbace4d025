"""One function over many items: here, in processes or on an executor, in order, with failures kept in place."""

from __future__ import annotations

import math
import multiprocessing
import numbers
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from trigops.batch.attempts import attempt, not_sent
from trigops.batch.processes import process_map
from trigops.errors import ProblemError, TrigopsError

Item = TypeVar("Item")
Result = TypeVar("Result")

# How far work may run ahead of the next result. It keeps workers busy behind one slow item, and memory flat.
_LEAST_WINDOW = 256
_WINDOW_PER_JOB = 16


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    executor: futures.Executor | None = None,
    timeout: float | None = None,
) -> Iterator[Result | TrigopsError]:
    """Yield `function(item)` for each item in order, or a TrigopsError if it raised, timed out or killed its worker.

    Without an executor, `jobs` above 1 or a `timeout` starts processes; closing the iterator ends them.
    With one, `jobs` only widens the window, and the timeout is the solver's own `budget.allowance`.
    """
    if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise ProblemError(f"jobs must be a whole number from 1 up, not {jobs!r}.")
    if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < float(timeout) < math.inf):
        raise ProblemError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    window = max(_LEAST_WINDOW, _WINDOW_PER_JOB * jobs)
    if executor is not None:
        if not callable(getattr(executor, "submit", None)):
            raise ProblemError("executor must be a concurrent.futures.Executor. For a number of processes, use jobs.")
        executor = getattr(executor, "get_executor", lambda: executor)()  # a Dask Client stands for its executor
        return _executor_map(function, iter(items), executor, jobs, timeout, window)
    if (jobs == 1 and timeout is None) or multiprocessing.current_process().daemon:  # a daemon may have no children
        return (attempt(function, timeout, item) for item in items)
    return process_map(function, items, jobs, timeout, window)


def _executor_map(
    function: Callable[[Any], Any],
    items: Iterator[Any],
    executor: Any,
    jobs: int,
    timeout: float | None,
    window: int,
) -> Iterator[Any]:
    task = partial(attempt, function, timeout)
    pending: deque[tuple[Any, futures.Future[Any]]] = deque()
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


def _submit(executor: futures.Executor, task: Callable[[Any], Any], item: Any) -> futures.Future[Any]:
    try:
        return executor.submit(partial(_run, task, item, uuid.uuid4()))
    except Exception as error:
        refused: futures.Future[Any] = futures.Future()
        refused.set_exception(error)
        return refused


def _run(task: Callable[[Any], Any], item: Any, _identity: uuid.UUID) -> Any:
    """Dask answers a call that it has seen from memory, even with a failure, so no two calls may look alike."""
    return task(item)


def _failure(future: futures.Future[Any]) -> BaseException | None:
    try:
        return future.exception()
    except futures.CancelledError as error:
        return error
