"""Worker processes that share no queue or lock, so that any one can be killed, or die, at no cost to the others."""

from __future__ import annotations

import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Generic

from threadpoolctl import threadpool_limits

from trigops.batch.attempts import Item, Result, attempt, died, not_sent
from trigops.budget import timed_out
from trigops.errors import ConvergenceError, TrigopsError

_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from trigops.batch.processes import serve_afresh; serve_afresh()"
_SPAWN = multiprocessing.get_context("spawn")
_STARTED = b""  # a worker's word that it has the item: the clock starts here, after any imports
_LONGEST_WAIT = 3600.0  # seconds; the system's own wait overflows on a timeout of weeks


def process_map(
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int, timeout: float | None, window: int
) -> Generator[Result | TrigopsError, None, None]:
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


class _Interpreter(subprocess.Popen[bytes]):
    """A new Python, to be stopped like a Process. Unlike a spawned one, it does not run the caller's script again."""

    def __init__(self, connection: Connection) -> None:
        command = [sys.executable, "-c", _BOOT, str(connection.fileno()), *map(str, sys.path)]
        super().__init__(command, stdin=subprocess.PIPE, pass_fds=[connection.fileno()], process_group=0)

    def join(self) -> None:
        self.communicate()
        self.exitcode = self.returncode


class _Worker:
    """A fork starts at once, with SymPy loaded, but only on Linux is it safe with BLAS.

    And a lock that another thread holds, in any library, stays locked in a fork for ever. So beside other threads the
    worker is a new interpreter, to which cloudpickle carries the functions of the caller's script.
    """

    def __init__(self, function: Callable[[Item], Result]) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self.process: _Interpreter | multiprocessing.process.BaseProcess
        if sys.platform == "linux" and len(sys._current_frames()) > 1:
            self.dumps = import_module("cloudpickle").dumps
            self.unsent = [self.dumps(function)]
            self.process = _Interpreter(theirs)
        else:
            self.dumps, self.unsent = pickle.dumps, []
            context = multiprocessing.get_context("fork") if sys.platform == "linux" else _SPAWN
            self.process = context.Process(target=_serve_as_child, args=(function, theirs), daemon=True)
            self.process.start()
        theirs.close()
        self.deadline = math.inf
        self.resting = False  # it has finished one item and not yet begun another

    def send(self, item: object) -> None:
        messages, self.unsent = [*self.unsent, self.dumps(item)], []
        with suppress(OSError):  # a dead worker is noticed in `collect`
            for message in messages:
                self.connection.send_bytes(message)

    def stop(self) -> str:
        """How it ended."""
        self.process.kill()
        self.process.join()
        self.connection.close()
        code = self.process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit code {code}"


class _Pool(Generic[Item, Result]):
    def __init__(self, function: Callable[[Item], Result], timeout: float | None) -> None:
        self._function, self._timeout = partial(attempt, function, timeout), timeout or math.inf
        self.idle: list[_Worker] = []
        self.busy: dict[_Worker, tuple[int, Item]] = {}
        self.finished: dict[int, Result | TrigopsError] = {}

    def start(self, index: int, item: Item) -> None:
        try:
            self.idle = self.idle or [_Worker(self._function)]
            self.idle[-1].send(item)
        except Exception as error:
            self.finished[index] = not_sent(error)
        else:
            self.busy[self.idle.pop()] = index, item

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


def _serve_as_child(function: Callable[[Item], Result], connection: Connection) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    _serve(function, connection, pickle.dumps, parent.join)


def serve_afresh() -> None:
    """The whole life of an `_Interpreter`. Its standard input closes when its parent ends."""
    connection = Connection(int(sys.argv[1]))
    message = connection.recv_bytes()
    function = cache(partial(pickle.loads, message))  # late, so that a failure to load it is an item's error
    _serve(lambda item: function()(item), connection, import_module("cloudpickle").dumps, partial(os.read, 0, 1))


def _serve(
    function: Callable[[Item], Result],
    connection: Connection,
    dumps: Callable[[object], bytes],
    wait_for_parent: Callable[[], object],
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_after, args=[wait_for_parent], daemon=True).start()
    import_module("trigops.pipeline")  # threadpoolctl limits only the libraries that are loaded
    threadpool_limits(1)
    with suppress(EOFError, OSError):
        while True:
            message = connection.recv_bytes()
            connection.send_bytes(_STARTED)
            try:
                reply = dumps(function(pickle.loads(message)))
            except Exception as error:
                reply = dumps(not_sent(error))
            connection.send_bytes(reply)


def _end_after(wait_for_parent: Callable[[], object]) -> None:
    wait_for_parent()
    os._exit(1)
