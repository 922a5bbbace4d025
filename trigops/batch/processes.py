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
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Generic

from threadpoolctl import threadpool_limits

from trigops.batch.attempts import END, Inbox, Item, Work, as_failure, attempt, died, not_sent
from trigops.batch.transport import Parcel, dumps
from trigops.common.budget import timed_out
from trigops.errors import ConvergenceError

_BOOT = "import sys; sys.path[:] = sys.argv[2:]; from trigops.batch.processes import serve_afresh; serve_afresh()"
_SPAWN = multiprocessing.get_context("spawn")
_STARTED = b""  # a worker's word that it has the item: the clock starts here, after any imports
_LONGEST_WAIT = 3600.0  # seconds; the system's own wait overflows on a timeout of weeks
_GRACE = 0.5  # seconds past its timeout, in which a worker can stop by itself and hand over what it has


def work_in_processes(
    work: Work[Item], waiting: Iterator[tuple[int, Item]], inbox: Inbox, jobs: int, timeout: float | None, window: int
) -> None:
    """`waiting` gives each item with its index, from the inbox's current one on."""
    import_module("trigops.pipeline.stages")  # once here, not once in each fork
    pool, taken = _Pool(work, timeout, inbox), inbox.current
    try:
        while True:
            for index, item in islice(waiting, min(jobs - len(pool.busy), inbox.current + window - taken)):
                pool.start(index, item)
                taken += 1
            if inbox.current == taken:
                return
            current = inbox.current
            inbox.pass_on()
            if inbox.current == current:  # otherwise the window has moved, and an idle worker may start
                pool.collect()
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
    worker is a new interpreter.
    """

    def __init__(self, task: Work[Item]) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self.process: _Interpreter | multiprocessing.process.BaseProcess
        self.unsent: list[bytes] = []
        if sys.platform == "linux" and len(sys._current_frames()) > 1:
            self.unsent = [dumps(task)]
            self.process = _Interpreter(theirs)
        else:
            context = multiprocessing.get_context("fork") if sys.platform == "linux" else _SPAWN
            self.process = context.Process(target=_serve_as_child, args=(Parcel(task), theirs), daemon=True)
            self.process.start()
        theirs.close()
        self.deadline = math.inf
        self.resting = False  # it has finished one item and not yet begun another

    def send(self, item: object) -> None:
        messages, self.unsent = [*self.unsent, dumps(item)], []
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


class _Pool(Generic[Item]):
    def __init__(self, work: Work[Item], timeout: float | None, inbox: Inbox) -> None:
        self._task, self._timeout, self._inbox = partial(attempt, work, timeout), timeout or math.inf, inbox
        self.idle: list[_Worker] = []
        self.busy: dict[_Worker, tuple[int, Item]] = {}

    def start(self, index: int, item: Item) -> None:
        try:
            self.idle = self.idle or [_Worker(self._task)]
            self.idle[-1].send(item)
        except Exception as error:
            self._inbox.put(index, not_sent(error), END)
        else:
            self.busy[self.idle.pop()] = index, item

    def collect(self) -> None:
        """Wait for a message from some worker, or for its deadline."""
        if not self.busy:
            return
        patience = min(worker.deadline for worker in self.busy) - time.monotonic()
        ready = wait([worker.connection for worker in self.busy], min(max(patience, 0), _LONGEST_WAIT))
        for worker in [*self.busy]:
            if worker.connection in ready:
                self._receive(worker)
            elif time.monotonic() > worker.deadline:
                worker.stop()
                self._inbox.put(self.busy.pop(worker)[0], ConvergenceError(timed_out(self._timeout)), END)

    def _receive(self, worker: _Worker) -> None:
        index, item = self.busy[worker]
        try:
            message = worker.connection.recv_bytes()
        except (EOFError, OSError):
            how = worker.stop()
            del self.busy[worker]
            if worker.resting:  # it died before it saw this item
                self.start(index, item)
            else:
                self._inbox.put(index, died(how), END)
            return
        if message == _STARTED:
            worker.deadline, worker.resting = time.monotonic() + self._timeout + _GRACE, False
            return
        try:
            part = pickle.loads(message)
        except Exception as error:
            part = as_failure(error)
        self._inbox.put(index, part)
        if part is END:
            worker.deadline, worker.resting = math.inf, True
            del self.busy[worker]
            self.idle.append(worker)


def _serve_as_child(task: Parcel, connection: Connection) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    _serve(task.contents, connection, parent.join)


def serve_afresh() -> None:
    """The whole life of an `_Interpreter`. Its standard input closes when its parent ends."""
    connection = Connection(int(sys.argv[1]))
    message = connection.recv_bytes()
    task = cache(partial(pickle.loads, message))  # late, so that a failure to load it is an item's error
    _serve(lambda item, emit: task()(item, emit), connection, partial(os.read, 0, 1))


def _serve(task: Work[Item], connection: Connection, wait_for_parent: Callable[[], object]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_after, args=[wait_for_parent], daemon=True).start()
    import_module("trigops.pipeline.stages")  # threadpoolctl limits only the libraries that are loaded
    threadpool_limits(1)

    def emit(part: object) -> None:
        try:
            message = dumps(part)
        except Exception as error:
            raise not_sent(error) from None
        connection.send_bytes(message)

    with suppress(EOFError, OSError):
        while True:
            message = connection.recv_bytes()
            connection.send_bytes(_STARTED)
            try:
                task(pickle.loads(message), emit)
            except Exception as error:  # the task or the item could not be loaded
                emit(not_sent(error))
                emit(END)


def _end_after(wait_for_parent: Callable[[], object]) -> None:
    wait_for_parent()
    os._exit(1)
