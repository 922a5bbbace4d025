"""Numbers from a solution where it has a pole, a point load or a tail: each is right, or an error."""

import math

import numpy as np
import pytest
from scipy import special

import trigops
from trigops import solve

DECAY = "u'' = u; u(0) = 1; u(inf) = 0"
LOAD = "-u'' = delta(x - 1/4); u(0) = u(1) = 0"  # u(1/4) = 3/16


@pytest.fixture(scope="module")
def line():
    return solve("u' = 1; u(0) = 0; x in [0, 1]")


@pytest.mark.parametrize(
    ("function", "zeros"),
    [
        (lambda x: (x - 0.3) / (x - 0.6), [0.3]),
        (lambda x: (x - 0.3) / (x - 0.6) ** 2, [0.3]),
        (lambda x: (x - 0.3) ** 2 / (x - 0.6), [0.3]),
        (lambda x: (x - 0.3) * (x - 1) / x**3, [0.3, 1]),
        (lambda x: x * (x - 0.3) / (1 - x), [0, 0.3]),
        (lambda x: np.tan(7 * x), [0, np.pi / 7, 2 * np.pi / 7]),
        (lambda x: np.log(2 * x), [0.5]),
        (lambda x: (x - 0.1) * np.exp(200 * x), [0.1]),
        (lambda x: np.cbrt(x - 0.4), [0.4]),
        (lambda x: np.sign(x - 0.37) + x / 2, []),
        (lambda x: (x - 0.3 + 0j) * (2 + 1j) / (x - 0.6), [0.3]),
    ],
)
def test_roots_beside_poles_and_jumps(line, function, zeros):
    np.testing.assert_allclose(function(line).roots(), zeros, atol=1e-7)


def test_roots_of_solutions_that_are_unbounded():
    mode = solve("-y'' = lam*y; y(0) = y(1) = 0", k=2).eigenfunctions[1]
    np.testing.assert_allclose((mode.diff() / mode).roots(), [0.25, 0.75])
    cubic = solve("u'''' = 0*u; u(0) = -6; u'(0) = 11; u''(0) = -12; u'''(inf) = 6")
    np.testing.assert_allclose(cubic.roots(), [1, 2, 3])
    root = solve("2*x*u' - u = -x; u(1) = 0; x in [0, 1]")  # √x - x
    np.testing.assert_allclose(root.diff().roots(), [0.25])


@pytest.mark.parametrize("power", [1, 4, 8, 16])
@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_a_maximum_far_out(power):
    u = solve(f"{DECAY}; report q = max(x^{power}*u)")
    exact = power**power * math.exp(-power)
    assert abs(u.reported["q"] - exact) <= u.reported_errors["q"] < 1e-3 * exact


@pytest.mark.parametrize("text", ["x^30*u", "x^60*u", "(x + 10)^60*u", "exp(2*x - x^2/100)*u"])
def test_a_maximum_that_the_error_hides_is_refused(text):
    with pytest.raises(trigops.ProblemError, match="lost in its error"):
        solve(DECAY).evaluate(f"max({text})")


@pytest.mark.parametrize("text", ["exp(x) + u", "x + u", "log(1 + x) + u", "u/x", "-log(x)*u"])
def test_true_growth_is_infinite(text):
    assert solve(DECAY).evaluate(f"max({text})") == math.inf


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("integral(u'')", -1),
        ("integral(x*u'')", -1 / 4),
        ("integral(u*u'')", -3 / 16),
        ("integral(u'^2)", 3 / 16),
        ("integral((1 - x)*u'' + 2*u)", -3 / 4 + 3 / 16),
        ("integral(u'', 0, 1/2)", -1),
        ("integral(u'', 1/2, 1)", 0),
        ("integral(u''^2, 0, 1/4)", 0),
    ],
)
def test_an_integral_counts_a_point_load(text, exact):
    assert solve(LOAD).evaluate(text) == pytest.approx(exact, abs=1e-9)


def test_the_method_counts_it_too():
    u = solve(LOAD)
    assert [u.diff(2).integral(), u.diff(2).integral(0.1, 0.9), (3 * u).diff(2).integral()] == pytest.approx(
        [-1, -1, -3]
    )


@pytest.mark.parametrize("text", ["integral(u''^2)", "integral(u'*u'')", "integral(abs(u''))", "integral(x*u''')"])
def test_a_delta_with_no_one_meaning_is_refused(text):
    with pytest.raises(trigops.ProblemError, match="each side"):
        solve(LOAD).evaluate(text)


@pytest.mark.parametrize(
    ("problem", "text"),
    [
        (DECAY, "u + 1e-9/(1 + x)"),
        (DECAY, "x*u - 1e-20/sqrt(1 + x)"),
        (DECAY, "u^2 + 1e-30*x"),
        (DECAY, "u + 1e-15"),
        ("u'' = u - 1; u(0) = 0; u(-inf) = 1", "1 - u + 1e-9/(1 - x)"),
        ("(1 + x)^2*u'' = 6*u; u(0) = 1; u(inf) = 0", "u + 1e-12/(1 + x)"),
    ],
)
def test_a_small_divergent_term_is_seen(problem, text):
    with pytest.raises(trigops.ProblemError, match="diverges"):
        solve(problem).evaluate(f"integral({text})")


@pytest.mark.parametrize(
    ("problem", "text", "exact"),
    [
        (DECAY, "u + 1e-9/(1 + x)^1.05", 1 + 2e-8),
        (DECAY, "u + 1/(1 + x)^2", 2),
        (DECAY, "u + sin(x)*exp(-x)", 1.5),
        ("u'' = u - sqrt(2); u(0) = 0; u(inf) = sqrt(2)", "x*(sqrt(2) - u)", 2**0.5),
        ("(2 + x)^2*u'' = 2*u; u(0) = 1/2; u(inf) = 0", "1/(1 + x) - u", math.log(2)),
    ],
)
@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_a_convergent_tail_is_counted(problem, text, exact):
    u = solve(f"{problem}; report q = integral({text})")
    assert abs(u.reported["q"] - exact) <= u.reported_errors["q"] < 1e-5


@pytest.mark.parametrize("function", [np.mean, np.sum, np.std, np.median, np.cumsum, np.diff, np.prod, np.trapezoid])
def test_numpy_does_not_take_a_solution_for_one_number(line, function):
    with pytest.raises(TypeError, match="is a function"):
        function(line)


def test_numpy_functions_that_have_a_meaning(line):
    assert [np.linalg.norm(line), np.max(line), np.argmin(line)] == pytest.approx([3**-0.5, 1, 0])
    assert np.polyval([2, 3, 4], line)(0.5) == pytest.approx(6)
    assert np.angle(np.exp(1j * line))(0.5) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(special, name) for name in ("j0", "j1", "y0", "y1", "i0", "i1", "k0", "k1")),
        np.i0,
        lambda x: special.kn(2, x),
        lambda x: np.expm1(1e-20 * x),
        lambda x: np.log1p(1e-20 * x),
        lambda x: np.hypot(1e200 * x, 1e200),
        lambda x: np.sqrt(x - 3 + 0j),
        lambda x: np.log(x - np.complex128(3)),
        lambda x: np.heaviside(0 * x, 0.25) + x,
    ],
)
def test_a_function_of_a_solution_is_the_function_of_its_values(line, function):
    x, step = np.array([1.2, 1.5, 1.9]), 1e-5
    derived = function(line + 1)
    np.testing.assert_allclose(derived(x - 1), function(x), rtol=1e-12)
    np.testing.assert_allclose(derived.diff()(x - 1), (function(x + step) - function(x - step)) / (2 * step), rtol=1e-7)


@pytest.mark.parametrize("definition", ["a = exp(-800)", "a = exp(-b); b = 800", "a = b^3; b = 1e-110", "a = erfc(30)"])
def test_a_constant_that_would_underflow_is_refused(definition):
    with pytest.raises(trigops.ProblemError, match="below the limit"):
        solve(f"u'' = log(a); u(0) = u(1) = 0; {definition}")


@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_an_underflow_in_a_report_enters_its_error():
    u = solve("u' = 0; u(0) = 1; x in [0, 1]; report q = exp(-800*u(0))*exp(700*u(1))")
    assert abs(u.reported["q"] - math.exp(-100)) <= u.reported_errors["q"]


LINE = "y'' = 0; y(0) = 0; y(1) = 1"


@pytest.mark.parametrize(
    ("integrand", "expected"),
    [
        (lambda u: abs(u - 0.3).diff(2), 2),
        (lambda u: np.sign(u - 0.3).diff() * u, 0.6),
        (lambda u: np.floor(3.5 * u).diff(), 3),
        (lambda u: np.maximum(u, 0.3).diff(2) * np.exp(u), np.exp(0.3)),
        (lambda u: ((u - 0.3) * abs(u - 0.3)).diff(2) ** 2, 4),
    ],
)
def test_an_integral_counts_the_deltas_that_an_operation_makes(integrand, expected):
    assert integrand(trigops.solve(LINE)).integral() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "integrand",
    [lambda g: abs(g.diff(2) + 2), lambda g: np.maximum(g.diff(2), -1e6), lambda g: g.diff(2) * g.diff(2)],
)
def test_a_delta_inside_a_function_is_refused_wherever_its_kink_lies(integrand):
    with pytest.raises(trigops.ProblemError, match="no one value"):
        integrand(trigops.solve("-y'' = delta(x - 0.5); y(0) = y(1) = 0")).integral()


def test_the_real_part_of_a_complex_point_load():
    g = trigops.solve("y'' = (2 + 3*i)*delta(x - 0.5); y(0) = y(1) = 0")
    assert g.diff(2).imag.integral() == pytest.approx(3)


@pytest.mark.parametrize("power", [0.1, 0.2, 1, 3])
def test_a_zero_of_any_order_is_a_root_and_a_jump_is_none(power):
    u = trigops.solve(LINE)
    assert (np.sign(u - 0.3) * abs(u - 0.3) ** power).roots() == pytest.approx([0.3])
    assert not len((np.sign(u - 0.3) * (1e-3 + abs(u - 0.3) ** 3) + 5e-4).roots())


def test_a_solution_may_be_an_element_of_an_array():
    u = trigops.solve(LINE)
    assert (np.size(u), np.append([u], 2 * u)[1](0.5), np.dot(2, u)(0.5), np.max(a=u)) == pytest.approx((1, 1, 1, 1))
    assert type(u.reported) is type(u.constants) is dict
