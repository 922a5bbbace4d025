"""One item's work, which hands over its results in parts, with every way in which it can fail as a TrigopsError."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

from trigops.common.budget import allowance
from trigops.errors import ConvergenceError, TrigopsError

Item = TypeVar("Item")

Emit = Callable[[Any], None]  # takes one finished part of an item's results
Work = Callable[[Item, Emit], None]
Receive = Callable[[int, Any], None]  # takes the item's index and a part; last, its failure if any, and then END
END = None


def attempt(work: Work[Item], timeout: float | None, item: Item, emit: Emit) -> None:
    """A failure follows the parts that were finished before it."""
    try:
        with allowance(timeout) if timeout else nullcontext():
            work(item, emit)
    except Exception as error:
        emit(as_failure(error))
    emit(END)


def work_here(work: Work[Item], items: Iterable[Item], receive: Receive, timeout: float | None = None) -> None:
    """Do the items one after another, in this thread."""
    for index, item in enumerate(items):
        attempt(work, timeout, item, partial(receive, index))


class Inbox:
    """Takes the parts of several items as they come, and passes them on in the order of the items."""

    def __init__(self, receive: Receive) -> None:
        self.current = 0  # the first item that has not ended
        self._receive = receive
        self._held: defaultdict[int, deque[Any]] = defaultdict(deque)

    def put(self, index: int, *parts: Any) -> None:
        self._held[index].extend(parts)

    def pass_on(self) -> None:
        """Hand on the parts whose turn has come."""
        while parts := self._held[self.current]:
            index, part = self.current, parts.popleft()
            if part is END:
                del self._held[index]
                self.current += 1
            self._receive(index, part)

    def pass_on_all(self) -> None:
        """After an interrupt, what is finished no longer waits for the items before it."""
        for index in sorted(self._held):
            for part in self._held.pop(index):
                self._receive(index, part)


def as_failure(error: Exception) -> TrigopsError:
    if isinstance(error, TrigopsError):
        return error.with_traceback(None)  # its frames would keep the matrices alive
    if isinstance(error, MemoryError):
        return ConvergenceError("out of memory. Ask for fewer eigenvalues, a looser tolerance or fewer jobs.")
    failure = TrigopsError(f"an internal error ({_described(error)}). Please report it, with the problem's text.")
    failure.__cause__ = error
    return failure


def interrupted() -> TrigopsError:
    return TrigopsError("the run was interrupted before this was solved.")


def died(how: str) -> TrigopsError:
    return TrigopsError(f"the worker process died ({how}). If memory ran out, use fewer jobs or ask for less.")


def not_sent(error: BaseException) -> TrigopsError:
    if type(error).__name__ == "KilledWorker":  # by name, as Dask is optional
        return died("on the cluster")
    return TrigopsError(
        f"no worker could do this ({_described(error)}). Check that the workers run this version of trigops, and that "
        "callables in params can be pickled."
    )


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}".rstrip(":. ")
