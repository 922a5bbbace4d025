"""Kinks and jumps that move with the solution: a first solve shows where they are, and a second locates them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.errors import ConvergenceError, ProblemError
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.meshing.cuts import cut_at
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.newton import newton
from trigops.solvers.nonlinear.refinement import NotIsolated, first_discretisation, refined_answer
from trigops.solvers.nonlinear.starts import as_guesses, starting_state
from trigops.transformations.kinks import KinksAsPoints
from trigops.transformations.unknown_points import with_fixed_points

_LOOSE_TOLERANCE = 1e-6  # of a first solve, which only shows where the kinks are
_VISIBLE = 1e-3  # of a test's size: on a first solution, a smaller excursion past 0 may be error
_SURELY = 1e3  # errors: the same on an answer
_MOST_KINKS = 24  # each adds an unknown, and a branch to every coefficient
_BESIDE_KINK = 1e-4  # of the interval
_ROUNDS = 3  # the pattern of signs may change as the solution does


class _Pattern(NamedTuple):
    """Of one test: its sign at the start of the interval, and where it changes."""

    first: int
    changes: list[float]


def with_kinks_resolved(analysed: AnalysedProblem, discrete: DiscreteProblem, state: Array, steps: int) -> Functions:
    """Solve with the kinks located. A loose solve shows where they are; or the start does, if a jump stalls that."""
    level = None
    with suppress(Stalled, ConvergenceError):
        level = newton(discrete, state, _LOOSE_TOLERANCE, steps)
    for vector in ([level.vector] if level and not level.is_singular else []) + [state]:
        with suppress(Stalled, ConvergenceError, NotIsolated, ProblemError):
            if answer := _with_points(analysed, Functions.of(discrete.space, vector, 0.0, False)):
                return answer
    if level is None:
        raise Stalled
    return refined_answer(analysed, newton(discrete, level.vector, analysed.options.tol))


def _with_points(analysed: AnalysedProblem, answer: Functions) -> Functions | None:
    """Solve again with the kinks of this answer as unknowns. None if it has none, too many, or no lasting pattern."""
    instance, tol = analysed.instance, analysed.options.tol
    patterns = _patterns(instance, answer, _VISIBLE)
    for _ in range(_ROUNDS):
        places = [place for pattern in patterns for place in pattern.changes]
        if not 0 < len(places) <= _MOST_KINKS:
            return None
        kinks = _as_points(patterns)
        compiled, constants = kinks.compiled_from(instance.compiled), (*answer.constants, *places)
        starts = {constant.name: value for constant, value in zip(compiled.model.constants, constants)}
        fixed, change = with_fixed_points(compiled, instance.given, starts)
        derived = analysed.derived(fixed, kinks, change)
        discrete = _with_detail_of(first_discretisation(derived), answer, places)
        state = starting_state(discrete, as_guesses(compiled.model, replace(answer, constants=constants)))
        answer = derived.restored(refined_answer(derived, newton(discrete, state, tol)))
        patterns = _patterns(instance, answer, _SURELY * tol)
        if _as_points(patterns) == kinks:
            return answer
    return None


def _as_points(patterns: list[_Pattern]) -> KinksAsPoints:
    return KinksAsPoints(tuple((pattern.first, len(pattern.changes)) for pattern in patterns))


def _with_detail_of(discrete: DiscreteProblem, approximate: Functions, kinks: list[float]) -> DiscreteProblem:
    """The first solution's pieces may follow layers. Those that only close in on a kink are left out."""
    edges = np.array([piece.start for piece in approximate.mesh.pieces[1:]])
    to_kink = np.abs(edges[:, None] - kinks).min(axis=1)
    cuts = edges[to_kink > _BESIDE_KINK * np.ptp(discrete.mesh.focus)]
    return discretise(discrete.plan, cut_at(discrete.mesh, cuts.tolist())) if len(cuts) else discrete


def _patterns(instance: Instance, answer: Functions, visible: float) -> list[_Pattern]:
    x, patterns = answer.functions[0].detail(4), []
    for values in instance.on_functions(instance.compiled.moving_tests, x, answer.functions, answer.constants):
        if np.iscomplexobj(values):
            return []
        seen = np.abs(values) > visible * np.abs(values).max()
        at, heights = x[seen], values[seen]
        gaps = np.flatnonzero(np.diff(np.sign(heights)))
        changes = at[gaps] + np.diff(at)[gaps] * heights[gaps] / (heights[gaps] - heights[gaps + 1])
        patterns.append(_Pattern(int(np.sign(heights[0])) if len(heights) else 1, changes.tolist()))
    return patterns
