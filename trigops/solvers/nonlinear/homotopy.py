"""Continuation from an easier problem, for a start from which Newton's method does not get there."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import numpy as np

from trigops.claims.functions import Functions
from trigops.common.hints import Array
from trigops.lowering.assembly import NotFinite, System
from trigops.lowering.discrete import Blend, DiscreteProblem, discretise
from trigops.lowering.mesh import Mesh
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.nonlinear.arclength import Family, Point, starting_point, trace
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.newton import STEPS, newton
from trigops.solvers.nonlinear.refinement import refined_answer
from trigops.solvers.nonlinear.starts import starting_state

STAGE_TOLERANCE = 1e-7  # what the easier problems are resolved to
_EASY = 1e-4  # the trailing size of a first problem on the first mesh
_NEARLY_THERE = 0.09  # of the parameter's scale, a stiffening of twofold: from here the problem itself is tried too
MOST_STEPS = 150
_STIFFENINGS = 10.0 ** np.arange(1, 11)  # a problem that is not easy by the last never will be
E_FOLDINGS = 8.0  # of the parameter, which count as much as a change of the solution by its size
LONGEST_STEP = 0.3


def by_stiffening(analysed: AnalysedProblem, discrete: DiscreteProblem, in_proportion: bool) -> Functions:
    """Multiply each equation's highest derivative by exp(a), to make it nearly linear, and let a fall to 0.

    Doing so `in_proportion` keeps shocks in place. Adding a constant multiple also serves where its coefficient is 0.
    """
    state = starting_state(discrete, analysed.guesses)
    leading = System(discrete, state).leading_coefficients()

    def discretised_at(value: float, mesh: Mesh) -> DiscreteProblem:
        if in_proportion:
            return discretise(analysed.plan, mesh, Blend(1.0, [0.0] * len(leading), math.exp(value)))
        return discretise(analysed.plan, mesh, Blend(1.0, [math.expm1(value) * coefficient for coefficient in leading]))

    family = Family(discretised_at, E_FOLDINGS, discrete.mesh, LONGEST_STEP)
    return _followed_to_zero(analysed, family, _easy_point(family, discrete, state))


def by_residual(analysed: AnalysedProblem, discrete: DiscreteProblem) -> Functions:
    """Solve F(u) = a·F(guess), which the guess does at a = 1, and let a fall to 0. This moves a front as a whole."""

    @lru_cache(maxsize=4)
    def residual_of_guess(mesh: Mesh) -> Array:
        finer = discretise(analysed.plan, mesh)
        return System(finer, starting_state(finer, analysed.guesses), jacobian=False).residual

    family = Family(
        lambda _, mesh: discretise(analysed.plan, mesh), 1.0, discrete.mesh, LONGEST_STEP, residual_of_guess
    )
    state = starting_state(discrete, analysed.guesses)
    return _followed_to_zero(analysed, family, starting_point(family, discrete.space, state, 1.0, -1, STAGE_TOLERANCE))


def _followed_to_zero(analysed: AnalysedProblem, family: Family, first: Point) -> Functions:
    steps = trace(family, first, STAGE_TOLERANCE, 0.0)
    for count, (_, _, after) in enumerate(islice(steps, MOST_STEPS)):
        if after.value <= 0 or (after.value < _NEARLY_THERE * family.scale and count % 2):
            with suppress(Stalled, NotFinite):
                itself = discretise(analysed.plan, after.space.mesh)
                return refined_answer(analysed, newton(itself, after.state[:-1], analysed.options.tol, STEPS // 8))
        if after.value <= 0:
            break
    raise Stalled


def _easy_point(family: Family, discrete: DiscreteProblem, state: Array) -> Point:
    for value in np.log(_STIFFENINGS).tolist():
        with suppress(Stalled):
            level = newton(family.at(value, discrete.mesh), state, STAGE_TOLERANCE, STEPS // 4)
            if level.trailing_size.max() <= _EASY:
                return starting_point(family, discrete.space, level.vector, value, -1, STAGE_TOLERANCE)
    raise Stalled
