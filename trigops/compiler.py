"""Text to programs: parse, read, formulate, compile. The result is shared by every solve of one problem."""

from __future__ import annotations

import cmath
import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from trigops.errors import ProblemError, Source, nearest
from trigops.language.builder import build_model, read_substitution
from trigops.language.parser import parse_expression, parse_statements
from trigops.language.roles import Given
from trigops.language.tokens import given_name
from trigops.lowering.change import split_substitution
from trigops.lowering.compiled import Compiled
from trigops.symbolic.formulation import formulate

_log = logging.getLogger("trigops")

_NUMBER, _CALLABLE = 0, 1
Shape = tuple[tuple[str, int | str], ...]  # what is given for each name: a number, a callable, or this text


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Log the time that a stage takes, so that a slow run explains itself."""
    start = time.perf_counter()
    yield
    _log.debug("%s: %.2f ms", name, 1e3 * (time.perf_counter() - start))


@lru_cache(maxsize=64)
def compile_text(source: Source, shape: Shape = ()) -> Compiled:
    with stage("parse"):
        statements = parse_statements(source)
    with stage("read"):
        model = build_model(source, statements, _given(shape))
    with stage("expand"):
        formulation = formulate(model)
    with stage("compile"):
        return Compiled(formulation)


def _given(shape: Shape) -> dict[str, Given]:
    return {
        name: Given(parse_expression(Source(value, f"the value of {name}")))
        if isinstance(value, str)
        else Given(None, value == _CALLABLE)
        for name, value in shape
    }


def checked_values(params: Mapping[str, Any] | None) -> dict[str, Any]:
    """Numbers as NumPy scalars, text and callables as they are, under the names that the language uses."""
    if params is not None and not isinstance(params, Mapping):
        raise ProblemError('params must be a dictionary, such as {"a": 1}.')
    values = {}
    for name, value in (params or {}).items():
        if isinstance(value, float) and math.isfinite(value):
            value = np.float64(value)
        elif not isinstance(value, str) and (not callable(value) or getattr(value, "is_number", False)):
            try:
                number = complex(value)
            except (TypeError, ValueError, OverflowError):
                raise ProblemError(
                    f"the value of {name} must be one number, text or a callable, not a {type(value).__name__}. "
                    "For many values, use sweep."
                ) from None
            if cmath.isnan(number) or cmath.isinf(number.imag):
                raise ProblemError(f"the value of {name} is {value}. Give a number.")
            value = (
                str(number.real)
                if cmath.isinf(number)
                else np.complex128(number)
                if number.imag
                else np.float64(number.real)
            )
        values[given_name(name)] = value
    return values


def shape_of(values: Mapping[str, Any], plain: Compiled | None) -> Shape:
    """The values that change how the text reads. A number for a name that is a parameter anyway does not."""
    shape: list[tuple[str, int | str]] = []
    for name, value in sorted(values.items()):
        if isinstance(value, str) or callable(value):
            shape.append((name, value if isinstance(value, str) else _CALLABLE))
        elif plain and name in plain.model.structural:
            shape.append((name, repr(value.real.item())))
        elif not plain or name not in plain.definitions:
            shape.append((name, _NUMBER))
    # Text may use the other names, and its reading must know that they are numbers.
    others = [(name, _NUMBER) for name in sorted(values.keys() - dict(shape).keys())] if shape else []
    return (*shape, *others)


def check_names(compiled: Compiled, values: Mapping[str, Any]) -> None:
    model = compiled.model
    for name in values:
        if name not in model.mentions:
            hint = nearest(name, model.mentions) or " Remove it, or check its spelling."
            raise ProblemError(f"'{name}' is given a value, but the problem does not use it.{hint}")


def compile_substitution(source: Source, shape: Shape, text: str) -> tuple[Any, ...]:
    """The new unknown, w, g and the place of the text."""
    typed = parse_statements(Source(text, "substitution"))
    if len(typed) != 1:
        raise ProblemError("write one substitution, as in y = x*(1 - x)*v.")
    _, new, right = read_substitution(parse_statements(source), _given(shape), typed[0])
    return new, *split_substitution(right, new, typed[0].span), typed[0].span
