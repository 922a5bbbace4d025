"""Branches and several solutions, against closed forms."""

import csv
import io
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, special

import trigops
from trigops.continuation import following

BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0"
ELASTICA = "y'' + P*sin(y) = 0; y'(0) = y'(1) = 0"
FOLD = 3.513830719125161


def bratu_heights(a):
    """u(1/2) of the lower solution and of the upper."""
    brackets = (0, 4.7987), (4.7987, 60)
    thetas = [optimize.brentq(lambda t: t - np.sqrt(2 * a) * np.cosh(t / 4), *ends, xtol=1e-14) for ends in brackets]
    return 2 * np.log(np.cosh(np.divide(thetas, 4)))


def interrupt_when(monkeypatch, is_due):
    plain = following._station

    def station(course, stage):
        if is_due(stage):
            raise KeyboardInterrupt
        return plain(course, stage)

    monkeypatch.setattr(following, "_station", station)


@pytest.fixture(scope="module")
def bratu():
    return trigops.parse(f"{BRATU}; report top = u(1/2)").follow({"a": (0, 4)})


@pytest.fixture(scope="module")
def straight():
    return trigops.parse(ELASTICA).follow({"P": (0, 50)})


def test_bratu_folds_once_and_runs_away(bratu):
    (fold,) = bratu.folds
    assert abs(fold.value - FOLD) <= fold.error < 1e-10
    assert not bratu.branch_points
    assert bratu.converged.all()
    assert "runs away" in bratu.notes[0]
    heights = bratu.reported["top"]
    assert np.all(np.diff(heights) > 0)
    np.testing.assert_allclose(bratu.values, 8 * np.arccosh(np.exp(heights / 2)) ** 2 / np.exp(heights), rtol=1e-8)
    half = optimize.brentq(lambda z: z * np.tanh(z) - 1, 1, 2, xtol=1e-15)
    assert abs(fold.solution(0.5) - 2 * np.log(np.cosh(half))) <= fold.solution.error < 1e-9


@pytest.mark.parametrize("a", [0.01, 1, 3.5138])
def test_a_stored_branch_gives_both_solutions(bratu, a):
    stored = pickle.dumps(bratu)
    assert b"trigops." not in stored
    np.testing.assert_allclose([u(0.5) for u in pickle.loads(stored).at(a)], bratu_heights(a), rtol=1e-9)


def test_at_a_fold_and_beyond(bratu):
    assert bratu.at(FOLD) == [bratu.folds[0].solution]
    assert bratu.at(3.6) == []


def test_table_csv_and_picture(bratu):
    assert float(repr(bratu).split("ok      fold")[0].split()[-3]) == pytest.approx(FOLD, abs=1e-10)
    rows = [*csv.DictReader(io.StringIO(bratu.to_csv(points=3)))]
    assert len(rows) == 4 * len(bratu)
    assert {float(row["a"]) for row in rows if row["special"] == "fold"} == {bratu.folds[0].value}
    curve, mark = bratu.plot("u(1/2)", Figure().subplots()).lines
    np.testing.assert_allclose(curve.get_ydata(), bratu.reported["top"])
    assert mark.get_xdata() == pytest.approx([FOLD])
    with pytest.raises(trigops.ProblemError, match="is a function"):
        bratu.plot("2*u")


@pytest.mark.parametrize(
    ("text", "span", "value"),
    [
        ("u'' + u'/r + a*exp(u) = 0; u'(0) = u(1) = 0", (1, 4), 2),
        ("u'' + 2*u'/r + a*exp(u) = 0; u'(0) = u(1) = 0", (2.5, 4), 3.32199211834),
        ("u'' + exp(u) = 0; u(0) = u(a) = 0", (1.5, 3), np.sqrt(FOLD)),
        ("u'' + exp(u) = 0; u(0) = u(1) = a", (1, 3), np.log(FOLD)),
        ("u' = v; v' = -b*exp(u); b = a^3; u(0) = u(1) = 0", (1.4, 2), FOLD ** (1 / 3)),
        ("unknown L; u'' + a*exp(u) = 0; u(0) = u'(L) = 0; L = 1/2 + u'(L)", (3, 4), FOLD),
        ("u'' - u + u^3 = 0; u'(0) = -a; u(inf) = 0; guess u = 0.4*exp(-x)", (0.4, 1), np.sqrt(0.5)),
    ],
    ids=["disc", "ball", "end", "condition", "system", "unknown end", "half line"],
)
def test_folds(text, span, value):
    branch = trigops.parse(text).follow({"a": span})
    assert branch.folds[0].value == pytest.approx(value, rel=1e-11)
    assert branch.folds[0].solution.converged
    assert branch.values[-1] == span[0]


def test_the_elastica_buckles(straight):
    np.testing.assert_allclose([p.value for p in straight.branch_points], [np.pi**2, 4 * np.pi**2], rtol=1e-12)
    assert "starts at P = 0.05" in straight.notes[0]
    bent = straight.switch(straight.branch_points[0])
    angles = np.array([y(0) for y in bent])
    assert np.all(np.diff(angles) > 0)
    np.testing.assert_allclose(bent.values, 4 * special.ellipk(np.sin(angles / 2) ** 2) ** 2, rtol=1e-9)
    assert (bent.values[0], bent.values[-1], bent.folds) == (50, 50, [])
    down, up = bent.at(9.87)
    assert up(0) == pytest.approx(-down(0)) == pytest.approx(np.sqrt(8 * (9.87 / np.pi**2 - 1)), rel=1e-4)


def test_no_branch_point_hides_in_a_long_step():
    points = trigops.parse(ELASTICA).follow({"P": (1, 1000)}).branch_points
    np.testing.assert_allclose([p.value for p in points], (np.pi * np.arange(1, 11)) ** 2, rtol=1e-11)


def test_a_loop_closes():
    flat = trigops.parse("u'' + (25 - a^2)*u - u^3 = 0; u(0) = u(1) = 0").follow({"a": (-5, 5)})
    loop = flat.switch(flat.branch_points[0])
    assert "closes" in loop.notes[0]
    np.testing.assert_allclose([p.value for p in loop.branch_points], np.sqrt(25 - np.pi**2) * np.array([-1, 1]))
    upper, lower = loop.at(0)
    assert upper(0.5) == pytest.approx(-lower(0.5))
    assert len(loop.at(loop.values[0])) == 1


@pytest.mark.parametrize("size", [1e-5, 1e5])
def test_a_crossing_branch_of_any_size(size):
    flat = trigops.parse("y'' + P*sin(y/s)*s = 0; y'(0) = y'(1) = 0", {"s": size}).follow({"P": (8, 12)})
    angle = flat.switch(flat.branch_points[0])[-1](0) / size
    assert 4 * special.ellipk(np.sin(angle / 2) ** 2) ** 2 == pytest.approx(12, rel=1e-9)


def test_symmetry_breaks_where_the_slope_at_the_ends_vanishes():
    """Then u' is a null function, and u'²/2 = a·u - u³/3 gives the time from 0 to the top."""
    branch = trigops.parse("u'' + u^2 = a; u(0) = u(1) = 0; guess u = 30*sin(pi*x)").follow({"a": (300, 700)})
    (point,) = branch.branch_points
    assert point.value == pytest.approx(0.75 * special.beta(1 / 4, 1 / 2) ** 4, rel=1e-10)
    left, right = branch.switch(point).at(690)
    assert left(0.3) == pytest.approx(right(0.7)) != pytest.approx(left(0.7), rel=0.01)


def test_a_double_branch_point_gets_a_note():
    ring = trigops.parse("u'' + a*u - u^3 = 0; periodic; x in [0, 2*pi]").follow({"a": (0.5, 2)})
    assert ring.notes[0].startswith("Near a = 1 it passes")


def test_an_imperfect_pitchfork_is_not_jumped():
    branch = trigops.parse("u'' + a*u - u^3 = -1e-3; u(0) = u(1) = 0").follow({"a": (8, 12)})
    assert not branch.branch_points
    assert branch[-1](0.5) > 1


def test_a_linear_problem_runs_away_at_resonance():
    branch = trigops.parse("u'' + a*u = 1; u(0) = u(1) = 0").follow({"a": (1, 20)})
    assert branch.values[-1] == pytest.approx(np.pi**2, rel=1e-3)
    assert branch.at(4)[0](0.5) == pytest.approx((1 - 1 / np.cos(1)) / 4)


def test_a_range_ends_the_branch():
    branch = trigops.parse(f"{BRATU}; u < 1/2").follow({"a": (1, 4)})
    assert "do not have u < 1/2" in branch.notes[0]
    assert 0.35 < branch[-1](0.5) < 0.5


def test_an_interrupt_keeps_the_points(monkeypatch):
    interrupt_when(monkeypatch, lambda stage: stage.special)
    branch = trigops.parse(BRATU).follow({"a": (0, 4)})
    assert branch.interrupted
    assert branch.at(1)[0](0.5) == pytest.approx(bratu_heights(1)[0])


@pytest.mark.parametrize("span", [{}, {"a": 1}, {"a": (1, 1)}, {"a": (0, 1, 2)}, {"a": (0, 1j)}, {"b": (0, 1)}, "a"])
def test_bad_ranges(span):
    with pytest.raises(trigops.ProblemError):
        trigops.parse(BRATU).follow(span)


def test_an_eigenproblem_has_neither():
    problem = trigops.parse("-y'' + a*y = lam*y; y(0) = y(1) = 0; a = 1")
    for call in (lambda: problem.follow({"a": (0, 1)}), problem.solutions):
        with pytest.raises(trigops.ProblemError, match="eigenproblem"):
            call()


def test_both_solutions_of_bratu():
    found = trigops.parse(BRATU).solutions({"a": 1})
    np.testing.assert_allclose([u(0.5) for u in found], bratu_heights(1), rtol=1e-9)
    assert len(trigops.parse(BRATU).solutions({"a": 1}, most=1)) == 1


def test_all_seven_of_allen_cahn():
    """With n half waves, u = √(2m/(1 + m))·sn, where 2n·K(m)·√(1 + m) = 10."""
    found = trigops.parse("u''/100 + u - u^3 = 0; u(0) = u(1) = 0").solutions()
    m = np.array(
        [optimize.brentq(lambda m, n=n: n * special.ellipk(m) * np.sqrt(1 + m) - 5, 0, 0.9999) for n in (3, 2, 1)]
    )
    slopes = 10 * np.sqrt(2 * m) / (1 + m)
    np.testing.assert_allclose([u.diff()(0) for u in found], [0, *np.outer(slopes, [1, -1]).ravel()], rtol=1e-8)


def test_no_solution_of_carrier_comes_twice():
    found = trigops.parse("u''/100 + 2*(1 - x^2)*u + u^2 = 1; u(-1) = u(1) = 0").solutions(most=5)
    x = np.linspace(-1, 1, 41)
    assert min(np.abs(u(x) - v(x)).max() for i, u in enumerate(found) for v in found[:i]) > 0.1
    assert len(found) == 5
    for u in found:
        np.testing.assert_allclose(u.diff(2)(x) / 100 + 2 * (1 - x**2) * u(x) + u(x) ** 2, 1, atol=1e-6)


def test_the_turing_points_of_a_uniform_state():
    """The Brusselator's mode cos(nπx) is neutral where 8q² - 24q + 4 = 0, with q = d·(nπ)²."""
    text = """d*u'' + 2 - 5.5*u + u^2*v = 0; 8*d*v'' + 4.5*u - u^2*v = 0
              u'(0) = u'(1) = v'(0) = v'(1) = 0; guess u = 2; guess v = 2.25"""
    branch = trigops.parse(text).follow({"d": (1, 0.02)})
    expected = (3 + 7**0.5) / 2 / (np.pi * np.arange(1, 4)) ** 2
    assert [point.value for point in branch.branch_points] == pytest.approx(expected, rel=1e-9)
