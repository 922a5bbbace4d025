"""Every argument of a SymPy object counts. SymPy's own `evalf` is the truth."""

import random

import numpy as np
import pytest
import sympy as sp

import trigops

x, t, a, b = sp.symbols("x t a b")
y, HALF = sp.Function("y"), sp.S.Half
ENDS = [{y(0): 0}, (x, 0, 1)]
POINTS = [sp.Rational(13, 100), sp.Rational(57, 100), sp.Rational(91, 100)]


def random_test(rng, depth):
    """The parameters are 0 and 1/2, so that equality decides many of these."""
    if depth and rng.random() < 0.6:
        return rng.choice([sp.And, sp.Or])(*(random_test(rng, depth - 1) for _ in range(rng.randint(2, 3))))
    return rng.choice([sp.Lt, sp.Le, sp.Gt, sp.Ge])(rng.choice([a, b, x, a + b]), rng.choice([0, HALF, 1]))


def random_expression(rng, depth):
    if not depth:
        return rng.choice([x, x, a, b, sp.Rational(-3, 7), sp.Float(2.5), sp.EulerGamma])
    first, second = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    forms = [
        lambda: first * x + second,
        lambda: first / (2 + second**2),
        lambda: sp.log(2 + first**2, 3 + second**2, evaluate=False),
        lambda: sp.Heaviside(rng.choice([a, b - HALF, -a, x - HALF]), rng.choice([0, 1, HALF, first])) + second,
        lambda: sp.Piecewise((first, random_test(rng, 2)), (second, random_test(rng, 1)), (7, True)),
        lambda: sp.Piecewise((first + 1, random_test(rng, 1)), (second, random_test(rng, 1))),
        lambda: rng.choice([sp.Max, sp.Min])(a, x - HALF, b - x) * first,
        lambda: rng.choice([sp.besselj, sp.besselk, sp.legendre])(1 + b, (1 + x) / 3) + first,
        lambda: sp.Mod(x + 3, 1 + b) - rng.choice([sp.floor, sp.ceiling, sp.sign, sp.Abs])(a - b) * second,
    ]
    return rng.choice(forms)()


@pytest.mark.parametrize("seed", range(60))
def test_an_expression_has_the_value_that_sympy_gives_it(seed):
    expression = random_expression(random.Random(seed), 2)
    truth = np.array([complex(expression.subs({a: 0, b: HALF}).subs(x, point).evalf()) for point in POINTS])
    problem = trigops.parse([sp.Eq(y(x).diff(x), sp.Add(expression, a * b * x, evaluate=False)), *ENDS], {a: 0, b: 0.5})
    for version in (problem, trigops.parse(str(problem), {a: 0, b: 0.5})):
        if np.isnan(truth).any():
            with pytest.raises(trigops.ProblemError, match=r"no finite value|undefined"):
                version.solve()
        else:
            np.testing.assert_allclose(version.solve().diff()(np.array(POINTS, float)), truth.real, atol=1e-7)


@pytest.mark.parametrize(("side", "end"), [("+", -0.5), ("-", 0.5)])
def test_the_side_of_a_limit(side, end):
    slope = sp.Eq(sp.Limit(y(x).diff(x), x, HALF, side), 0)
    assert trigops.solve([sp.Eq(y(x).diff(x, 2), sp.DiracDelta(x - HALF)), slope, *ENDS])(1) == pytest.approx(end)


def test_a_limit_at_an_end_is_taken_from_inside():
    k = sp.Function("k")
    flux = sp.Eq(sp.Limit(k(x) * y(x).diff(x), x, 1), 6)
    assert trigops.solve([y(x).diff(x, 2), flux, *ENDS], {k: ([0, 1], [1, 2])})(1) == pytest.approx(3)


@pytest.mark.parametrize(("argument", "end"), [(x - a, 1), (a - x, -1), (2 * x - 1, 1 / 4), (b * (a - x), -1 / 9)])
def test_the_derivative_of_a_delta_is_by_its_argument(argument, end):
    equation = sp.Eq(y(x).diff(x, 2), sp.DiracDelta(argument, 1) + a * b * y(0))
    assert trigops.solve([equation, "y'(0) = 0", *ENDS], {a: 0.5, b: 3})(1) == pytest.approx(end)


@pytest.mark.parametrize(
    "source",
    [
        sp.DiracDelta(x**2 - HALF, 1),
        sp.Integral(x, (x, 0, 2)),
        sp.Subs(x * y(t), t, 0),
        sp.Subs(t * y(t), t, x / 2),
        y(1 - y(x)),
        sp.Float("1e-400") * x,
        sp.Piecewise((1, x < HALF)),
    ],
    ids=str,
)
def test_what_would_lose_an_argument_is_refused(source):
    with pytest.raises((trigops.ParseError, trigops.ProblemError)):
        trigops.solve([sp.Eq(y(x).diff(x, 2), source), {y(0): 0, y(1): 0}])


@pytest.mark.parametrize(
    ("name", "function", "exact"),
    [
        ("V", sp.sin, np.sin),
        ("V", sp.sqrt, np.sqrt),
        ("V", sp.Lambda(t, sp.exp(-(t**2))), lambda z: np.exp(-(z**2))),
        ("V", sp.Lambda(sp.Symbol("u"), sp.Symbol("u") ** 2), np.square),
        ("V", sp.Poly(t**2, t), np.square),
        (sp.Function("V")(t), t**2, np.square),
    ],
)
def test_a_sympy_function_is_symbolic(name, function, exact):
    problem = trigops.parse("u' = V + V(1 + x); u(0) = 0; x in [0, 1]", {name: function})
    assert not problem._compiled.model.callables
    assert problem.solve().diff()(0.5) == pytest.approx(exact(0.5) + exact(1.5))


def test_a_function_that_the_language_lacks_stays_a_callable():
    assert trigops.solve("u' = V(1/2); u(0) = 0; x in [0, 1]", {"V": sp.Lambda(t, sp.Si(t))})(1) == pytest.approx(
        0.49310741804
    )


@pytest.mark.parametrize("value", [sp.exp(-800), sp.exp(800)], ids=str)
def test_a_value_past_the_range_of_floats_is_refused(value):
    with pytest.raises(trigops.ProblemError, match="past the limit"):
        trigops.solve("u' = a; u(0) = 0; x in [0, 1]", {a: value})
