"""One number, typed in the problem language: pi/2, 1e-8, 3 + 2i."""

from __future__ import annotations

import cmath

from trigops.errors import ProblemError, Source
from trigops.language.expressions import Reader
from trigops.language.parser import parse_expression
from trigops.language.roles import Roles

_NO_NAMES = Roles("x", None, (), (), None, {}, {}, ())


def read_number(text: str) -> complex:
    """A finite number; a float if it is real."""
    try:
        number = complex(text)  # the usual case, and Python's 2j
    except ValueError:
        value = Reader(_NO_NAMES).read(parse_expression(Source(text)))
        try:
            number = complex(value)
        except (TypeError, ValueError, OverflowError):
            number = cmath.nan
    if not cmath.isfinite(number):
        raise ProblemError(f"'{text}' is not a finite number. Write one such as 0.5, pi/2 or 1 + 2i.")
    return number if number.imag else number.real
