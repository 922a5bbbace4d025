"""What the solvers start from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey, survey_coefficients
from trigops.common.hints import Array
from trigops.common.options import Options
from trigops.common.wanted import Wanted
from trigops.ends.plan import BoundaryPlan, plan_conditions
from trigops.lowering.change import Change
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.mesh import Mesh
from trigops.lowering.substituted import SubstitutedProblem, not_covered
from trigops.meshing.cuts import MOST_NODES_ON_ONE_PIECE, as_one_piece
from trigops.meshing.layout import lay_out
from trigops.meshing.resolution_estimate import estimate_resolution
from trigops.meshing.spectrum_estimate import SpectrumEstimate, estimate_spectrum
from trigops.transformations.base import Transformation

Guess = Callable[[Array], Array]
Guesses = Mapping[str, Guess]  # by the name of an unknown function or constant


@dataclass(frozen=True)
class AnalysedProblem:
    """Stage 3: all that is known of a problem before any matrix exists."""

    plan: BoundaryPlan
    survey: Survey
    options: Options
    wanted: Wanted
    given_guesses: Guesses
    change: Change | None = None  # the user's own substitution
    original_plan: BoundaryPlan | None = None  # the problem itself, where `plan` is that with its drift removed
    transformations: tuple[Transformation, ...] = ()  # by which `plan` was derived, in order
    substituted: SubstitutedProblem | None = None  # on the symbolic route

    @property
    def instance(self) -> Instance:
        return self.plan.instance

    @property
    def users_plan(self) -> BoundaryPlan:
        """The plan of the user's own problem, whether or not its drift was removed."""
        return self.original_plan or self.plan

    @cached_property
    def estimate(self) -> SpectrumEstimate:
        """What the spectrum of an eigenproblem is expected to look like."""
        return estimate_spectrum(self.plan, self.survey, self.wanted)

    @cached_property
    def first_mesh(self) -> Mesh:
        is_eigenproblem = self.instance.compiled.kind == "eigen"
        resolution = self.estimate.resolution if is_eigenproblem else estimate_resolution(self.plan, self.survey)
        mesh = lay_out(self.plan, self.survey, resolution)
        if self.substituted:
            if whole := as_one_piece(mesh, is_periodic=bool(self.instance.model.periodic)):
                return whole
            where = self.instance.at(float(f"{min(mesh.pieces, key=lambda piece: piece.scale / piece.N).origin:.3g}"))
            need = f"one piece, and {MOST_NODES_ON_ONE_PIECE} nodes on it cannot follow the layer or waves near {where}"
            raise not_covered(need, self.instance.model.equations[0].span)
        return mesh._replace(substitute=False) if self.options.substitution is None else mesh

    @property
    def guesses(self) -> Guesses:
        """The guesses in the text, overridden by those of the call."""
        typed = {name: partial(self.instance.guess, name) for name in self.instance.model.guesses}
        return {**typed, **self.given_guesses}

    def on(self, mesh: Mesh) -> DiscreteProblem:
        """Put the problem on a mesh, for the route that was chosen."""
        discrete = discretise(self.plan, mesh)
        return replace(discrete, substituted=self.substituted) if self.substituted else discrete

    def transformed(self, transformation: Transformation) -> AnalysedProblem:
        """Analyse the problem that a transformation derives from this one."""
        return self.derived(transformation.applied_to(self.instance), transformation)

    def derived(self, instance: Instance, *transformations: Transformation) -> AnalysedProblem:
        """Analyse an instance that these transformations have derived from this problem."""
        plan = plan_conditions(instance)
        survey = survey_coefficients(instance, plan.singular_points)
        return replace(self, plan=plan, survey=survey, transformations=transformations)

    def restored(self, answer: Functions) -> Functions:
        """Map a solution back to the problem from which this one was derived."""
        for transformation in reversed(self.transformations):
            answer = transformation.restore(self.instance, answer)
        return answer

    def asking(self, wanted: Wanted) -> AnalysedProblem:
        return replace(self, wanted=wanted)
