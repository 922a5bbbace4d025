"""Roots of the unknowns have no slope at 0. Two rewritings let Newton's method come near it, or reach it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy as sp
from sympy import Expr, S, Symbol

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.transfer import on_any_array, with_function
from trigops.meshing.cuts import enriched, graded_further
from trigops.symbolic.atoms import jet
from trigops.symbolic.features import roots_of_unknowns
from trigops.symbolic.model import Model, Relation
from trigops.transformations.base import Transformation, rewritten, with_residual

SOFTNESS = Symbol("(softness)")


_MOST_GRADINGS = 12  # towards the end where a power of the distance is interpolated


@dataclass(frozen=True)
class Softening(Transformation):
    """uᵖ becomes u·(u² + ε²)^((p - 1)/2), which is the same for u ≫ ε. This serves a dead core."""

    def rewrite(self, model: Model) -> Model:
        smooth = {p: p.base * (p.base**2 + SOFTNESS**2) ** ((p.exp - 1) / 2) for p in roots_of_unknowns(model)}
        equations = tuple(rewritten(model, old, lambda side: side.xreplace(smooth)) for old in model.equations)
        return replace(model, equations=equations, parameters={**model.parameters, SOFTNESS: None})


@dataclass(frozen=True)
class RootAsUnknown(Transformation):
    """For u' ~ uᵖ, which reaches 0 in a finite distance: u = qᵐ with m = 1/(1 - p), and q gets there with a slope.

    q keeps the name of u. This serves the surface of a star, or a tank that runs dry.
    """

    unknown: int
    equation: Relation  # that which governs it
    exponent: Expr  # p
    power: float = field(compare=False)  # the value of m
    place: float = field(compare=False)  # the end at which u is 0
    original: BoundaryPlan = field(compare=False)
    tol: float = field(compare=False)

    def rewrite(self, model: Model) -> Model:
        unknown, equation, exponent = self.unknown, self.equation, self.exponent
        q, slope, m = jet(model.unknowns[unknown], 0), jet(model.unknowns[unknown], 1), 1 / (1 - exponent)
        values = [symbol for symbol, evaluation in model.evaluations.items() if evaluation.unknown == unknown]

        def in_q(expression: Expr) -> Expr:
            powers = {power: q ** (m * power.exp) for power in expression.atoms(sp.Pow) if power.base == q}
            return expression.xreplace({**powers, q: q**m, slope: m * q ** (m - 1) * slope})

        def condition_in_q(residual: Expr) -> Expr:
            for value in values:
                given = -residual.xreplace({value: S.Zero}) / residual.diff(value) if residual.has(value) else value
                if given.free_symbols <= {*model.parameters}:
                    return value - given ** (1 / m) if given != 0 else value
            return residual.xreplace({value: value**m for value in values})

        factors = [q ** (1 - m) if old == equation else 1 for old in model.equations]
        equations = tuple(with_residual(old, in_q(old.residual) * by) for old, by in zip(model.equations, factors))
        conditions = tuple(with_residual(old, condition_in_q(old.residual)) for old in model.conditions)
        integrals = {symbol: in_q(body) for symbol, body in model.integrals.items()}
        return replace(model, equations=equations, conditions=conditions, integrals=integrals)

    def restore(self, derived: Instance, answer: Functions) -> Functions:
        """Interpolate qᵐ, on a mesh that is graded towards the end until it resolves that power."""
        unknown, mesh = self.unknown, answer.mesh
        for _ in range(_MOST_GRADINGS):
            discrete = discretise(self.original, enriched(mesh))
            restored = Functions.of(discrete.space, self.raised(answer, self.power, discrete), 0.0, False)
            x = restored.functions[unknown].detail(2)
            exact = np.abs(answer.functions[unknown](x)) ** self.power
            misfit, size = np.abs(restored.functions[unknown](x) - exact).max(), exact.max()
            if misfit < self.tol * size / 10:
                break
            mesh = graded_further(mesh, derived.length)
        errors = [*answer.errors]
        errors[unknown] = misfit + self.power * size ** (1 - 1 / self.power) * errors[unknown]
        return replace(restored, errors=tuple(errors), converged=answer.converged and misfit < self.tol * size)

    def raised(self, answer: Functions, exponent: float, discrete: DiscreteProblem) -> Array:
        """Return the coefficients of the answer, with the unknown raised to this exponent."""
        space, base = discrete.space, answer.functions[self.unknown]
        state = np.zeros(space.shape[1], np.result_type(float, *answer.constants))
        state[space.first_constant : space.first_slack] = answer.constants
        for unknown, function in enumerate(answer.functions):
            state = with_function(discrete, state, unknown, partial(on_any_array, function))
        return with_function(discrete, state, self.unknown, lambda x: np.abs(on_any_array(base, x)) ** exponent)
