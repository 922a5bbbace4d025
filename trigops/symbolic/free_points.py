"""The points that a model names, and whether any of them is unknown or depends on the solution."""

from __future__ import annotations

from sympy import Expr, S

from trigops.symbolic.atoms import Conditional, Delta, Magnitude, Prime, Sign, Step, split_jet
from trigops.symbolic.calculus import partial
from trigops.symbolic.model import Model

PLAIN_SWITCHES = (Conditional, Step, Sign, Magnitude, Delta)


def switch_points(model: Model) -> dict[Expr, Expr]:
    """For each test of a switch that is linear in the variable alone, the point at which it changes sign."""
    x, numbers = model.variable, {*model.parameters, *model.constants}
    parts = [*(equation.left - equation.right for equation in model.equations), *model.integrals.values()]
    points = {}
    for test in sorted({switch.args[0] for part in parts for switch in part.atoms(*PLAIN_SWITCHES)}, key=str):
        if test.has(x) and test.free_symbols <= {x, *numbers} and not test.has(*PLAIN_SWITCHES, Prime):
            slope = partial(test, x)
            if slope != 0 and slope.free_symbols <= {*model.parameters}:
                points[test] = -test.xreplace({x: S.Zero}) / slope
    return points


def points_of(model: Model) -> list[Expr]:
    """List the points that the conditions and the interval name."""
    return [*dict.fromkeys([*(model.interval or ()), *model.named_points])]


def has_free_points(model: Model) -> bool:
    if not model.constants or model.knots:
        return False
    return any(point.has(*model.constants) for point in (*points_of(model), *switch_points(model).values()))


def moving_tests(model: Model) -> list[Expr]:
    """Those tests of switches in the equations whose sign depends on the unknown functions."""
    tests = {s.args[0] for equation in model.equations for s in equation.residual.atoms(*PLAIN_SWITCHES)}
    return sorted((t for t in tests if any(split_jet(s)[0] in model.unknowns for s in t.free_symbols)), key=str)
