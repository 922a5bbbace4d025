"""One kind of work on many items: here, in processes or on an executor, in order, with failures kept in place."""

from __future__ import annotations

import math
import multiprocessing
import numbers
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, islice
from typing import Any

from trigops.batch.attempts import END, Inbox, Item, Receive, Work, attempt, not_sent, work_here
from trigops.batch.processes import work_in_processes
from trigops.batch.transport import Parcel
from trigops.errors import ProblemError

# How far work may run ahead of the next result. It keeps workers busy behind one slow item, and memory flat.
LEAST_WINDOW = 256
_WINDOW_PER_JOB = 16


def share_out(
    work: Work[Item],
    items: Iterable[Item],
    receive: Receive,
    *,
    jobs: int = 1,
    executor: futures.Executor | None = None,
    timeout: float | None = None,
) -> None:
    """Call `work(item, emit)` for each item, and pass what it emits to `receive`, item after item.

    An item that raises, times out or kills its worker ends with a TrigopsError. On Ctrl-C, all that has arrived is
    passed on before the interrupt is.

    Without an executor, `jobs` above 1 or a `timeout` starts processes, whose parts arrive as they finish. With one, an
    item's parts arrive together, `jobs` only widens the window, and the timeout is the solver's own `budget.allowance`.
    """
    check_jobs(jobs)
    if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < float(timeout) < math.inf):
        raise ProblemError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    window = max(LEAST_WINDOW, _WINDOW_PER_JOB * jobs)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ProblemError("executor must be a concurrent.futures.Executor. For a number of processes, use jobs.")
    needs_no_process = (jobs == 1 and timeout is None) or multiprocessing.current_process().daemon  # or can have none
    if executor is None and needs_no_process:
        work_here(work, items, receive, timeout)
        return
    inbox, waiting = Inbox(receive), enumerate(items)
    try:
        if executor is None:
            work_in_processes(work, waiting, inbox, jobs, timeout, window)
            return
        runner = executor.get_executor() if hasattr(executor, "get_executor") else executor  # of a Dask Client
        if left := _work_on_executor(Parcel(partial(attempt, work, timeout)), waiting, inbox, runner, window):
            # The standard process pool is lost with its first dead worker. Our own processes finish its work.
            work_in_processes(work, chain(left, waiting), inbox, jobs, timeout, window)
    except KeyboardInterrupt:
        inbox.pass_on_all()
        raise


def check_jobs(jobs: int) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, numbers.Integral) or jobs < 1:
        raise ProblemError(f"jobs must be a whole number from 1 up, not {jobs!r}.")


def _work_on_executor(
    task: Parcel, waiting: Iterator[tuple[int, Item]], inbox: Inbox, executor: futures.Executor, window: int
) -> list[tuple[int, Item]]:
    """Returns the items that were under way if the executor broke."""
    pending: deque[tuple[int, Item, futures.Future[Parcel]]] = deque()
    try:
        while True:
            for index, item in islice(waiting, window - len(pending)):
                pending.append((index, item, _submit(executor, task, item)))
            if not pending:
                return []
            index, item, future = pending[0]
            if _failure(future):
                # It may only have shared a worker with the item that killed it, so it gets one try alone.
                futures.wait([other for *_, other in pending])
                future = _submit(executor, task, item)
            if isinstance(failure := _failure(future), BrokenProcessPool):
                return [(index, item) for index, item, _ in pending]
            pending.popleft()
            inbox.put(index, *([not_sent(failure), END] if failure else future.result().contents))
            inbox.pass_on()
    except KeyboardInterrupt:
        for index, _, future in pending:
            if future.done() and not _failure(future):
                inbox.put(index, *future.result().contents)
        raise
    finally:
        for *_, future in pending:
            future.cancel()


def _submit(executor: futures.Executor, task: Parcel, item: object) -> futures.Future[Parcel]:
    try:
        return executor.submit(partial(_run, task, Parcel(item), uuid.uuid4()))
    except Exception as error:
        refused: futures.Future[Parcel] = futures.Future()
        refused.set_exception(error)
        return refused


def _run(task: Parcel, item: Parcel, _identity: uuid.UUID) -> Parcel:
    """Dask answers a call that it has seen from memory, even with a failure, so no two calls may look alike."""
    parts: list[Any] = []
    task.contents(item.contents, parts.append)
    return Parcel(parts)


def _failure(future: futures.Future[Parcel]) -> BaseException | None:
    try:
        return future.exception()
    except futures.CancelledError as error:
        return error
