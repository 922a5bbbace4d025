"""Worker processes that share no queue or lock, so that any one can be killed, or die, at no cost to the others."""

from __future__ import annotations

import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any

from threadpoolctl import threadpool_limits

from trigops.batch.attempts import attempt, died, not_sent
from trigops.budget import timed_out
from trigops.errors import ConvergenceError

# A fork starts with SymPy loaded, and asks for no `if __name__ == "__main__"`. Only on Linux is it safe with BLAS.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_STARTED = b""  # a worker's word that it has the item: the clock starts here, after any imports
_LONGEST_WAIT = 3600.0  # seconds; the system's own wait overflows on a timeout of weeks


def process_map(
    function: Callable[[Any], Any], items: Iterable[Any], jobs: int, timeout: float | None, window: int
) -> Iterator[Any]:
    import_module("trigops.pipeline")  # once here, not once in each fork
    pool = _Pool(function, timeout)
    waiting, taken, given = iter(items), 0, 0
    try:
        while True:
            if free := min(jobs - len(pool.busy), given + window - taken):
                for item in islice(waiting, free):
                    pool.start(taken, item)
                    taken += 1
            if given == taken:
                return
            if given in pool.finished:
                yield pool.finished.pop(given)
                given += 1
            pool.collect(block=given not in pool.finished)
    finally:
        for worker in (*pool.busy, *pool.idle):
            worker.stop()


class _Worker:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.connection, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_serve, args=(function, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.deadline = math.inf
        self.resting = False  # it has finished one item and not yet begun another

    def stop(self) -> str:
        """How it ended."""
        self.process.kill()
        self.process.join()
        self.connection.close()
        code = self.process.exitcode
        return f"signal {-code}" if code < 0 else f"exit code {code}"


class _Pool:
    def __init__(self, function: Callable[[Any], Any], timeout: float | None) -> None:
        self._function, self._timeout = partial(attempt, function, timeout), timeout or math.inf
        self.idle: list[_Worker] = []
        self.busy: dict[_Worker, tuple[int, Any]] = {}
        self.finished: dict[int, Any] = {}

    def start(self, index: int, item: Any) -> None:
        try:
            message = pickle.dumps(item)
            worker = self.idle.pop() if self.idle else _Worker(self._function)
        except Exception as error:
            self.finished[index] = not_sent(error)
            return
        self.busy[worker] = index, item
        with suppress(OSError):  # a dead worker is noticed in `collect`
            worker.connection.send_bytes(message)

    def collect(self, block: bool) -> None:
        if not self.busy:
            return
        patience = min(worker.deadline for worker in self.busy) - time.monotonic() if block else 0
        ready = wait([worker.connection for worker in self.busy], min(max(patience, 0), _LONGEST_WAIT))
        for worker in [*self.busy]:
            if worker.connection in ready:
                self._receive(worker)
            elif time.monotonic() > worker.deadline:
                worker.stop()
                self.finished[self.busy.pop(worker)[0]] = ConvergenceError(timed_out(self._timeout))

    def _receive(self, worker: _Worker) -> None:
        try:
            message = worker.connection.recv_bytes()
        except (EOFError, OSError):
            how, (index, item) = worker.stop(), self.busy.pop(worker)
            if worker.resting:  # it died before it saw this item
                self.start(index, item)
            else:
                self.finished[index] = died(how)
            return
        if message == _STARTED:
            worker.deadline, worker.resting = time.monotonic() + self._timeout, False
        else:
            worker.deadline, worker.resting = math.inf, True
            self.finished[self.busy.pop(worker)[0]] = attempt(pickle.loads, None, message)
            self.idle.append(worker)


def _serve(function: Callable[[Any], Any], connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module("trigops.pipeline")  # threadpoolctl limits only the libraries that are loaded
    threadpool_limits(1)
    with suppress(EOFError, OSError):
        while True:
            message = connection.recv_bytes()
            connection.send_bytes(_STARTED)
            connection.send_bytes(_reply(function, message))


def _reply(function: Callable[[Any], Any], message: bytes) -> bytes:
    try:
        return pickle.dumps(function(pickle.loads(message)))
    except Exception as error:
        return pickle.dumps(not_sent(error))


def _end_with_parent() -> None:
    _CONTEXT.parent_process().join()
    os._exit(1)
