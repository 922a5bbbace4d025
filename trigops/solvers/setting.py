"""What the solvers start from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.coefficients.knots import moved
from trigops.coefficients.survey import Survey, survey_coefficients
from trigops.ends.plan import Plan, plan_conditions
from trigops.interpolation.nodes import Array
from trigops.lowering.change import Change
from trigops.lowering.frame import Mesh
from trigops.meshing.layout import lay_out
from trigops.meshing.phase_space import Outlook, foresee_spectrum
from trigops.meshing.stiffness import foresee
from trigops.options import Options
from trigops.wanted import Wanted

Guess = Callable[[Array], Array]
Guesses = Mapping[str, Guess]  # by the name of an unknown function or constant


@dataclass(frozen=True)
class Setting:
    """All that is known of a problem before any matrix exists."""

    plan: Plan
    survey: Survey
    options: Options
    wanted: Wanted
    given_guesses: Guesses
    change: Change | None = None  # the user's own substitution
    as_typed: Plan | None = None  # the problem itself, where `plan` is that with its drift removed

    @property
    def instance(self) -> Instance:
        return self.plan.instance

    @property
    def typed_plan(self) -> Plan:
        """That of the user's own problem, whether or not its drift was removed."""
        return self.as_typed or self.plan

    @cached_property
    def outlook(self) -> Outlook:
        """Of an eigenproblem."""
        return foresee_spectrum(self.plan, self.survey, self.wanted)

    @cached_property
    def first_mesh(self) -> Mesh:
        demands = self.outlook.demands if self.instance.compiled.kind == "eigen" else foresee(self.plan, self.survey)
        mesh = lay_out(self.plan, self.survey, demands)
        return mesh._replace(substitute=False) if self.options.substitution is None else mesh

    @property
    def guesses(self) -> Guesses:
        """Those in the text, overridden by those of the call."""
        typed = {name: partial(self.instance.guess, name) for name in self.instance.model.guesses}
        return {**typed, **self.given_guesses}

    def remade(self, instance: Instance) -> Setting:
        """For a problem that stands in for this one."""
        plan = plan_conditions(instance)
        return replace(self, plan=plan, survey=survey_coefficients(instance, plan.singular_points))

    def restored(self, answer: Functions) -> Functions:
        """In the user's variable, where unknown points were taken to fixed ones."""
        if not self.instance.model.knots:
            return answer
        fixed, moving = self.instance.knots(answer.constants)
        pieces = moved(answer.mesh.pieces, fixed, moving)
        shifted = self.instance.knots(np.add(answer.constants, answer.errors[len(answer.functions) :]))[1]
        doubt = np.abs(np.nan_to_num(np.subtract(shifted, moving))).max()  # of the points, which moves the functions
        functions, rivals = (
            [replace(f, pieces=moved(f.pieces, fixed, moving)) for f in fs] for fs in (answer.functions, answer.rivals)
        )
        errors = np.array(answer.errors)
        errors[: len(functions)] += [doubt * np.abs(function.sample(order=1)[1]).max() for function in functions]
        mesh = answer.mesh._replace(pieces=pieces)
        return replace(
            answer, functions=tuple(functions), rivals=tuple(rivals), errors=tuple(errors.tolist()), mesh=mesh
        )

    def asking(self, wanted: Wanted) -> Setting:
        return replace(self, wanted=wanted)
