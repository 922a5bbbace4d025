"""Arithmetic on solutions, `evaluate` and `report`, against closed forms. Every stated error must hold."""

import csv
import io
import json
import pickle
from fractions import Fraction
from functools import cache
from math import acos, e, exp, gamma, inf, log, pi, sqrt

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import special

import trigops
from trigops.cli.main import main

SINE = "u'' = -pi^2*sin(pi*x); u(0) = u(1) = 0"
ROOT = "3*x*u'' + 2*u' = 0; u(0) = 0; u(1) = 1"  # x^(1/3)
DECAY = "u'' = u; u(0) = 1; u(inf) = 0"
SLOW = "(1 + x)^2*u'' = 6*u; u(0) = 1; u(inf) = 0"  # 1/(1 + x)^2
BLASIUS = "f''' + f*f''/2 = 0; f(0) = f'(0) = 0; f'(inf) = 1"
LAYERS = "k = piecewise(1, x < 1/2, 3); (k*u')' = 0; u(0) = 0; u(1) = 1"
SPIRAL = "u' = (1 + 3*i)*u; u(0) = 1; x in [0, 1]"
STRING = "-a*y'' = lam*y; a = 1; y(0) = y(pi) = 0; report w = sqrt(lam); report slope = y'(0)/w"
DISPLACEMENT = 1.7207876575205  # of Blasius's layer
X = np.linspace(0, 1, 41)

solved = cache(trigops.solve)


@pytest.mark.parametrize(
    ("make", "exact"),
    [
        (lambda u: 2 * u + 1, lambda s, c: (2 * s + 1, 2 * c)),
        (lambda u: Fraction(1, 2) - u * u.diff(), lambda s, c: (0.5 - s * c, pi**2 * s**2 - c**2)),
        (lambda u: u**2 / np.float64(4), lambda s, c: (s**2 / 4, s * c / 2)),
        (lambda u: 1 / (2 + -u), lambda s, c: (1 / (2 - s), c / (2 - s) ** 2)),
        (lambda u: abs(u - 0.3), lambda s, c: (abs(s - 0.3), np.sign(s - 0.3) * c)),
        (lambda u: np.sin(9 * u), lambda s, c: (np.sin(9 * s), 9 * c * np.cos(9 * s))),
        (lambda u: np.float64(2) ** u, lambda s, c: (2**s, log(2) * c * 2**s)),
        (lambda u: np.maximum(u, 0.3), lambda s, c: (np.maximum(s, 0.3), c * (s > 0.3))),
        (lambda u: special.jv(0, u), lambda s, c: (special.j0(s), -c * special.j1(s))),
        (lambda u: abs(u + 1j), lambda s, c: (np.hypot(s, 1), s * c / np.hypot(s, 1))),
        (lambda u: np.exp(1j * u).imag, lambda s, c: (np.sin(s), c * np.cos(s))),
    ],
)
def test_arithmetic(make, exact):
    result = pickle.loads(pickle.dumps(make(solved(SINE))))
    values, slopes = exact(np.sin(pi * X), pi * np.cos(pi * X))
    assert result.converged and np.abs(result(X) - values).max() <= result.error < 1e-10
    assert np.abs(result.diff()(X) - slopes).max() <= result.diff().error < 1e-8


def test_a_result_is_a_solution_like_any_other():
    wave = np.cos(40 * solved(SINE))
    roots = np.arcsin((np.arange(13) + 0.5) * pi / 40) / pi
    np.testing.assert_allclose(wave.roots(), [*roots, *(1 - roots[::-1])], atol=1e-11)
    assert wave.integral() == pytest.approx(special.j0(40), abs=1e-11)
    assert "Solution f(x) on [0, 1]" in repr(wave) and len(wave.sample()) > 400
    assert b"trigops." not in pickle.dumps(wave)
    kinked = abs(solved(SINE).evaluate("x") - 0.3)
    second = trigops.solve("y' = g(x); y(0) = 0; x in [0, 1]", {"g": kinked})
    assert second(1) == pytest.approx(0.29, abs=1e-12)


def test_a_long_sum_of_modes():
    modes = trigops.solve("-y'' = lam*y; y(0) = y(pi) = 0", k=20).eigenfunctions
    total = sum(mode / n for n, mode in enumerate(modes, 1))
    assert total.norm() == pytest.approx(sqrt(sum(n**-2 for n in range(1, 21))), abs=1e-10)


def test_extremes_norms_and_partial_integrals():
    u, decay = solved(SINE), solved(DECAY)
    assert (u.max(), u.argmax(), u.min(), u.argmin()) == pytest.approx((1, 0.5, 0, 0), abs=1e-11)
    assert (u.norm(), u.integral(0.5, 0), u.integral(b=0)) == pytest.approx((sqrt(0.5), -1 / pi, 0), abs=1e-12)
    assert (decay.argmin(), decay.integral(3), decay.norm()) == pytest.approx((inf, exp(-3), sqrt(0.5)), abs=1e-11)
    assert solved(SPIRAL).norm() == pytest.approx(sqrt((e**2 - 1) / 2))
    assert trigops.solve("u' = v; v' = -u; u(0) = 0; v(0) = 1; t in [0, 4]").norm() == pytest.approx(2)


def test_the_error_holds_on_the_whole_line():
    moment, x = solved(DECAY).evaluate("x^2*u"), np.geomspace(1e-3, 1e12, 200)
    assert np.abs(moment(x) - x**2 * np.exp(-x)).max() <= moment.error < 1e-8
    assert abs(moment(inf)) <= moment.error


@pytest.mark.parametrize(
    ("problem", "formula", "exact", "accuracy"),
    [
        (SINE, "integral(1/sqrt(u))", gamma(0.25) / gamma(0.75) / sqrt(pi), 1e-8),
        (SINE, "integral(log(u))", -log(2), 1e-10),
        (SINE, "integral(heaviside(u - 0.999999))", 2 * acos(0.999999) / pi, 1e-8),
        (SINE, "integral((u - integral(u))^2)", 0.5 - 4 / pi**2, 1e-11),
        (SINE, "(u/x)(0)", pi, 1e-6),
        (SINE, "min(1/u)", 1, 1e-11),
        (SINE, "max(u)^2 + max(2, u(1/2)) + u(u(1/6))", 4, 1e-11),
        ("u'' = x^-0.9*exp(u - x^1.1/0.11); u(0) = 0; u(1) = 1/0.11", "u'(0)", 0, 1e-5),
        ("u'' = u^(3/2)/sqrt(x); u(0) = 1; u(inf) = 0", "u'(0)", -1.588071022611375, 1e-3),  # Thomas and Fermi
        (ROOT, "integral(x*u'^2)", 1 / 6, 1e-11),
        (ROOT, "(x*u'/u)(0)", 1 / 3, 1e-11),
        (DECAY, "integral(exp(x)*u^2)", 1, 1e-9),
        (DECAY, "integral(heaviside(50 - x))", 50, 1e-10),
        (BLASIUS, "integral(1 - f')", DISPLACEMENT, 1e-8),
        (BLASIUS, "(x - f)(inf)", DISPLACEMENT, 1e-7),
        (BLASIUS, "max(x*f' - f)", DISPLACEMENT, 1e-7),
        (LAYERS, "u'(0.5-) - u'(0.5+) + (k*u')(0.5)", 2.5, 1e-11),
        (LAYERS, "max(x*u')", 0.75, 1e-11),
        (SPIRAL, "integral(u, 0, 1/2)", (np.exp(0.5 + 1.5j) - 1) / (1 + 3j), 1e-11),
        ("u'' = c; unknown c; u(0) = u(1) = 0; integral(u) = 1; F(s) = s^2", "F(c) + u(-6/c)", 145.5, 1e-9),
    ],
)
def test_reports_hold_their_errors(problem, formula, exact, accuracy):
    u = trigops.solve(f"{problem}; report Q = {formula}")
    assert abs(u.reported["Q"] - exact) <= u.reported_errors["Q"] + 1e-13 < accuracy


def test_a_report_that_is_far_less_accurate_than_its_solution_says_so():
    with pytest.warns(trigops.AccuracyWarning, match="report Q may be off"):
        u = trigops.solve(f"{SLOW}; report Q = integral(sqrt(x)*u)")
    assert abs(u.reported["Q"] - pi / 2) <= u.reported_errors["Q"] < 1e-2


@pytest.mark.parametrize(
    ("problem", "formula", "words"),
    [
        (SINE, "integral(1/u)", "diverges"),
        (SINE, "integral(1/(u - 1/2))", "diverges"),
        (ROOT, "integral(u'^2)", "diverges"),
        (SLOW, "integral(x*u)", "diverges"),
        (DECAY, "integral(exp(x)*u)", "diverges"),
        (DECAY, "integral(sin(x))", "diverges"),
        (SINE, "max(sqrt(u - 1/2))", "no real value"),
        (SPIRAL, "max(u)", "complex"),
        (SINE, "u(2)", "outside"),
        (SINE, "integral(u, 0, x)", "two numbers"),
        (SINE, "integral(delta(x - 1/2)*u)", "delta"),
        (SINE, "U(0)", "Did you mean u"),
        (SINE, "__import__('os')", "line 1"),
    ],
)
def test_what_has_no_value_is_refused(problem, formula, words):
    with pytest.raises(trigops.TrigopsError, match=words):
        solved(problem).evaluate(formula)


def test_what_is_unbounded_says_so():
    u = solved(SINE)
    assert (1 / u).max() == solved(ROOT).diff().max() == solved(BLASIUS).max() == inf
    assert not (1 / (u - 0.5)).converged
    for formula in ("max(1/(x - 0.3))", "1/u'(1/2)"):
        with pytest.warns(trigops.AccuracyWarning):
            u.evaluate(formula)


def test_what_cannot_be_combined_is_refused():
    with pytest.raises(trigops.ProblemError, match="different intervals"):
        solved(SINE) + solved(DECAY)
    with pytest.raises(trigops.ProblemError, match="whole solution"):
        solved(SINE).diff().evaluate("u(0)")
    for other in ("1", np.ones(3)):
        with pytest.raises(TypeError):
            solved(SINE) * other
    with pytest.raises(trigops.ProblemError, match="depends on x"):
        trigops.parse(SINE + "; report Q = 2*u").check()


def test_parameters_and_callables_are_known_by_name():
    u = trigops.solve("u' = a*V(x); u(0) = 0; x in [0, 1]; report Q = integral(V*u)", {"a": 2, "V": lambda x: x})
    assert (u.evaluate("a*V(1) + Q"), u.evaluate("V*u").diff()(0.5)) == pytest.approx((2.25, 0.75))
    stored = pickle.loads(pickle.dumps(u))
    assert stored.reported == u.reported and stored.evaluate("a*u(1)") == pytest.approx(2)
    with pytest.raises(trigops.ProblemError, match="not pickled"):
        stored.evaluate("V(1)")


def test_reports_by_mode_and_by_point():
    spectrum = pickle.loads(pickle.dumps(trigops.solve(STRING, k=2)))
    np.testing.assert_allclose(spectrum.reported["w"], [1, 2])
    assert np.all(np.abs(spectrum.reported["slope"] - sqrt(2 / pi)) <= spectrum.reported_errors["slope"])
    mode = spectrum.eigenfunctions[1]
    assert (mode.reported["w"], mode.evaluate("integral(y'^2)/lam")) == pytest.approx((2, 1))
    bands = trigops.parse(STRING).sweep({"a": [1, 4]}, k=2)
    np.testing.assert_allclose(bands.reported["w"], [[1, 2], [2, 4]])
    assert "slope" in repr(spectrum) and "w[1]" in repr(bands)
    stacked = trigops.parse(STRING.partition("; report")[0]).sweep({"a": [1, 4]}, k=1)
    assert stacked[1].eigenfunctions[0].evaluate("a + lam") == pytest.approx(8)

    with pytest.warns(trigops.AccuracyWarning):
        family = trigops.parse("u'' = 2/a; u(0) = u(1) = 0; report low = min(u)").sweep({"a": [1, 0, 2]})
    np.testing.assert_allclose(family.reported["low"], [-0.25, np.nan, -0.125])
    assert "low = -0.25" in repr(family[0]) and "1.0,ok,low,,-0.2" in family.to_csv()


def test_reports_on_the_command_line():
    def output(*arguments):
        problems = ["-e", STRING, "-e", SINE + "; report Nu = u'(0)"]
        return CliRunner().invoke(main, ["solve", *problems, "-k", "2", *arguments], catch_exceptions=False).stdout

    string, sine = map(json.loads, output("--format", "json").splitlines())
    assert string["reported"]["w"] == pytest.approx([1, 2]) and len(string["reported_errors"]["w"]) == 2
    assert abs(sine["reported"]["Nu"] - pi) <= sine["reported_errors"]["Nu"]
    rows = csv.DictReader(io.StringIO(output("--format", "csv")))
    table = {(row["name"], row["index"]): float(row["real"]) for row in rows}
    assert (table["w", "1"], table["Nu", ""]) == pytest.approx((2, pi))
    assert "Nu = 3.14159265" in output() and "0.79788456" in output() and "slope[1]" in output("--sweep", "a=1,4")


def test_a_number_that_has_lost_its_digits_warns():
    with pytest.warns(trigops.AccuracyWarning, match="The report b may be off"):
        u = trigops.solve("y' = -y; y(0) = 1; x in [0, 50]; report b = y(50)*exp(50); report zero = y(0) - 1")
    assert len(u.notes) == 1
    with pytest.warns(trigops.AccuracyWarning):
        u.evaluate("y(45)*exp(45)")


def test_numpy_finds_the_extremes_of_a_solution():
    u = trigops.solve("u'' = -u on the interval [0, 5] with u(0) = 0 and u'(0) = 1")
    assert [f(u) for f in (np.max, np.min, np.argmax, np.argmin)] == pytest.approx([1, -1, pi / 2, 3 * pi / 2])


def test_a_high_moment_of_a_state_whose_pieces_reach_far():
    ground = trigops.solve("-u''/2 - u/r = lam*u; u(0) = u(inf) = 0").eigenfunctions[0]
    assert ground.evaluate("integral(u^2*r^6)") == pytest.approx(315, rel=1e-8)
