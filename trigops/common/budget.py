"""The time and the memory that one solve may take. Every loop looks at the clock, and large work is priced first."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from trigops.errors import ConvergenceError

DEFAULT_SECONDS = 10.0  # of processor time, so that a busy machine gives the same answers as an idle one
DEFAULT_GIGABYTES = 2.0
_OPERATIONS_PER_SECOND = 3e10  # one core in dense LAPACK, at its best: no work that would fit is refused
_BYTES_PER_GIGABYTE = 1e9


class OverBudget(Exception):
    """The time or memory has run out. Outside `allowance` it becomes a ConvergenceError.

    It is no TrigopsError, so a fallback does not catch it by mistake. Those who have a partial answer catch it by name.
    """


class _Budget(NamedTuple):
    seconds: float
    gigabytes: float
    clock: Callable[[], float]
    deadline: float


_current: ContextVar[_Budget] = ContextVar("budget")
_UNLIMITED = _Budget(math.inf, math.inf, time.monotonic, math.inf)


@contextmanager
def allowance(seconds: float | None = None, gigabytes: float | None = None) -> Iterator[None]:
    """Hold the work inside to these limits. One that is not given is that of an enclosing allowance, or the default.

    Seconds that were given to an enclosing allowance are never exceeded.
    """
    outer = _current.get(None)
    gigabytes = gigabytes or (outer.gigabytes if outer else DEFAULT_GIGABYTES)
    if seconds and not (outer and outer.clock is time.monotonic and outer.deadline < time.monotonic() + seconds):
        budget = _Budget(seconds, gigabytes, time.monotonic, time.monotonic() + seconds)
    elif outer:
        budget = _Budget(outer.seconds, gigabytes, outer.clock, outer.deadline)
    else:
        budget = _Budget(DEFAULT_SECONDS, gigabytes, time.thread_time, time.thread_time() + DEFAULT_SECONDS)
    token = _current.set(budget)
    try:
        yield
    except OverBudget as error:
        raise ConvergenceError(str(error)) from None
    except MemoryError:
        raise ConvergenceError("out of memory. Ask for fewer eigenvalues, a smaller N or a looser tolerance.") from None
    finally:
        _current.reset(token)


def check_time() -> None:
    budget = _current.get(_UNLIMITED)
    if budget.clock() > budget.deadline:
        raise OverBudget(timed_out(budget.seconds))


def afford(*, operations: float = 0, memory: float = 0) -> None:
    """Refuse, before it starts, a step of this many floating-point operations or bytes that cannot be paid for."""
    budget = _current.get(_UNLIMITED)
    if memory > budget.gigabytes * _BYTES_PER_GIGABYTE:
        raise OverBudget(
            f"the matrices would take about {memory / _BYTES_PER_GIGABYTE:.2g} GB, past the limit of "
            f"{budget.gigabytes:g} GB. Allow more with the option memory, in GB, or ask for less."
        )
    if operations and budget.clock() + operations / _OPERATIONS_PER_SECOND > budget.deadline:
        raise OverBudget(timed_out(budget.seconds))


def timed_out(seconds: float) -> str:
    return f"timed out at the limit of {seconds:g} s. Allow more with the option timeout, or loosen the tolerance."
