"""What a call asks for, checked: the text with its values, the options and the guess."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr, Lambda

from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance, Value
from trigops.coefficients.tables import columns_of, table_of
from trigops.errors import ProblemError, Source, nearest
from trigops.interpolation.nodes import Array
from trigops.language.composing import Written, written_value
from trigops.language.parser import parse_expression
from trigops.language.roles import Given
from trigops.language.tokens import canonical_name, given_name
from trigops.options import Keywords, Options, Params, Start, checked_options
from trigops.results.solution import Solution

NUMBER, CALLABLE = 0, 1
_STARTS = ("near", "which", "index", "within")
Shape = tuple[tuple[str, int | str], ...]  # for each name that is given: NUMBER, CALLABLE, or its text


@dataclass(frozen=True)
class Posed:
    """A text, and the values given for its names. It holds all that is needed to solve it anywhere."""

    source: Source
    values: Mapping[str, Value | str]

    def with_values(self, params: Params | None) -> Posed:
        return self if params is None else Posed(self.source, {**self.values, **checked_values(params)})

    def shape(self, spelt_out: frozenset[str] = frozenset()) -> Shape:
        """All that the values change in how the text reads. The numbers of the names in `spelt_out` count as text."""
        shape: list[tuple[str, int | str]] = []
        for name, value in self.values.items():
            if isinstance(value, str):
                shape.append((name, value))
            elif callable(value):
                shape.append((name, CALLABLE))
            else:
                shape.append((name, repr(value.real.item()) if name in spelt_out else NUMBER))
        return tuple(sorted(shape))

    @property
    def numbers_and_callables(self) -> dict[str, Value]:
        """The values that wait for the solve. Text has become a part of the problem by then."""
        return {name: value for name, value in self.values.items() if not isinstance(value, str)}


@dataclass(frozen=True)
class Job:
    """One solve, with every value and option settled. `known` has a value for each of `compiled.known`."""

    posed: Posed
    compiled: Compiled
    known: list[Value]
    options: Options
    guess: Start | Mapping[str, Start] | None


def given_names(shape: Shape) -> dict[str, Given]:
    return {
        name: Given(
            parse_expression(kind.source if isinstance(kind, Written) else Source(kind, f"the value of {name}"))
        )
        if isinstance(kind, str)
        else Given(None, kind == CALLABLE)
        for name, kind in shape
    }


def checked_values(params: Params | None) -> dict[str, Value | str]:
    """Numbers as NumPy scalars of our own, text and callables as they are, under the names that the language uses."""
    if params is not None and not isinstance(params, Mapping):
        raise ProblemError('params must be a dictionary, such as {"a": 1}.')
    return {given_name(name): _checked_value(name, value) for name, value in (params or {}).items()}


def _checked_value(name: str, value: Any) -> Value | str:
    if isinstance(value, float) and math.isfinite(value):
        return np.float64(value)
    if isinstance(value, Expr) and value.free_symbols and not isinstance(value, Lambda):
        return written_value(name, value)
    if isinstance(value, str) or (callable(value) and not getattr(value, "is_number", False)):
        return value
    if columns := columns_of(value):
        return table_of(f"the table {name}", *columns)
    try:
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            f"the value of {name} must be one number, text, a callable or a table (xs, ys), "
            f"not a {type(value).__name__}. For many values, use sweep."
        ) from None
    if cmath.isnan(number) or math.isinf(number.imag):
        raise ProblemError(f"the value of {name} is {value}. Give a number.")
    if math.isinf(number.real):
        return str(number.real)  # an infinite end changes the kind of problem, so it is read as text
    return np.complex128(number) if number.imag else np.float64(number.real)


def settled_options(compiled: Compiled, known: list[Value], keywords: Keywords) -> Options:
    """The options in the text, overridden by the keywords of the call."""
    chosen = compiled.options(known)
    if any(keywords.get(name) is not None for name in _STARTS):  # the call's way to choose replaces the text's
        chosen = {name: value for name, value in chosen.items() if name not in _STARTS}
    for name, value in keywords.items():
        if name not in Keywords.__annotations__:
            hint = nearest(name, Keywords.__annotations__)
            if name in compiled.definitions:
                hint = f' Pass it as params={{"{name}": ...}}.'
            raise ProblemError(f"'{name}' is not an option of solve.{hint}")
        if name != "guess" and (value is not None or name == "substitution"):
            chosen[name] = value
    return checked_options(chosen)


def given_guesses(instance: Instance, guess: Start | Mapping[str, Start] | None) -> dict[str, Callable[[Array], Array]]:
    """A function of x for each name in the keyword `guess`."""
    model = instance.model
    starts = _by_name(guess, model.unknowns)
    unknowns = [*model.unknowns, *(constant.name for constant in model.constants)]
    for name, start in starts.items():
        if canonical_name(name) not in unknowns:
            raise ProblemError(f"the guess is for '{name}', which is not an unknown.{nearest(name, unknowns)}")
        if not (callable(start) or isinstance(start, int | float | complex | np.number)):
            raise ProblemError(
                f"a guess is a Solution, a callable or a number. For text, add 'guess {name} = ...' to the problem."
            )
    return {canonical_name(name): _on_interval(instance, start) for name, start in starts.items()}


def given_starts(job: Job) -> dict[str, complex]:
    """The numbers in the keyword `guess`."""
    starts = _by_name(job.guess, job.compiled.model.unknowns) if job.compiled.has_free_points else {}
    return {
        canonical_name(name): start
        for name, start in starts.items()
        if isinstance(start, int | float | complex | np.number)
    }


def _by_name(guess: Start | Mapping[str, Start] | None, unknowns: tuple[str, ...]) -> Mapping[str, Start]:
    if guess is None:
        return {}
    if isinstance(guess, Mapping):
        return guess
    if not isinstance(guess, Solution):
        return {unknowns[0]: guess}
    if len(guess.unknowns) == len(unknowns) == 1:
        return {unknowns[0]: guess, **guess.constants}
    return {**{name: guess[name] for name in guess.unknowns}, **guess.constants}


def _on_interval(instance: Instance, start: Start) -> Callable[[Array], Array]:
    if not callable(start):
        return lambda x: np.asarray(start)
    if not isinstance(start, Solution):
        return np.vectorize(start)
    low, high = start.interval
    if math.isinf(high - low + instance.length):
        return lambda x: start(np.clip(x, low, high))
    stretch = (high - low) / instance.length  # so that an end can be swept
    return lambda x: start(np.clip(low + (x - instance.start) * stretch, low, high))
