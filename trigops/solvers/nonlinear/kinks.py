"""Kinks and jumps whose place depends on the solution. Each becomes an unknown point, so that pieces end on it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance, known_values
from trigops.coefficients.knots import compile_model, instance_of
from trigops.errors import ConvergenceError, ProblemError
from trigops.interpolation.nodes import Array
from trigops.lowering.space import Space
from trigops.meshing.cuts import cut_at
from trigops.solvers.nonlinear.newton import Stalled, newton
from trigops.solvers.nonlinear.polish import NotIsolated, first_space, polished
from trigops.solvers.nonlinear.starts import as_guesses, starting_state
from trigops.solvers.setting import Setting
from trigops.symbolic.free_points import with_kinks_as_points

_ROUGH_TOLERANCE = 1e-6  # of a first solve, which only shows where the kinks are
_VISIBLE = 1e-3  # of a test's size: on a rough solution, a smaller excursion past 0 may be error
_SURELY = 1e3  # errors: the same on an answer
_MOST_KINKS = 24  # each adds an unknown, and a branch to every coefficient
_BESIDE_KINK = 1e-4  # of the interval
_ROUNDS = 3  # the pattern of signs may change as the solution does


class _Pattern(NamedTuple):
    """Of one test: its sign at the start of the interval, and where it changes."""

    first: int
    changes: list[float]


def with_kinks_resolved(setting: Setting, space: Space, state: Array, steps: int) -> Functions:
    """The pattern comes from a rough solve, or from the start itself where a jump keeps that from converging."""
    level = None
    with suppress(Stalled, ConvergenceError):
        level = newton(space, state, _ROUGH_TOLERANCE, steps)
    for vector in ([level.vector] if level and not level.is_singular else []) + [state]:
        with suppress(Stalled, ConvergenceError, NotIsolated, ProblemError):
            if answer := _with_points(setting, Functions.of(space.frame, vector, 0.0, False)):
                return answer
    if level is None:
        raise Stalled
    answer = polished(setting, newton(space, level.vector, setting.options.tol))
    with suppress(Stalled, ConvergenceError, NotIsolated, ProblemError):
        return answer if answer.converged else _with_points(setting, answer) or answer
    return answer


def _with_points(setting: Setting, rough: Functions) -> Functions | None:
    """None if there are no kinks, too many, or no pattern that the answer keeps."""
    instance, patterns = setting.instance, _patterns(setting.instance, rough, _VISIBLE)
    for _ in range(_ROUNDS):
        places = [place for pattern in patterns for place in pattern.changes]
        if not 0 < len(places) <= _MOST_KINKS:
            return None
        compiled = _compiled(instance.compiled, tuple((pattern.first, len(pattern.changes)) for pattern in patterns))
        starts = dict(zip((constant.name for constant in compiled.model.constants), (*rough.constants, *places)))
        fixed = instance_of(compiled, instance.given, known_values(compiled, instance.given), starts)
        kinked = setting.remade(fixed)
        space = _with_detail_of(first_space(kinked), rough, places)
        guesses = as_guesses(compiled.model, replace(rough, constants=(*starts.values(),)))
        answer = kinked.restored(polished(kinked, newton(space, starting_state(space, guesses), setting.options.tol)))
        count = len(instance.model.constants)
        rough = replace(
            answer, constants=answer.constants[:count], errors=answer.errors[: len(answer.functions) + count]
        )
        before, patterns = patterns, _patterns(instance, rough, _SURELY * setting.options.tol)
        if [(p.first, len(p.changes)) for p in patterns] == [(p.first, len(p.changes)) for p in before]:
            return rough
    return None


def _with_detail_of(space: Space, rough: Functions, kinks: list[float]) -> Space:
    """The rough solution's pieces may follow layers. Those that only close in on a kink are left out."""
    edges = np.array([piece.start for piece in rough.mesh.pieces[1:]])
    to_kink = np.abs(edges[:, None] - kinks).min(axis=1)
    cuts = edges[to_kink > _BESIDE_KINK * np.ptp(space.mesh.focus)]
    return Space(space.plan, cut_at(space.mesh, cuts.tolist())) if len(cuts) else space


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


@lru_cache(maxsize=32)
def _compiled(compiled: Compiled, patterns: Sequence[tuple[int, int]]) -> Compiled:
    return compile_model(
        replace(with_kinks_as_points(compiled.model, dict(zip(compiled.moving_tests, patterns))), knots=())
    )
