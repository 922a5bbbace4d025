"""One item's work, with every way in which it can fail turned into a TrigopsError."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

from trigops.budget import allowance
from trigops.errors import ConvergenceError, TrigopsError

Item = TypeVar("Item")
Result = TypeVar("Result")


def attempt(function: Callable[[Item], Result], timeout: float | None, item: Item) -> Result | TrigopsError:
    try:
        with allowance(timeout) if timeout else nullcontext():
            return function(item)
    except Exception as error:
        return as_failure(error)


def as_failure(error: Exception) -> TrigopsError:
    if isinstance(error, TrigopsError):
        return error.with_traceback(None)  # its frames would keep the matrices alive
    if isinstance(error, MemoryError):
        return ConvergenceError("out of memory. Ask for fewer eigenvalues, a looser tolerance or fewer jobs.")
    failure = TrigopsError(f"an internal error ({_described(error)}). Please report it, with the problem's text.")
    failure.__cause__ = error
    return failure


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
