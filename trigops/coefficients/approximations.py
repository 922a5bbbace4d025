"""Coefficients that hold on an interval and know their error: the kind itself, and an earlier solution as one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from trigops.common.hints import Array

_DISTANCES = np.geomspace(0.1, 1e6, 141)  # times the extent of a solution's detail; at the last, x has lost six digits
_BASELINE = 2  # of those steps, over which a rate of decay is measured
_NOISE = 3  # errors: a smaller value may be zero
_STEEPEST_POWER = 8  # a remainder that falls faster, where it sinks into the error, is an exponential
_HIGHEST_GROWTH = 4  # a power of x


class Approximation(ABC):
    """A function on `interval`, smooth between its `knots`."""

    what = ""  # what a message calls it

    @abstractmethod
    def __call__(self, x: Array) -> Array: ...

    @abstractmethod
    def derivative(self) -> Approximation: ...

    @property
    @abstractmethod
    def interval(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def knots(self) -> Array: ...

    @property
    @abstractmethod
    def relative_error(self) -> float: ...


class SolutionLike(Protocol):
    """What is used of a `Solution`, whose room stands above this one."""

    @property
    def interval(self) -> tuple[float, float]: ...
    @property
    def error(self) -> float: ...
    @property
    def _edges(self) -> Array: ...
    @property
    def _nodes(self) -> Array: ...
    def __call__(self, x: Array, /) -> Array: ...
    def diff(self) -> SolutionLike: ...
    def sample(self) -> Array: ...


def is_solution(function: object) -> bool:
    """By its class, since `error` takes work to evaluate."""
    return all(hasattr(type(function), name) for name in ("_edges", "diff", "error"))


class Asymptote(NamedTuple):
    """Towards one infinite end, a function is Σ terms[k]·(x - start)ᵏ and a remainder, which beyond `start` is lost."""

    start: float
    terms: list[complex]
    rate: float  # at which the remainder decays exponentially; 0 if it falls only as a power
    power: float  # of 1/x, as which it falls at least

    def __call__(self, x: Array) -> Array:
        return np.asarray(sum(term * (x - self.start) ** order for order, term in enumerate(self.terms)))


@dataclass(frozen=True)
class EarlierSolution(Approximation):
    solution: SolutionLike
    what = "the solution"

    def __call__(self, x: Array) -> Array:
        """Far out, a solution follows its asymptote, and so has neither the noise of its tail nor that tail's cost."""
        low, high = (self.asymptote(side) for side in (-1, 1))
        is_low, is_high = x < (low.start if low else -math.inf), x > (high.start if high else math.inf)
        values = self.solution(np.clip(x, low and low.start, high and high.start) if low or high else x)
        for asymptote, is_beyond in ((low, is_low), (high, is_high)):
            values = np.where(is_beyond, asymptote(x), values) if asymptote else values
        return values

    def asymptote(self, side: int) -> Asymptote | None:
        """Describe the function towards ±∞; None at a finite end, or where no derivative has a limit."""
        return self._asymptotes[side > 0]

    def derivative(self) -> EarlierSolution:
        return EarlierSolution(self.solution.diff())

    @property
    def interval(self) -> tuple[float, float]:
        return self.solution.interval

    @property
    def knots(self) -> Array:
        edges = self.solution._edges
        return edges[np.isfinite(edges)]

    @cached_property
    def nodes(self) -> Array:
        """Points about as dense as the nodes that it was solved on."""
        return self.solution._nodes

    @cached_property
    def relative_error(self) -> float:
        sizes = np.abs(self.solution(self.solution.sample()))
        return min(1.0, self.solution.error / (float(sizes[np.isfinite(sizes)].max()) or 1))

    @cached_property
    def _asymptotes(self) -> list[Asymptote | None]:
        with np.errstate(all="ignore"):
            return [_asymptote_of(self.solution, end) if math.isinf(end) else None for end in self.interval]


def _asymptote_of(solution: SolutionLike, end: float) -> Asymptote | None:
    """From the lowest derivative that has a limit, by how it approaches that limit until its error hides the rest."""
    derivatives = [solution]
    while not np.isfinite(limit := derivatives[-1](np.array([end]))[0]):
        if len(derivatives) > _HIGHEST_GROWTH:
            return None
        derivatives.append(derivatives[-1].diff())
    noise = _NOISE * derivatives[-1].error
    limit = limit if abs(limit) > noise else 0 * limit
    low, high = solution.sample()[[0, -1]]
    distances = (high - low) * _DISTANCES
    x = (low if end > 0 else high) + math.copysign(1, end) * distances
    remainders = np.abs(derivatives[-1](x) - limit)
    last = min(int(np.flatnonzero(remainders > noise).max(initial=_BASELINE)), len(x) - 2)
    fall = math.log(max(remainders[last - _BASELINE], noise) / max(remainders[last], noise)) if noise else 0.0
    power = fall / math.log(distances[last] / distances[last - _BASELINE])
    is_exponential = power > _STEEPEST_POWER or not np.any(remainders > noise)
    rate = (fall or 1) / (distances[last] - distances[last - _BASELINE]) if is_exponential else 0.0
    start = float(x[-1])  # one that falls as a power is followed as far as x keeps its digits
    if is_exponential:  # and an exponential until it sinks into the error, where its zeros would be those of noise
        further = np.linspace(x[last], x[last + 1], 33)
        is_moving = np.abs(derivatives[-1](further[:-1]) - limit) > noise / _NOISE
        start = float(further[np.append(is_moving, False).argmin()])
    values = [*(derivative(np.array([start]))[0] for derivative in derivatives[:-1]), limit]
    if not (is_exponential or len(derivatives) > 1):
        start = end
    terms = [value.item() / math.factorial(order) for order, value in enumerate(values)]
    return Asymptote(start, terms, rate, power - len(derivatives) + 1)
