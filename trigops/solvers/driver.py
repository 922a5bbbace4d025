"""The numerical half of a solve: plan the conditions, survey the coefficients, lay out a mesh, solve and refine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trigops import limits
from trigops.errors import ConvergenceError, IllPosedError, ProblemError, Span
from trigops.interpolation.nodes import Array
from trigops.lowering.ends import Plan, plan_conditions
from trigops.lowering.frame import Mesh
from trigops.lowering.instance import Instance
from trigops.lowering.junctions import jump_factors
from trigops.lowering.space import Space
from trigops.options import Options
from trigops.solvers.answers import Eigenpairs, Functions
from trigops.solvers.eigen import solve_eigen
from trigops.solvers.far_field import check_infinite_ends
from trigops.solvers.fixed import fixed_eigenpairs, fixed_functions, fixed_mesh
from trigops.solvers.illposed import check_natural_conditions
from trigops.solvers.layout import lay_out
from trigops.solvers.linear import solve_linear
from trigops.solvers.newton import Guesses, typed_guesses
from trigops.solvers.nonlinear import solve_nonlinear
from trigops.solvers.phase_space import Outlook, foresee_spectrum
from trigops.solvers.refinement import rung
from trigops.solvers.stiffness import foresee
from trigops.solvers.survey import Survey, survey_coefficients

Change = Callable[[Array, int], tuple[Array, Array]]

_REFERENCE_TOLERANCE = 1e-10  # the automatic answer that a fixed one is compared with is at least this good
_SETTLED = 1e-6  # relative: an answer this good exists, whatever was expected
_MOST_NODES_FOR_A_PERIOD = 400  # where the search for N stops when the user fixes the rest
_INSIDE, _OUTWARD = np.linspace(0.0031, 0.9957, 61), np.geomspace(1e-9, 1e2, 61)  # points that are nothing special


@dataclass(frozen=True)
class Setting:
    """What is known of a problem before any matrix exists."""

    instance: Instance
    plan: Plan
    survey: Survey
    strict_end: Span | None  # a condition at infinity that asks more than one condition can


def prepare(instance: Instance) -> Setting:
    _check_equations(instance)
    plan = plan_conditions(instance)
    survey = survey_coefficients(instance, plan)
    if instance.compiled.interfaces and instance.compiled.kind != "nonlinear" and survey.breaks:
        jump_factors(instance, sorted(survey.breaks))
    return Setting(instance, plan, survey, check_infinite_ends(instance, plan, survey))


def first_mesh(setting: Setting, options: Options) -> tuple[Mesh, Outlook | None]:
    instance, outlook = setting.instance, None
    if instance.compiled.kind == "eigen":
        outlook = foresee_spectrum(instance, setting.survey, options.k, options.near)
    demands = outlook.demands if outlook else foresee(instance, setting.plan, setting.survey)
    return lay_out(instance, setting.survey, demands), outlook


def solve(setting: Setting, options: Options, earlier: Guesses, change: Change | None = None) -> Functions | Eigenpairs:
    mesh, outlook = first_mesh(setting, options)
    guesses = typed_guesses(setting.instance) | dict(earlier) if setting.instance.compiled.kind == "nonlinear" else {}
    if not options.fixes_discretisation:
        return _adaptive(
            setting,
            mesh._replace(substitute=False) if options.substitution is None else mesh,
            outlook,
            options,
            guesses,
        )
    try:
        reference = _adaptive(
            setting, mesh, outlook, replace(options, tol=min(options.tol / 10, _REFERENCE_TOLERANCE)), guesses
        )
    except limits.OutOfTime:
        raise
    except ConvergenceError:
        reference = None
    best, count = None, options.N or mesh.pieces[0].N
    while True:
        space = fixed_space(setting, mesh, options, change, count)
        answer: Functions | Eigenpairs
        if outlook:
            assert not isinstance(reference, Functions)
            answer = fixed_eigenpairs(space, outlook, reference, options.k, options.tol)
        else:
            assert not isinstance(reference, Eigenpairs)
            answer = fixed_functions(space, reference, guesses, options.tol)
        best = answer if best is None or np.max(answer.errors, initial=0) < np.max(best.errors, initial=0) else best
        count = rung(1.3 * count)
        if options.N or answer.converged or count > _MOST_NODES_FOR_A_PERIOD:
            return best


def fixed_space(setting: Setting, automatic: Mesh, options: Options, change: Change | None, count: int) -> Space:
    mesh = automatic._replace(substitute=options.substitution is not None, change=change)
    space = Space(setting.instance, setting.plan, fixed_mesh(setting.instance, mesh, options, count))
    if space.shape[1] > (limits.DENSE_MATRIX_SIZE if setting.instance.compiled.kind == "eigen" else limits.MATRIX_SIZE):
        raise ProblemError(
            f"with N = {count} the matrix would have {space.shape[1]:,} columns, past the limit. Lower N."
        )
    if any(points.number < 1 for group in space.groups for points in group.points):
        raise ProblemError(f"N = {count} is too few for an equation of this order. Raise N.")
    return space


def _adaptive(
    setting: Setting, mesh: Mesh, outlook: Outlook | None, options: Options, guesses: Guesses
) -> Functions | Eigenpairs:
    instance, plan = setting.instance, setting.plan
    answer: Functions | Eigenpairs
    if outlook:
        answer = solve_eigen(instance, plan, mesh, outlook, options.k, options.tol)
    elif instance.compiled.kind == "nonlinear":
        answer = solve_nonlinear(instance, plan, mesh, options.tol, guesses, options.persistent)
    else:
        answer = _linear(setting, mesh, options.tol)
    if plan.checks:
        for own in answer.modes() if isinstance(answer, Eigenpairs) else [answer]:
            check_natural_conditions(instance, plan, own.functions)
    return replace(answer, notes=(*plan.notes, *answer.notes)) if plan.notes else answer


def _linear(setting: Setting, mesh: Mesh, tol: float) -> Functions:
    if setting.strict_end is None:
        return solve_linear(setting.instance, setting.plan, mesh, tol)
    try:
        answer = solve_linear(setting.instance, setting.plan, mesh, tol)
        if answer.converged or answer.errors[0] < _SETTLED * np.abs(answer.functions[0].sample()[1]).max():
            return answer
    except limits.OutOfTime:
        raise
    except ConvergenceError:
        pass
    raise IllPosedError(
        "no solution: too few solutions of the equation have such a limit at infinity for the other conditions to be "
        "met too. Ask for less there, such as bounded or the limit of a derivative.",
        setting.strict_end,
        reason="no-solution",
    )


def _check_equations(instance: Instance) -> None:
    """What only the values of the parameters can show."""
    compiled = instance.compiled
    finite = [end for end in (instance.start, instance.end) if abs(end) < np.inf]
    x = (
        instance.start + instance.length * _INSIDE
        if len(finite) == 2
        else sum(finite) + (1 if instance.end == np.inf else -1) * _OUTWARD
    )
    for equation, form in enumerate(compiled.equations):
        source, coefficients = instance.coefficients(equation, x)
        top = ("jet", equation, compiled.orders[equation])
        if not any(np.count_nonzero(own) for (slot, _), own in zip(form.terms, coefficients) if slot == top):
            raise ProblemError(
                "with these values the highest derivative has the coefficient 0, so the equation is of lower order. "
                "Remove that term, and the conditions that it needed.",
                form.span,
            )
        if compiled.kind == "eigen" and form.has_source and np.any(source != 0):
            raise _not_homogeneous(instance, form.span)
    for form in compiled.conditions if compiled.kind == "eigen" else ():
        if form.has_source and form(instance.known)[0] != 0:
            raise _not_homogeneous(instance, form.span)


def _not_homogeneous(instance: Instance, span: Span) -> ProblemError:
    name = instance.name(str(instance.model.eigenvalue))
    return ProblemError(
        f"'{name}' has no value, so this is an eigenproblem, in which every term must hold an unknown. Give {name} a "
        f"value, make this statement homogeneous, or write 'unknown {name}' with one more condition.",
        span,
    )
