"""What a call asks for, checked: the text with its values, the options and the guess."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from trigops.coefficients.compiled import Compiled, Value
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.common.options import Keywords, Options, Params, Start, checked_options
from trigops.errors import ProblemError, Source, nearest
from trigops.language.names import by_canonical_name
from trigops.pipeline.values import CALLABLE, NUMBER, Shape, checked_values
from trigops.results.solution import Solution

_STARTS = ("near", "which", "index", "within")


@dataclass(frozen=True)
class PosedProblem:
    """Stage 1: a text, and the values given for its names. It holds all that is needed to solve it anywhere."""

    source: Source
    values: Mapping[str, Value | str]

    def with_values(self, params: Params | None) -> PosedProblem:
        return self if params is None else PosedProblem(self.source, {**self.values, **checked_values(params)})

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
class ConfiguredProblem:
    """Stage 2: the compiled text, with a value for every option. `known` has one for each of `compiled.known`."""

    posed: PosedProblem
    compiled: Compiled
    known: list[Value]
    options: Options
    guess: Start | Mapping[str, Start] | None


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
        if name not in unknowns:
            raise ProblemError(f"the guess is for '{name}', which is not an unknown.{nearest(name, unknowns)}")
        if not (callable(start) or isinstance(start, int | float | complex | np.number)):
            raise ProblemError(
                f"a guess is a Solution, a callable or a number. For text, add 'guess {name} = ...' to the problem."
            )
    return {name: _on_interval(instance, start) for name, start in starts.items()}


def given_starts(configured: ConfiguredProblem) -> dict[str, complex]:
    """The numbers in the keyword `guess`."""
    starts = _by_name(configured.guess, configured.compiled.model.unknowns)
    return {name: start for name, start in starts.items() if isinstance(start, int | float | complex | np.number)}


def _by_name(guess: Start | Mapping[str, Start] | None, unknowns: tuple[str, ...]) -> Mapping[str, Start]:
    if guess is None:
        return {}
    if isinstance(guess, Mapping):
        return by_canonical_name(guess)
    if not isinstance(guess, Solution):
        return {unknowns[0]: guess}
    if len(guess.unknowns) == len(unknowns) == 1:
        return by_canonical_name({unknowns[0]: guess, **guess.constants})
    return by_canonical_name({**{name: guess[name] for name in guess.unknowns}, **guess.constants})


def _on_interval(instance: Instance, start: Start) -> Callable[[Array], Array]:
    if not callable(start):
        return lambda x: np.asarray(start)
    if not isinstance(start, Solution):
        return lambda x: np.real_if_close(np.vectorize(start, [complex])(x))
    low, high = start.interval
    if math.isinf(high - low + instance.length):
        return lambda x: start(np.clip(x, low, high))
    stretch = (high - low) / instance.length  # so that an end can be swept
    return lambda x: start(np.clip(low + (x - instance.start) * stretch, low, high))
