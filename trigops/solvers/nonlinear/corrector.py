"""Newton's method, once for every use of it.

A use says how a step is computed and when it has converged: `newton.DampedNewton` for a boundary-value problem,
`arclength._ArclengthCorrector` on a branch, `deflation._DeflatedNewton` for further solutions, and
`marching._PieceCorrector` on one piece of an initial-value problem.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from trigops.common.budget import check_time
from trigops.common.hints import Array


class Stalled(Exception):
    """Newton's method makes no progress."""


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """The correction `vector` from a `state`. Its `size` is relative."""

    state: Array
    vector: Array
    size: float

    @property
    def end(self) -> Array:
        return np.asarray(self.state + self.vector)


AnyStep = TypeVar("AnyStep", bound=NewtonStep)


class Corrector(ABC, Generic[AnyStep]):
    """The iteration. It is given up when a step is not shorter than `contraction` times the one before."""

    contraction = math.inf

    def solve(self, state: Array, most_steps: int) -> AnyStep:
        """Take up to so many steps from a state, and return the one that converges. Raises `Stalled`."""
        step, previous_size = self.step_at(state), math.inf
        while not self.has_converged(step, previous_size):
            check_time()
            if not (most_steps and step.size < self.contraction * previous_size):
                raise Stalled
            step, previous_size, most_steps = self.next_step(step), step.size, most_steps - 1
        return step

    @abstractmethod
    def step_at(self, state: Array) -> AnyStep:
        """Linearise at this state, and solve for the correction. Raises `Stalled` where that cannot be done."""

    @abstractmethod
    def has_converged(self, step: AnyStep, previous_size: float) -> bool:
        """Whether this step is the last that is needed."""

    def next_step(self, step: AnyStep) -> AnyStep:
        """Move on, by default by the whole step, and return the step from there."""
        return self.step_at(step.end)
