"""Problems made of SymPy objects, alone or among texts."""

import pickle
import random

import numpy as np
import pytest
import sympy as sp
from meanings import arbitrary, meaning, random_expression
from sympy import Eq, Rational

import trigops
from trigops.language import parser

x, t, r, a, L, lam = sp.symbols("x t r a L lambda")
y, u, v, U = sp.symbols("y u v U", cls=sp.Function)
q = sp.Symbol("q")
ENDS = {y(0): 0, y(1): 1}
PLAIN_ENDS = "; y(0) = 0; y(1) = 1"

SAME = [
    ("-y'' = lam*y; y(0) = y(pi) = 0", [Eq(-y(x).diff(x, 2), lam * y(x)), Eq(y(0), 0), "y(pi) = 0"]),
    ("-y'' = lam*y; y(0) = y(pi) = 0", [r"-y'' = \lambda y", {y(0): 0}, y(sp.pi)]),
    ("-y'' = lam*y; y(0) = y(pi) = 0", ["-y'' = lam*y  # a string", "y(0) = y(pi) = 0"]),
    ("y'' + y = 0; y(0) = 0; y'(1) = 1", [y(x).diff(x, 2) + y(x), {y(0): 0, y(x).diff(x).subs(x, 1): 1}]),
    ("y'' = 1; y(0) = 0; y'(L) = 1; L = 2", [y(x).diff(x, 2) - 1, {y(0): 0, y(x).diff(x).subs(x, L): 1}, Eq(L, 2)]),
    ("y' = y; y'(L) = 1; L = 2; 0 < x < L", ["y' = y; L = 2", Eq(y(L).diff(L), 1), (x, 0, L)]),
    ("y'' = r*x; r = 2" + PLAIN_ENDS, [Eq(y(q).diff(q, 2), r * q), ENDS, {r: 2}]),
    ("y'' = y" + PLAIN_ENDS + "; 0 < x < 1", [Eq(y(t).diff(t, 2), y(t)), ENDS, (t > 0) & (t < 1)]),
    ("y'' = y" + PLAIN_ENDS + "; 0 < x < 1", [Eq(y(x).diff(x, 2), y(x)), ENDS, sp.Interval(0, 1)]),
    ("y'' = 2*y" + PLAIN_ENDS, [Eq(y(x).diff(x, 2), U(y(x)).diff(y(x))), ENDS, "U(y) = y^2"]),
    ("y'' = y; y(0) = 1; y(inf) = 0", [Eq(y(x).diff(x, 2), y(x)), {y(0): 1, sp.Limit(y(x), x, sp.oo): 0}]),
    (
        "u' = v; v' = -u; u(0) = 0; v(1) = 1",
        [Eq(sp.Matrix([u(x), v(x)]).diff(x), sp.Matrix([v(x), -u(x)])), {u(0): 0, v(1): 1}],
    ),
    (
        "y'' = a; unknown a; y(0) = 0; y(1) = 1; integral(x*y) = 1; x in [0, 1]",
        [Eq(y(x).diff(x, 2), a), "unknown a", ENDS, Eq(sp.Integral(t * y(t), (t, 0, 1)), 1)],
    ),
    (
        "y'' = 3*gamma(1 + x)*exp(1)*i*5*2" + PLAIN_ENDS,
        [
            Eq(y(x).diff(x, 2), sp.Mul(*sp.symbols("gamma e i"), sp.gamma(1 + x), sp.E, sp.I)),
            ENDS,
            "gamma = 3; e = 5; i = 2",
        ],
    ),
    (
        "y'' = 2/3" + PLAIN_ENDS,
        [Eq(y(x).diff(x, 2), sp.Symbol("dy") / sp.Symbol(r"\d_{x}")), ENDS, "dy = 2; d_x = 3"],
    ),
]


@pytest.mark.parametrize(("text", "objects"), SAME)
def test_objects_mean_what_the_text_does(text, objects):
    problem = trigops.parse(objects)
    for same in (problem, trigops.parse(str(problem)), pickle.loads(pickle.dumps(problem))):
        assert same == problem and meaning(same).same_as(meaning(trigops.parse(text)))


def test_objects_are_not_parsed(monkeypatch):
    parsed, tokens = [], parser._tokens
    monkeypatch.setattr(parser, "_tokens", lambda text, *rest: parsed.append(text) or tokens(text, *rest))
    solution = trigops.solve([Eq(y(x).diff(x, 2), a), ENDS], {a: 12 * x**2})
    assert solution(0.5) == pytest.approx(1 / 16) and parsed and not "".join(parsed).strip("; \n")


def test_random_expressions_keep_their_values_and_read_back():
    rng = random.Random(4)
    for _ in range(40):
        expression = random_expression(rng, 4)
        problem = trigops.parse([Eq(y(x).diff(x), expression), {y(0): 0}])
        expected = complex(expression.subs(x, arbitrary("x", 0)))
        for same in (problem, trigops.parse(str(problem))):
            assert arbitrary("y", 1) - meaning(same).numbers[0] == pytest.approx(expected), expression


def test_a_derivative_that_is_not_carried_out_keeps_the_flux_continuous():
    k = sp.Piecewise((1, x < Rational(1, 2)), (3, True))
    assert trigops.solve([sp.Derivative(k * y(x).diff(x), x), ENDS])(0.5) == pytest.approx(3 / 4)


def test_it_sweeps_explains_and_stores_no_private_class():
    problem = trigops.parse([Eq(-y(x).diff(x, 2) + U(x) * y(x), lam * y(x)), y(0), y(sp.pi)], {U(x): a + 0 * x})
    sweep = problem.sweep({"a": [0, 3]}, k=1)
    np.testing.assert_allclose([spectrum.eigenvalues[0] for spectrum in sweep], [1, 4])
    assert "eigenproblem" in str(problem.explain({"a": 1}))
    assert b"language" not in pickle.dumps(problem)
    (result,) = trigops.solve_many([[y(x).diff(x, 2), ENDS]])
    assert result(0.25) == pytest.approx(0.25)


def test_an_error_points_into_the_spelling():
    with pytest.raises(trigops.ProblemError, match="'a' has no value") as caught:
        trigops.solve(["y(0) = y(1) = 0", Eq(y(x).diff(x, 2), a * x)])
    assert (caught.value.line, caught.value.span.text) == (2, "a")


def doubled(times):
    expression = x
    for _ in range(times):
        expression = sp.Add(expression, sp.Pow(expression, 2, evaluate=False), evaluate=False)
    return expression


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: y(2) == 0, "not a == b"),
        (lambda: {y(2): "__import__('os')"}, "not a str"),
        (lambda: 3.0, "not a float"),
        (lambda: Eq(a, sp.LambertW(x)), "LambertW"),
        (lambda: Eq(a, sp.Symbol("e")), "Symbol 'e'"),
        (lambda: Eq(a, sp.Symbol("b; y(2) = 0")), "cannot be a name"),
        (lambda: u(x, t).diff(x, t), "one variable"),
        (lambda: Eq(a, sp.Integral(y(x), (x, 0, 2))) & (x > 0), "not read"),
        (lambda: Eq(a, doubled(25), evaluate=False), "limit"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(trigops.ProblemError, match=message):
        trigops.parse([y(x).diff(x, 2), ENDS, make()])
