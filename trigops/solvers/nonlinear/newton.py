"""Newton's method for a boundary-value problem on one mesh, damped as Deuflhard does (2004, section 3.3)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from trigops.common.hints import EPS, Array
from trigops.lowering import measures
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import random_signs
from trigops.lowering.inner_products import InnerProduct
from trigops.lowering.linearisation import Linearisation, factorised
from trigops.solvers.linear.level import MeshSolution, examine, examine_briefly
from trigops.solvers.nonlinear.corrector import Corrector, NewtonStep, Stalled

STEPS = 80  # far from the root of an exponential, each step gains only one e-folding
_LEAST_DAMPING = 1e-4  # shorter steps mean a fold or a singular matrix ahead
_FAST = 0.02  # a correction this much shorter than the last needs no new matrix
_ACCURACY = 0.1  # of the tolerance: where the iteration stops
_NOISE_MARGIN = 1e3  # rounding in a residual's own terms, which the matrix does not show, can be this much larger
_ROUNDING_STEP = 1e-5  # a step this small that no longer contracts is rounding, if `examine` agrees
_SMALL_UNKNOWN = 1e-8  # of the largest: keeps an unknown that is still zero from dominating the norm of a step


def newton(
    discrete: DiscreteProblem, state: Array, tol: float, steps: int = STEPS, is_first: bool = False
) -> MeshSolution:
    """Solve from this state. `is_first` marks a level that will only be compared with a finer one. Raises `Stalled`."""
    return DampedNewton(discrete, tol, is_first).solution(state, steps)


@dataclass(frozen=True, eq=False)
class _DampedStep(NewtonStep):
    linearisation: Linearisation
    is_last: bool = False  # it is a simplified step that meets the goal
    is_noise: bool = False  # it is due to rounding, and is not taken

    def simplified(self, state: Array) -> _DampedStep:
        """Return the step from another state with the same factors; an infinite one where F has no value."""
        linearisation, system = self.linearisation, self.linearisation.system
        if not system.discrete.instance.admits(system.space.constants(state)):
            return _DampedStep(state, state, math.inf, linearisation)
        try:
            vector = linearisation.newton_step(state)
        except NotFinite:
            return _DampedStep(state, state, math.inf, linearisation)
        return _DampedStep(state, vector, linearisation.inner_product.max_norm(vector), linearisation)

    def is_rounding(self) -> bool:
        """Whether rounding in the residual could cause a step of this size."""
        factors, space = self.linearisation.factors, self.linearisation.space
        terms = (factors.magnitudes @ np.abs(self.state))[:, None] * random_signs(len(self.state), 2)
        noise = measures.sizes(space, factors.solve(self.linearisation.discrete.instance.noise * terms)).max(axis=1)
        return bool(self.size < _NOISE_MARGIN * max(EPS, (noise / self.linearisation.inner_product.scales).max()))


@dataclass
class DampedNewton(Corrector[_DampedStep]):
    """A share of a step is kept if the simplified step from there is shorter: the natural monotonicity test."""

    discrete: DiscreteProblem
    tol: float
    is_first: bool = False
    _damping: float = 1.0
    _sizes: list[float] | None = None  # of the unknowns, at the last step

    def solution(self, state: Array, most_steps: int) -> MeshSolution:
        """Iterate, and measure the result as that of a linear solve is measured."""
        step = self.solve(state, most_steps)
        linearisation, state = step.linearisation, step.state if step.is_noise else step.end
        factors, load = linearisation.factors, linearisation.system.load
        if self.is_first and step.is_last:
            vectors = np.array([state, linearisation.solve(load)]).T
            if level := examine_briefly(linearisation, vectors, self.tol):
                return level
        sides = np.array([factors.matrix @ state, load]).T
        vectors = np.concatenate([state[:, None], factors.refined_solve(sides[:, 1:])], axis=1)
        return examine(linearisation, vectors, sides, leftover=step.vector[:, None])

    def step_at(self, state: Array) -> _DampedStep:
        """Each unknown is measured against the larger of its sizes before and after the step."""
        space = self.discrete.space
        linearisation = factorised(System(self.discrete, state), self._sizes)
        vector = linearisation.newton_step()
        step_sizes, before, after = measures.sizes(space, np.array([vector, state, state + vector]).T).T.tolist()
        self._sizes = sizes = [*map(max, before, after)]
        if not math.isfinite(sum(step_sizes) + sum(sizes)):
            raise Stalled
        scales = [max(size, _SMALL_UNKNOWN * max(sizes)) or 1 for size in sizes]
        linearisation = Linearisation(linearisation.system, linearisation.factors, InnerProduct(space, scales))
        return _DampedStep(state, vector, max(size / scale for size, scale in zip(step_sizes, scales)), linearisation)

    def has_converged(self, step: _DampedStep, previous_size: float) -> bool:
        return step.is_last or step.is_noise or step.size <= _ACCURACY * self.tol

    def next_step(self, step: _DampedStep) -> _DampedStep:
        following = self._damped(step)
        if following.is_noise:
            return following
        damping, state = self._damping, following.state
        if damping == 1:
            following = self._with_the_same_factors(following, following.size / step.size)
            if following.is_last:
                return following
            state = following.end if following.size < step.size / 4 else following.state
        is_nearly_linear = following.size < (1 - 0.7 * damping) * step.size
        self._damping = min(1.0, damping * (4 if is_nearly_linear else 2))
        return self.step_at(state)

    def _damped(self, step: _DampedStep) -> _DampedStep:
        """Shorten the step until it passes the test, and return the simplified step from its end."""
        while self._damping >= _LEAST_DAMPING:
            following = step.simplified(step.state + self._damping * step.vector)
            if following.size > step.size / 4 and step.size < _ROUNDING_STEP and step.is_rounding():
                return replace(step, is_noise=True)
            if following.size < (1 - self._damping / 4) * step.size:
                return following
            self._damping /= 2 if following.size < 4 * step.size else 4
        raise Stalled

    def _with_the_same_factors(self, step: _DampedStep, gain: float) -> _DampedStep:
        """Take simplified steps for as long as each is far shorter than the last."""
        goal = _ACCURACY * self.tol
        if self.is_first:  # the gain of the last correction counts, since the next level tests it
            goal /= min(1, max(2 * gain, _FAST**2))
        while gain < _FAST and step.size > goal:
            further = step.simplified(step.end)
            if (gain := further.size / step.size) < 1:
                step = further
        return _DampedStep(step.state, step.vector, step.size, step.linearisation, is_last=step.size <= goal)
