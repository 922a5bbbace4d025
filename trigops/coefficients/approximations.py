"""Coefficients that hold on an interval and know their error: the kind itself, and an earlier solution as one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from trigops.interpolation.nodes import Array

_FAR = 1e6  # times the extent of a solution's detail: it has reached its asymptote, and x has lost six digits in t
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


class Solved(Protocol):
    """What is used of a `Solution`, whose room stands above this one."""

    @property
    def interval(self) -> tuple[float, float]: ...
    @property
    def error(self) -> float: ...
    @property
    def _edges(self) -> Array: ...
    def __call__(self, x: Array, /) -> Array: ...
    def diff(self) -> Solved: ...
    def sample(self) -> Array: ...


def is_solution(function: object) -> bool:
    """By its class, since `error` takes work to evaluate."""
    return all(hasattr(type(function), name) for name in ("_edges", "diff", "error"))


@dataclass(frozen=True)
class EarlierSolution(Approximation):
    solution: Solved
    what = "the solution"

    def __call__(self, x: Array) -> Array:
        """Far out, a solution that grows follows its Taylor polynomial, up to the first derivative that has a limit."""
        near = np.clip(x, *self._reach)
        values = self.solution(near)
        if np.array_equal(near, x):
            return values
        for order, derivative in enumerate(self._growing_derivatives, 1):
            values = values + derivative(near) * (x - near) ** order / math.factorial(order)
        return values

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
    def relative_error(self) -> float:
        sizes = np.abs(self.solution(self.solution.sample()))
        return min(1.0, self.solution.error / (float(sizes[np.isfinite(sizes)].max()) or 1))

    @cached_property
    def _reach(self) -> tuple[float, float]:
        """The interval, cut short at an infinite end towards which the solution grows."""
        start, end = self.interval
        if end - start < math.inf:
            return start, end
        low, high = self.solution.sample()[[0, -1]]
        at_start, at_end = _is_unbounded(self.solution)
        return low - _FAR * (high - low) if at_start else start, high + _FAR * (high - low) if at_end else end

    @cached_property
    def _growing_derivatives(self) -> list[Solved]:
        derivatives = [self.solution.diff()]
        while _is_unbounded(derivatives[-1]).any() and len(derivatives) < _HIGHEST_GROWTH:
            derivatives.append(derivatives[-1].diff())
        return derivatives


def _is_unbounded(solution: Solved) -> Array:
    """For each end, whether it is infinite and the solution has no limit there."""
    ends = np.array(solution.interval)
    return np.asarray(np.isinf(ends) & ~np.isfinite(solution(ends)))
