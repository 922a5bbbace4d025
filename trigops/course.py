"""A problem along a range of one parameter, as the family that continuation follows. Branches and sweeps share it."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from trigops import pipeline
from trigops.claims.functions import Functions
from trigops.coefficients.instance import known_values
from trigops.coefficients.knots import moved, moved_point
from trigops.ends.plan import Plan
from trigops.errors import IllPosedError, ProblemError
from trigops.evaluation import with_reports
from trigops.language.names import canonical_name
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.options import Keywords
from trigops.request import Job, Posed
from trigops.results.solution import Names, Solution
from trigops.solvers.adaptive import checked, solve_adaptively
from trigops.solvers.nonlinear.branches import DETAIL, Axis
from trigops.solvers.nonlinear.continuation import Family, Point, starting_point
from trigops.solvers.nonlinear.newton import STEPS, newton
from trigops.solvers.nonlinear.polish import first_space
from trigops.solvers.nonlinear.solve import solved_from
from trigops.solvers.nonlinear.special_points import TRACING_TOLERANCE
from trigops.solvers.nonlinear.starts import as_guesses, starting_state
from trigops.solvers.setting import Setting

_PROBES = (0.0137, 0.6180, 1.0)  # positions, the first two nothing special, that show what the parameter moves
_KEPT_SETTINGS = 8


class Course:
    """Meshes stand for those at the first value, and move with the ends and breakpoints. Callers are `working`.

    The `guess` among the keywords holds the unknown constants at the first value, which fix the unknown points.
    """

    def __init__(self, posed: Posed, keywords: Keywords, name: str, axis: Axis, longest_step: float) -> None:
        self.axis, self._posed, self._keywords, self._name = axis, posed, keywords, name
        self._setting_at = lru_cache(_KEPT_SETTINGS)(lambda value: pipeline.prepare(self.job(value)))
        self.first = self._setting_at(axis.first)
        self._is_still = all(map(self._keeps_geometry, _PROBES))
        self._still_plan = lru_cache(_KEPT_SETTINGS)(self._first_plan_with)
        self.family = Family(
            self._space, 1.0, first_space(self.first).mesh, longest_step, detail=DETAIL, resolves_modes=True
        )

    def job(self, value: complex) -> Job:
        return pipeline.settle(self._posed.with_values({self._name: value}), self._keywords)

    def start(self, solution: Solution) -> Point:
        """From the solution at the first value. Raises `Stalled`."""
        answer, base = solution._answer, self.family.base
        space = Space(self.first.plan, answer.mesh._replace(breaks=base.breaks))  # kinks move, so they are no breaks
        guesses = as_guesses(self.first.instance.model, answer)
        level = newton(space, starting_state(space, guesses), TRACING_TOLERANCE)
        return starting_point(self.family, space.frame, level.vector, 0.0, 1, TRACING_TOLERANCE)

    def solution(self, point: Point, value: complex) -> Solution:
        """At this value, to the tolerance, from a point that is there or nearly."""
        setting = self._setting(value)
        if setting.instance.compiled.kind == "nonlinear":
            space = Space(setting.plan, self._moved_mesh(point.frame.mesh, setting))
            answer = checked(setting, solved_from(setting, space, point.state[:-1], STEPS // 4))
        else:
            answer = cast(Functions, solve_adaptively(setting))
        return as_solution(self.job(value), setting, answer)

    def special_solution(self, answer: Functions, value: complex) -> Solution:
        """From functions on a mesh that stands for that at this value."""
        setting = self._setting(value)
        old, new = _landmarks(self.first), _landmarks(setting)
        functions, rivals = (
            tuple(replace(f, pieces=moved(f.pieces, old, new)) for f in part)
            for part in (answer.functions, answer.rivals)
        )
        answer = replace(answer, functions=functions, rivals=rivals, mesh=self._moved_mesh(answer.mesh, setting))
        return as_solution(self.job(value), setting, answer)

    def _setting(self, value: complex) -> Setting:
        try:
            return self._setting_at(value)
        except IllPosedError as error:  # to continuation, it is one more value at which the problem makes no sense
            raise ProblemError(error.message, error.span) from None

    def _keeps_geometry(self, position: float) -> bool:
        """Whether the parameter changes only coefficients, so that no value needs an analysis of its own."""
        try:
            other = self._setting(self.axis.value(position))
        except ProblemError:
            return False
        has_series = any(end.operator for end in other.plan.ends)
        is_alike = other.plan.outline == self.first.plan.outline and _landmarks(other) == _landmarks(self.first)
        return is_alike and not (has_series or other.instance.model.knots or other.instance.model.ranges)

    def _first_plan_with(self, value: complex) -> Plan:
        plan, instance = copy.copy(self.first.plan), self.first.instance
        given = {**instance.given, canonical_name(self._name): np.asarray(value)[()]}
        for name, number in zip(instance.values, known_values(instance.compiled, given)):
            instance = instance if number == instance.values[name] else instance.with_value(name, number)
        vars(plan)["instance"] = instance  # the copy keeps the outline, which `replace` would work out again
        return plan

    def _space(self, position: float, mesh: Mesh) -> Space:
        value = self.axis.value(position)
        if self._is_still:
            return Space(self._still_plan(value), mesh)
        setting = self._setting(value)
        space = Space(setting.plan, self._moved_mesh(mesh, setting))
        if space.frame.shape != Space(self.first.plan, mesh).frame.shape:
            raise ProblemError(f"what the ends admit changes with {self._name}.")
        return space

    def _moved_mesh(self, mesh: Mesh, setting: Setting) -> Mesh:
        old, new = _landmarks(self.first), _landmarks(setting)
        if len(old) != len(new):
            raise ProblemError(f"the number of breakpoints changes with {self._name}.")
        if old == new:
            return mesh

        def move(point: float) -> float:
            return moved_point(point, old, new)

        return mesh._replace(
            pieces=moved(mesh.pieces, old, new),
            breaks=frozenset(map(move, mesh.breaks)),
            rough=frozenset(map(move, mesh.rough)),
            series=frozenset(map(move, mesh.series)),
            horizon=mesh.horizon and (move(mesh.horizon[0]), move(mesh.horizon[1])),
            focus=(move(mesh.focus[0]), move(mesh.focus[1])),
        )


def as_solution(job: Job, setting: Setting, answer: Functions) -> Solution:
    return with_reports(Solution(setting.restored(answer), Names(*job.compiled.spelt_names)), job)


def anchored(keywords: Keywords, solution: Solution) -> Keywords:
    """For a course that starts from this solution."""
    return {**keywords, "guess": solution.constants}


def _landmarks(setting: Setting) -> list[float]:
    """The finite points on which pieces must end."""
    points = {setting.instance.start, setting.instance.end, *setting.survey.breaks}
    return sorted(point for point in points if np.isfinite(point))
