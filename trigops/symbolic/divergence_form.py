"""Whether the text alone shows a problem to be -(p·y')' + q·y = λ·w·y, and where its coefficients jump."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from sympy import Dummy, Expr, S

from trigops.symbolic.atoms import SWITCHES, Conditional, Magnitude, Prime, Sign, Step, jet, may_jump
from trigops.symbolic.calculus import partial, regular_part
from trigops.symbolic.formulation import Formulation

_MOST_MAGNITUDES = 2  # in one test; each doubles the points at which it may change sign


class DivergenceForm(NamedTuple):
    p: Expr
    q: Expr
    w: Expr
    breaks: tuple[Expr, ...]  # among them is every point at which a coefficient jumps or has a kink


def divergence_form(formulation: Formulation) -> DivergenceForm | None:
    """Return p, q and w if the equation is -(p·y')' + q·y = λ·w·y, with p·y' continuous at its breaks."""
    model = formulation.model
    if not _is_plain_pencil(formulation):
        return None
    (zeroth, first, second), weight = formulation.operator().coefficients, formulation.operator(power=1)
    is_in_divergence_form = regular_part(partial(second, model.variable), model.variable, model.unknowns) - first == 0
    if weight.order != 0 or not (is_in_divergence_form or first == 0):
        return None
    breaks = _breaks(formulation)
    if breaks is None or (breaks and not _keeps_flux(formulation, second)):
        return None
    divisor = S.One if is_in_divergence_form else second  # a(x)·y'' is of this form once it is divided by a
    return DivergenceForm(-second / divisor, zeroth / divisor, -weight.coefficients[0] / divisor, breaks)


def _is_plain_pencil(formulation: Formulation) -> bool:
    """Whether it is A·y = λ·B·y, of second order, and the text alone gives its coefficients as functions."""
    if formulation.degree != 1 or formulation.is_analytic or formulation.poles or not formulation.is_local_second_order:
        return False
    return formulation.equations[0].residual == 0 and not (formulation.model.callables or formulation.strengths)


def _breaks(formulation: Formulation) -> tuple[Expr, ...] | None:
    """None unless each test is linear in the variable, once its absolute values are resolved."""
    x, points = formulation.model.variable, dict[Expr, None]()
    tests = [feature.expression for feature in formulation.features if feature.kind == "switch"]
    relation = formulation.relations[0]
    felt = _felt_tests(relation.left) | _felt_tests(relation.right)
    for test in tests:
        if test not in felt and any(other.has(Magnitude(test)) for other in tests):
            continue  # abs(x) < 1 does nothing at 0
        magnitudes = [part for part in test.atoms(Magnitude) if part.has(x)]
        if len(magnitudes) > _MOST_MAGNITUDES:
            return None
        for signs in product((1, -1), repeat=len(magnitudes)):
            plain = test.xreplace({part: sign * part.args[0] for part, sign in zip(magnitudes, signs)})
            slope = S.Zero if may_jump(plain) else partial(plain, x)
            if slope == 0 or slope.has(x):
                return None
            points[-plain.xreplace({x: S.Zero}) / slope] = None
    return tuple(points)


def _felt_tests(node: Expr) -> set[Expr]:
    """The tests that switch a coefficient itself, and not only the value that another test compares."""
    parts = node.args[1:] if isinstance(node, Conditional | Step | Sign) else node.args
    found = {node.args[0]} if isinstance(node, SWITCHES) else set()
    return found.union(*map(_felt_tests, parts))


def _keeps_flux(formulation: Formulation, second: Expr) -> bool:
    """Whether the equation, as typed, makes p·y' continuous, as the weak form does."""
    relation, y = formulation.relations[0], formulation.model.unknowns[0]
    typed = relation.left - relation.right
    primes = typed.atoms(Prime)
    if not primes:
        return not may_jump(second)
    flux = Dummy()
    outside = typed.xreplace(dict.fromkeys(primes, flux))
    inside = next(iter(primes)).args[0]
    is_alone = len(primes) == 1 and not outside.has(jet(y, 1), jet(y, 2)) and not inside.has(jet(y, 0))
    return is_alone and not may_jump(partial(outside, flux))
