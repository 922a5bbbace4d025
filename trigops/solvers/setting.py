"""What the solvers start from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.ends.plan import Plan
from trigops.errors import Span
from trigops.interpolation.nodes import Array
from trigops.lowering.change import Change
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.layout import lay_out
from trigops.meshing.phase_space import Outlook, foresee_spectrum
from trigops.meshing.stiffness import foresee
from trigops.options import Options

Guesses = Mapping[str, Callable[[Array], Array]]  # by the name of an unknown function or constant


@dataclass(frozen=True)
class Setting:
    """All that is known of a problem before any matrix exists."""

    instance: Instance
    plan: Plan
    survey: Survey
    options: Options
    given_guesses: Guesses
    change: Change | None  # the user's own substitution
    strict_end: Span | None  # a condition at infinity that asks more than one condition can

    @cached_property
    def outlook(self) -> Outlook:
        """Of an eigenproblem."""
        return foresee_spectrum(self.instance, self.survey, self.options.k, self.options.near)

    @cached_property
    def first_mesh(self) -> Mesh:
        is_eigenproblem = self.instance.compiled.kind == "eigen"
        demands = self.outlook.demands if is_eigenproblem else foresee(self.instance, self.plan, self.survey)
        mesh = lay_out(self.instance, self.survey, demands)
        return mesh._replace(substitute=self.options.substitution is not None)

    @property
    def guesses(self) -> Guesses:
        """Those in the text, overridden by those of the call."""
        typed = {name: partial(self.instance.guess, name) for name in self.instance.model.guesses}
        return {**typed, **self.given_guesses}

    def space(self, mesh: Mesh) -> Space:
        return Space(self.instance, self.plan, mesh)
