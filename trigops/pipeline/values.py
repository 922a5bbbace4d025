"""The values that a call gives to names, checked, and how they change the reading of the text."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from trigops.coefficients.compiled import Value
from trigops.coefficients.tables import columns_of, table_of
from trigops.common import limits
from trigops.common.options import Params
from trigops.errors import ProblemError, Source
from trigops.language.names import by_canonical_name, canonical_name
from trigops.language.parser import parse_expression, parse_statements
from trigops.language.roles import Given
from trigops.language.shapes import signature
from trigops.language.sympy.composing import Written, as_lambda, written_function, written_value
from trigops.language.words import WORDS

NUMBER, CALLABLE = 0, 1
Shape = tuple[tuple[str, int | str], ...]  # for each name that is given: NUMBER, CALLABLE, or its text


def checked_values(params: Params | None) -> dict[str, Value | str]:
    """Numbers as NumPy scalars of our own, symbolic values as text, and callables, under their canonical names."""
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise ProblemError('params must be a dictionary, such as {"a": 1}.')
    return by_canonical_name({name: _checked_value(name, value) for name, value in params.items()})


def _checked_value(name: Any, value: Any) -> Value | str:
    if isinstance(name, AppliedUndef):
        value = _as_function_of(name, value)
    if isinstance(value, float) and math.isfinite(value):
        return np.float64(value)
    if (function := as_lambda(value)) is not None:
        with suppress(ProblemError):  # the language lacks one of its functions, so SymPy evaluates it as a callable
            return written_function(canonical_name(name), function)
        return function
    if isinstance(value, sp.Expr) and value.free_symbols:
        return written_value(name, value)
    if isinstance(value, str) or (callable(value) and not getattr(value, "is_number", False)):
        return value
    if columns := columns_of(f"the table {name}", value):
        return table_of(f"the table {name}", *columns)
    return _checked_number(name, value)


def _as_function_of(call: AppliedUndef, value: Any) -> Any:
    """Make a function of an expression. In {V(t): t**2}, the key says what the argument is."""
    if not all(argument.is_Symbol for argument in call.args):
        raise ProblemError(f"params gives values to names, and {call} is none. Put a condition in the problem's list.")
    return sp.Lambda(call.args, value) if isinstance(value, sp.Expr) and value.has(*call.args) else value


def _checked_number(name: Any, value: Any) -> Value | str:
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            f"the value of {name} must be one number, text, a callable or a table (xs, ys), "
            f"not a {type(value).__name__}. For many values, use sweep."
        ) from None
    if cmath.isnan(number) or math.isinf(number.imag):
        raise ProblemError(f"the value of {name} is {value}. Give a number.")
    is_out_of_range = math.isinf(number.real) or abs(number) < sys.float_info.min
    if is_out_of_range and value != number and value != 0:
        message = f"the value of {name} is past the limit of 1e±{limits.DECIMAL_EXPONENT}. Rescale the problem."
        raise ProblemError(message)
    if math.isinf(number.real):
        return str(number.real)  # an infinite end changes the kind of problem, so it is read as text
    return np.complex128(number) if number.imag else np.float64(number.real)


def given_names(shape: Shape) -> dict[str, Given]:
    return {
        name: _given_as_text(name, kind) if isinstance(kind, str) else Given(None, kind == CALLABLE)
        for name, kind in shape
    }


def _given_as_text(name: str, text: str) -> Given:
    """An expression, or a whole definition of the name, which is how a SymPy function is written."""
    source = text.source if isinstance(text, Written) else Source(text, f"the value of {name}")
    if "=" in text:
        statement, *others = parse_statements(source, {*WORDS, name})
        defined, arguments = signature(statement) or ("", ())
        if defined == name and arguments and statement.operators == ("=",) and not others:
            return Given(statement.children[1], arguments=arguments)
    return Given(parse_expression(source))
