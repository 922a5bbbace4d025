"""Problems with a root of an unknown that reaches 0, where it has no slope for Newton's method to use."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.instance import Instance
from trigops.common.hints import Array
from trigops.ends.nonlinear import typed_limits
from trigops.lowering import measures
from trigops.lowering.discrete import DiscreteProblem, discretise
from trigops.lowering.mesh import Mesh
from trigops.solvers.analysed import AnalysedProblem
from trigops.solvers.nonlinear.arclength import Family, followed_to, starting_point
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.homotopy import E_FOLDINGS, LONGEST_STEP, MOST_STEPS, STAGE_TOLERANCE
from trigops.solvers.nonlinear.newton import newton
from trigops.solvers.nonlinear.refinement import first_discretisation, refined_answer
from trigops.solvers.nonlinear.starts import starting_state
from trigops.symbolic.atoms import jet
from trigops.transformations.roots import SOFTNESS, RootAsUnknown, Softening

_SOFTEST = 1e-2  # times the tolerance: where the softness ends


def find_extinction(analysed: AnalysedProblem) -> RootAsUnknown | None:
    """Look for an unknown with u' ~ uᵖ, 0 < p < 1, that is 0 at a finite end. It dies out as the power 1/(1 - p)."""
    instance, plan, found = analysed.instance, analysed.plan, []
    if any(value.order for value in instance.compiled.evaluations) or instance.compiled.formulation.jumps:
        return None
    equations = instance.compiled.formulation.relations
    for end in (end for end in plan.ends if not end.chart.is_infinite):
        for unknown, limit in typed_limits(instance, end).items():
            if limit == 0 and instance.compiled.orders[unknown] == 1:
                place, tol = end.chart.point, analysed.options.tol
                for root, p in _roots_of(instance, unknown):
                    found.append(RootAsUnknown(unknown, equations[unknown], root.exp, 1 / (1 - p), place, plan, tol))
    return min(found, key=lambda transformation: transformation.power, default=None)


def _roots_of(instance: Instance, unknown: int) -> Iterator[tuple[Any, float]]:
    """Yield the powers of an unknown, between 0 and 1, that its equation holds, each with its exponent's value."""
    model, values = instance.model, instance.values
    for root in instance.compiled.roots_of_unknowns:
        residual = instance.compiled.formulation.relations[unknown].residual
        if root.base == jet(model.unknowns[unknown], 0) and residual.has(root):
            exponent = root.exp.subs({symbol: values[symbol.name] for symbol in model.parameters})
            if exponent.is_comparable and 0 < exponent < 1:
                yield root, float(exponent)


def by_root_as_unknown(analysed: AnalysedProblem, transformation: RootAsUnknown) -> Functions:
    """Solve for the root of the unknown that dies out, and raise it to its power again."""
    discrete = first_discretisation(analysed)
    start = Functions.of(discrete.space, starting_state(discrete, analysed.guesses), 0.0, False)
    derived = analysed.transformed(transformation)
    mesh = discrete.mesh._replace(singularities=discrete.mesh.singularities | {transformation.place})
    discrete = discretise(derived.plan, mesh)
    state = transformation.raised(start, 1 / transformation.power, discrete)
    return derived.restored(refined_answer(derived, newton(discrete, state, analysed.options.tol)))


def by_softening(analysed: AnalysedProblem) -> Functions:
    """Smooth each root of an unknown within exp(a) of 0, and let a fall until that no longer matters."""
    instance, tol, discrete = analysed.instance, analysed.options.tol, first_discretisation(analysed)
    state = starting_state(discrete, analysed.guesses)
    size = np.abs(_bases(instance, Functions.of(discrete.space, state, 0.0, False))).max() or 1.0
    soft = analysed.transformed(Softening(values={SOFTNESS.name: np.float64(size)}))
    discrete = discretise(soft.plan, discrete.mesh)  # a smooth root may change what an infinite end admits
    state = starting_state(discrete, analysed.guesses)

    def discretised_at(value: float, mesh: Mesh) -> DiscreteProblem:
        return discretise(soft.plan.with_values({SOFTNESS.name: np.float64(math.exp(value))}), mesh)

    family, first = Family(discretised_at, E_FOLDINGS, discrete.mesh, LONGEST_STEP), math.log(size / 10)
    level = newton(discretised_at(first, discrete.mesh), state, STAGE_TOLERANCE)
    point = starting_point(family, discrete.space, level.vector, first, -1, tol)
    point = followed_to(family, point, math.log(size * tol * _SOFTEST), tol, MOST_STEPS)
    answer = refined_answer(soft, newton(discretised_at(point.value, point.space.mesh), point.state[:-1], tol))
    # The solution moves in proportion to the softness or faster, so its slope by the logarithm bounds what is left.
    sizes, slopes = measures.sizes(point.space, np.transpose([point.state, point.tangent])).T
    errors = np.add(answer.errors, 2 * slopes / abs(point.tangent[-1]))
    if _bases(instance, answer).real.min() < -10 * max(errors.max(), tol * size):  # the root is not real
        raise Stalled
    return replace(answer, errors=tuple(errors.tolist()), converged=bool(np.all(errors <= tol * sizes)))


def _bases(instance: Instance, answer: Functions) -> Array:
    """The values of all that a root is taken of."""
    bases, x = [power.base for power in instance.compiled.roots_of_unknowns], answer.functions[0].detail(2)
    return np.concatenate([*instance.on_functions(bases, x, answer.functions, answer.constants)])
