"""Damped Newton steps, each of them a linear problem lowered like any other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trigops.common.budget import check_time
from trigops.common.hints import Array
from trigops.lowering import measures
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import EPS, Factors, random_signs
from trigops.solvers.linear.level import MeshSolution, examine, examine_briefly, factorise

STEPS = 80  # far from the root of an exponential, each step gains only one e-folding
_LEAST_DAMPING = 1e-4  # shorter steps mean a fold or a singular matrix ahead
_FAST = 0.02  # a correction this much shorter than the last needs no new matrix
_ACCURACY = 0.1  # of the tolerance: where the iteration stops
_NOISE_MARGIN = 1e3  # rounding in a residual's own terms, which the matrix does not show, can be this much larger
_ROUNDING_STEP = 1e-5  # a step this small that no longer contracts is rounding, if `examine` agrees
_SMALL_UNKNOWN = 1e-8  # of the largest: keeps an unknown that is still zero from dominating the norm of a step


class Stalled(Exception):
    """No damped step makes progress."""


class _Step(NamedTuple):
    vector: Array
    length: float  # the largest over the unknowns, each against its own size


@dataclass
class _Linearised:
    """The matrix at one state, which gives the step from any other."""

    system: System
    factors: Factors
    scales: list[float]

    def step_from(self, state: Array) -> _Step:
        discrete = self.system.discrete
        try:
            if not discrete.instance.admits(discrete.space.constants(state)):
                return _Step(state, math.inf)
            step = self.factors.solve(-System(discrete, state, jacobian=False).residual[:, None])
        except NotFinite:
            return _Step(state, math.inf)
        length = max(size / scale for (size,), scale in zip(measures.sizes(discrete.space, step).tolist(), self.scales))
        return _Step(step[:, 0], length if length >= 0 else math.inf)

    def reused(self, state: Array, step: _Step, gain: float, goal: float) -> tuple[Array, _Step]:
        """A later state and its step, for as long as these factors shorten the step fast and it is above the goal."""
        while gain < _FAST and step.length > goal:
            further = self.step_from(state + step.vector)
            if (gain := further.length / step.length) < 1:
                state, step = state + step.vector, further
        return state, step

    def is_rounding(self, state: Array, length: float) -> bool:
        terms = (self.factors.magnitudes @ np.abs(state))[:, None] * random_signs(len(state), 2)
        noise = measures.sizes(self.system.space, self.factors.solve(self.system.discrete.instance.noise * terms))
        return bool(length < _NOISE_MARGIN * max(EPS, (noise.max(axis=1) / self.scales).max()))

    def finished(self, state: Array, leftover: Array, enough: float = 0) -> MeshSolution:
        """`leftover` is the last correction. A roughness below `enough` spares the study of rounding."""
        system, factors = self.system, self.factors
        if enough and (
            level := examine_briefly(
                system, factors, np.array([state, factors.solve(system.load[:, None])[:, 0]]).T, enough
            )
        ):
            return level
        sides = np.array([factors.matrix @ state, system.load]).T
        vectors = np.concatenate([state[:, None], factors.refined_solve(sides[:, 1:])], axis=1)
        return examine(system, factors, vectors, sides, leftover[:, None])


def newton(
    discrete: DiscreteProblem, state: Array, tol: float, steps: int = STEPS, is_first: bool = False
) -> MeshSolution:
    """`is_first` marks a level that will only be compared with a finer one."""
    level = _iterate(discrete, state, tol, steps, is_first, was_unstable=False)
    return level if level.is_stable else _iterate(discrete, level.vector, tol, steps, False, was_unstable=True)


def _iterate(
    discrete: DiscreteProblem, state: Array, tol: float, steps: int, is_first: bool, was_unstable: bool
) -> MeshSolution:
    """Deuflhard's damping: a share of the step is kept if the next step, with the same matrix, is shorter than it."""
    damping, sizes = 1.0, None
    for _ in range(steps):
        check_time()
        system = System(discrete, state)
        factors = factorise(system, sizes, state, was_unstable)
        step = factors.solve(-system.residual[:, None])[:, 0]
        step_sizes, *before_and_after = measures.sizes(
            discrete.space, np.array([step, state, state + step]).T
        ).T.tolist()
        sizes = [*map(max, *before_and_after)]
        if not math.isfinite(sum(step_sizes) + sum(sizes)):
            break
        here = _Linearised(system, factors, [max(size, _SMALL_UNKNOWN * max(sizes)) or 1 for size in sizes])
        length = max(size / scale for size, scale in zip(step_sizes, here.scales))
        if length <= _ACCURACY * tol:
            return here.finished(state + step, step)
        while True:
            trial = state + damping * step
            following = here.step_from(trial)
            if following.length > length / 4 and length < _ROUNDING_STEP and here.is_rounding(state, length):
                return here.finished(state, step)
            if following.length < (1 - damping / 4) * length:
                break
            if (damping := damping / (2 if following.length < 4 * length else 4)) < _LEAST_DAMPING:
                raise Stalled
        if damping == 1:
            gain, goal = following.length / length, _ACCURACY * tol
            if is_first:  # the gain of the last correction counts, since the next level tests it
                goal /= min(1, max(2 * gain, _FAST**2))
            trial, following = here.reused(trial, following, gain, goal)
            if following.length <= goal:
                return here.finished(trial + following.vector, following.vector, tol * is_first)
        state = trial + following.vector if damping == 1 and following.length < length / 4 else trial
        damping = min(1.0, damping * (4 if following.length < (1 - 0.7 * damping) * length else 2))
    raise Stalled
