"""What a derivation shows is what the solver does."""

import numpy as np
import pytest
import sympy as sp
from scipy import linalg

import trigops
from trigops.toolkit import Grid, Operator, lower

x, lam = sp.symbols("x lam")
v = sp.Function("v")(x)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("-y'' + 2*x*y' = lam*y; x in [-inf, inf]", ["y ~ 1 which is kept", "y ~ exp(x^2)/x which is ruled out"]),
        (
            "-y'' + (2/r^2 - 2/r)*y = lam*y; y(0) = y(inf) = 0",
            ["y ~ r^2 which is kept", "y ~ 1/r which is ruled out", "w = r^2", "y ~ r^2*exp(-r/2) which is kept"],
        ),
        (
            "-y'' + 5*sech(x)^2*y = lam^2*y; y(-inf) outgoing; y(inf) outgoing",
            ["y ~ exp(x*(1/2 + 2.17945*i)) which is kept", "ruled out: it comes in"],
        ),
    ],
)
def test_the_local_solutions_are_shown(text, lines):
    shown = " ".join(str(trigops.parse(text).explain(k=1)).split())
    assert [line for line in lines if line not in shown] == []


COARSE, FINE = Grid.arc(0, 1, 15, period=8), Grid.arc(0, 1, 19, period=8)


def on_nodes(expression):
    return sp.lambdify(x, expression)(FINE.nodes) * np.ones(len(FINE.nodes))


def columns(operator, expression, free):
    """On the fine nodes: the operator on each cardinal function of v, then what each free number adds."""
    return np.column_stack(
        [lower(operator, FINE, hat=False) @ COARSE.cardinals(FINE.nodes), *(on_nodes(expression.diff(c)) for c in free)]
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_shown_operators_give_the_solvers_answer(seed):
    rng = np.random.default_rng(seed)
    is_eigenproblem, (a, b, c) = seed % 2, rng.integers(1, 6, 3)
    forms = ["y({0})", "y'({0})", "y'({0}) + {1}*y({0})"]
    sides = [rng.choice(forms).format(*end) for end in ((0, -a), (1, b))]
    conditions = "; ".join(f"{side} = {0 if is_eigenproblem else rng.integers(-3, 4)}" for side in sides)
    problem = trigops.parse(f"-y'' + x*y' + {c}*y = {'lam*(1 + x)*y' if is_eigenproblem else 'exp(x)'}; {conditions}")
    derivation = problem.explain()
    y, free = derivation.substitution.rhs, sorted(derivation.substitution.rhs.free_symbols - {x}, key=str)
    rest = (derivation.equation.lhs - derivation.equation.rhs).subs(v, 0).doit()
    matrix, none = columns(derivation.operators[0, 0, 0], rest.subs(lam, 0), free), dict.fromkeys(free, 0)
    if is_eigenproblem:
        inverses = linalg.eigvals(
            linalg.lstsq(matrix, -columns(derivation.operators[0, 0, 1], rest.diff(lam), free))[0]
        )
        assert 1 / inverses.real.max() == pytest.approx(problem.solve(k=1).eigenvalues[0], rel=1e-7)
        return
    weights = linalg.lstsq(matrix, -on_nodes(rest.subs(none)))[0]
    values = columns(Operator([y.diff(v)]), y.subs(v, 0), free) @ weights + on_nodes(y.subs(v, 0).subs(none))
    assert values == pytest.approx(problem.solve()(FINE.nodes), abs=1e-7)
