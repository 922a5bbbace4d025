"""A problem along a range of one parameter, as the family that continuation follows. Branches and sweeps share it."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from trigops.claims.functions import Functions
from trigops.common.options import Keywords
from trigops.continuation.branches import DETAIL, Axis
from trigops.continuation.special_points import TRACING_TOLERANCE
from trigops.ends.plan import BoundaryPlan
from trigops.errors import IllPosedError, ProblemError
from trigops.interpolation.piecewise import moved, moved_point
from trigops.language.names import canonical_name
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.mesh import Mesh
from trigops.pipeline import stages
from trigops.pipeline.reports import with_reports
from trigops.pipeline.request import ConfiguredProblem, PosedProblem
from trigops.results.solution import Names, Solution
from trigops.solvers.adaptive import checked, solve_adaptively
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.nonlinear.arclength import Family, Point, starting_point
from trigops.solvers.nonlinear.newton import STEPS, newton
from trigops.solvers.nonlinear.refinement import first_discretisation
from trigops.solvers.nonlinear.solve import solved_from
from trigops.solvers.nonlinear.starts import as_guesses, starting_state

_TRIAL_POSITIONS = (0.0137, 0.6180, 1.0)  # positions, the first two nothing special, that show what the parameter moves
_KEPT_ANALYSES = 8


class ParametrisedProblem:
    """Meshes stand for those at the first value, and move with the ends and breakpoints. Callers are `working`.

    The `guess` among the keywords holds the unknown constants at the first value, which fix the unknown points.
    """

    def __init__(self, posed: PosedProblem, keywords: Keywords, name: str, axis: Axis, longest_step: float) -> None:
        self.axis, self._posed, self._keywords, self._name = axis, posed, keywords, name
        self._analysed_at = lru_cache(_KEPT_ANALYSES)(lambda value: stages.analyse(self.configured(value)))
        self.first = self._analysed_at(axis.first)
        self._is_still = all(map(self._keeps_geometry, _TRIAL_POSITIONS))
        self._still_plan = lru_cache(_KEPT_ANALYSES)(self._first_plan_with)
        base = first_discretisation(self.first).mesh
        self.family = Family(self._discretised, 1.0, base, longest_step, detail=DETAIL, resolves_modes=True)

    def configured(self, value: complex) -> ConfiguredProblem:
        return stages.configure(self._posed.with_values({self._name: value}), self._keywords)

    def start(self, solution: Solution) -> Point:
        """Make the first point of a branch from the solution at the first value. Raises `Stalled`."""
        answer, base = solution._answer, self.family.base
        # Kinks move, so they are no breaks.
        discrete = discretise(self.first.plan, answer.mesh._replace(breaks=base.breaks))
        guesses = as_guesses(self.first.instance.model, answer)
        level = newton(discrete, starting_state(discrete, guesses), TRACING_TOLERANCE)
        return starting_point(self.family, discrete.space, level.vector, 0.0, 1, TRACING_TOLERANCE)

    def solution(self, point: Point, value: complex) -> Solution:
        """At this value, to the tolerance, from a point that is there or nearly."""
        analysed = self._analysed(value)
        if analysed.instance.compiled.kind == "nonlinear":
            discrete = discretise(analysed.plan, self._moved_mesh(point.space.mesh, analysed))
            answer = checked(analysed, solved_from(analysed, discrete, point.state[:-1], STEPS // 4))
        else:
            answer = cast(Functions, solve_adaptively(analysed))
        return as_solution(self.configured(value), analysed, answer)

    def special_solution(self, answer: Functions, value: complex) -> Solution:
        """Make a solution of functions on a mesh that stands for that at this value."""
        analysed = self._analysed(value)
        mesh = self._moved_mesh(answer.mesh, analysed)
        answer = replace(answer.moved(_landmarks(self.first), _landmarks(analysed)), mesh=mesh)
        return as_solution(self.configured(value), analysed, answer)

    def _analysed(self, value: complex) -> AnalysedProblem:
        try:
            return self._analysed_at(value)
        except IllPosedError as error:  # to continuation, it is one more value at which the problem makes no sense
            raise ProblemError(error.message, error.span) from None

    def _keeps_geometry(self, position: float) -> bool:
        """Whether the parameter changes only coefficients, so that no value needs an analysis of its own."""
        try:
            other = self._analysed(self.axis.value(position))
        except ProblemError:
            return False
        has_series = any(end.operator for end in other.plan.ends)
        has_same_points = _landmarks(other) == _landmarks(self.first)
        is_alike = other.plan.requirements == self.first.plan.requirements and has_same_points
        return is_alike and not (has_series or other.instance.model.knots or other.instance.model.ranges)

    def _first_plan_with(self, value: complex) -> BoundaryPlan:
        return self.first.plan.with_values({canonical_name(self._name): np.asarray(value)[()]})

    def _discretised(self, position: float, mesh: Mesh) -> DiscreteProblem:
        value = self.axis.value(position)
        if self._is_still:
            return discretise(self._still_plan(value), mesh)
        analysed = self._analysed(value)
        discrete = discretise(analysed.plan, self._moved_mesh(mesh, analysed))
        if discrete.space.shape != discretise(self.first.plan, mesh).space.shape:
            raise ProblemError(f"what the ends admit changes with {self._name}.")
        return discrete

    def _moved_mesh(self, mesh: Mesh, analysed: AnalysedProblem) -> Mesh:
        old, new = _landmarks(self.first), _landmarks(analysed)
        if len(old) != len(new):
            raise ProblemError(f"the number of breakpoints changes with {self._name}.")
        if old == new:
            return mesh

        def move(point: float) -> float:
            return moved_point(point, old, new)

        return mesh._replace(
            pieces=moved(mesh.pieces, old, new),
            breaks=frozenset(map(move, mesh.breaks)),
            singularities=frozenset(map(move, mesh.singularities)),
            series=frozenset(map(move, mesh.series)),
            overflow_cutoffs=(move(cutoffs[0]), move(cutoffs[1])) if (cutoffs := mesh.overflow_cutoffs) else None,
            focus=(move(mesh.focus[0]), move(mesh.focus[1])),
        )


def as_solution(configured: ConfiguredProblem, analysed: AnalysedProblem, answer: Functions) -> Solution:
    return with_reports(Solution(analysed.restored(answer), Names(*configured.compiled.spelt_names)), configured)


def anchored(keywords: Keywords, solution: Solution) -> Keywords:
    """Return the keywords for a family that starts from this solution."""
    return {**keywords, "guess": solution.constants}


def _landmarks(analysed: AnalysedProblem) -> list[float]:
    """The finite points on which pieces must end."""
    points = {analysed.instance.start, analysed.instance.end, *analysed.survey.breaks}
    return sorted(point for point in points if np.isfinite(point))
