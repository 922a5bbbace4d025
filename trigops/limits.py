"""Limits on what a problem may ask for, each well above real use. docs/language.md lists them."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from trigops.errors import ConvergenceError

TEXT_LENGTH = 50_000  # characters
NESTING = 60  # brackets, signs and powers inside each other; every pass over an expression recurses this deep
EXPRESSION_DEPTH = 150  # the same, after definitions are put in and derivatives taken
EXPRESSION_SIZE = 50_000  # operations in one expression, after definitions are put in and derivatives taken
SYMBOLIC_STEPS = 10_000  # operations rebuilt in putting in the definitions, or in taking one derivative
DECIMAL_EXPONENT = 300  # numbers must fit a float
EXACT_BITS = 4_000  # numerator or denominator of an exact number: about 1,200 digits
POWER = 10_000  # a numerical exponent, or the degree or order of a special function
DERIVATIVE_ORDER = 12
UNKNOWNS = 40
EIGENVALUE_DEGREE = 8
EIGENVALUES = 2_000  # k
NODES = 3_001  # N
SWEEP_POINTS = 1_000_000
OUTPUT_POINTS = 1_000_000

# Where refinement stops and reports that it has not converged.
PIECES = 4_000
MATRIX_SIZE = 200_000
DENSE_MATRIX_SIZE = 3_100

_deadline: ContextVar[tuple[float, float] | None] = ContextVar("deadline", default=None)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Make `check_time` raise after `seconds`: for workers that cannot be killed from outside."""
    token = _deadline.set(None if seconds is None else (time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


class OutOfTime(ConvergenceError):
    """The time limit has passed. Fallbacks that catch ConvergenceError must let this one through."""

    @classmethod
    def after(cls, seconds: float) -> OutOfTime:
        return cls(f"timed out: no answer within {seconds:g} s. Raise the timeout or loosen the tolerance.")


def check_time() -> None:
    limit = _deadline.get()
    if limit is not None and time.monotonic() > limit[0]:
        raise OutOfTime.after(limit[1])
