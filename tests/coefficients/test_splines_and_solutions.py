"""Coefficients that know where they are not smooth: SciPy's interpolators, and earlier solutions."""

import pickle

import numpy as np
import pytest
from scipy import integrate, interpolate

import trigops

AREA = trigops.parse("u' = g(x); u(a) = 0; x in [a, b]; a = 0; b = 5")
EDGES = [0, 0.4, 0.40003, 1]
SPIKE = [0, 0.4, 0.40001, 0.40002, 1], [0, 0, 1, 0, 0]


class Subclassed(interpolate.PPoly):
    pass


@pytest.mark.parametrize(
    "pulses",
    [
        interpolate.PPoly([[0.0, 1, 0]], EDGES, extrapolate="periodic"),
        interpolate.PPoly([[0.0, 1, 0]], EDGES[::-1], extrapolate="periodic"),
        interpolate.BPoly([[0.0, 1, 0]], EDGES, extrapolate="periodic"),
        interpolate.BSpline(EDGES, [0.0, 1, 0], 0, extrapolate="periodic"),
        interpolate.BSpline([-0.3, 0, 0.4, 0.40003, 0.40006, 1, 1.7], [0.0, 0, 1, 0, 0], 1, extrapolate="periodic"),
        Subclassed([[0.0, 1, 0]], EDGES, extrapolate="periodic"),
    ],
)
def test_a_periodic_spline_has_its_knots_in_every_period(pulses):
    assert AREA.solve({"g": pulses, "a": -2})(5) == pytest.approx(7 * 3e-5, rel=1e-9)


def test_a_periodic_cubic_is_differentiated():
    g = interpolate.CubicSpline([0, 0.3, 0.5, 1], [1, 3, 2, 1], bc_type="periodic")
    u = trigops.solve("u' = g''(2*x); u(0) = 0; x in [0, 3]", {"g": g})
    assert u(2.6) == pytest.approx((g(5.2, 1) - g(0, 1)) / 2, rel=1e-11)


def test_endless_periods_are_refused():
    g = interpolate.PPoly([[0.0, 1, 0]], EDGES, extrapolate="periodic")
    with pytest.raises(trigops.ProblemError, match="limit of 4,000"):
        trigops.solve("u' = g(x)*exp(-x); u(0) = 0; x in [0, inf]", {"g": g})


@pytest.mark.parametrize(
    "spike",
    [
        *(interpolate.interp1d(*SPIKE, kind) for kind in ("nearest", "nearest-up", "previous", "next", "zero")),
        interpolate.interp1d(*SPIKE, "slinear"),
        *(interpolate.RegularGridInterpolator(SPIKE[:1], np.array(SPIKE[1], float), m) for m in ("linear", "nearest")),
    ],
)
def test_no_interpolator_hides_a_spike(spike):
    assert AREA.solve({"g": spike, "b": 1})(1) == pytest.approx(1e-5, rel=1e-9)


@pytest.fixture(scope="module")
def blasius():
    return trigops.solve("f''' + f*f''/2 = 0; f(0) = f'(0) = 0; f'(inf) = 1")


@pytest.mark.parametrize(("prandtl", "nusselt", "within"), [(1, 0.332057336215196, 1e-10), (0.7, 0.2927, 5e-5)])
def test_the_temperature_of_a_plate(blasius, prandtl, nusselt, within):
    """Pohlhausen's problem. At Pr = 1 the Nusselt number is Blasius's constant."""
    T = trigops.solve("T'' + Pr*f*T'/2 = 0; T(0) = 1; T(inf) = 0", {"f": blasius, "Pr": prandtl})
    assert -T.diff()(0) == pytest.approx(nusselt, abs=within)


def test_a_solution_brings_its_derivatives(blasius):
    u = trigops.solve("u' = f*f''; u(0) = 0; x in [0, inf]", {"f": blasius}, tol=1e-8)
    assert u(np.inf) == pytest.approx(2 * 0.332057336215196, abs=1e-9)


def test_a_solution_brings_its_breakpoints():
    tent = trigops.solve("-w'' = delta(x - 0.3); w(0) = w(1) = 0")
    u = trigops.solve("u' = w^2; u(0) = 0; x in [0, 1]", {"w": tent})
    assert u(1) == pytest.approx(0.21**2 / 3, rel=1e-12)


def test_a_solution_brings_its_error():
    rough = trigops.solve("w'' = -400*w; w(0) = 0; w'(0) = 20; x in [0, 1]", N=21, tol=1e-1)
    with pytest.warns(trigops.AccuracyWarning):
        u = trigops.solve("u' = w; u(0) = 0; x in [0, 1]", {"w": rough})
    x = np.linspace(0, 1, 50)
    assert 1e-10 < abs(u(x) - (1 - np.cos(20 * x)) / 20).max() < u.error


def test_a_solution_is_not_extrapolated():
    w = trigops.solve("w' = w; w(0) = 1; x in [0, 1]")
    with pytest.raises(trigops.ProblemError, match="the solution g runs from 0 to 1, and the problem needs it at"):
        AREA.solve({"g": w})


def test_a_mode_on_the_line_and_a_stored_problem():
    mode = trigops.solve("-y'' + x^2*y = lam*y; y(-inf) = y(inf) = 0", k=1).eigenfunctions[0]
    problem = pickle.loads(pickle.dumps(trigops.parse("u' = g^2; u(-inf) = 0; x in [-inf, inf]", {"g": mode})))
    exact = mode(0) ** 2 * integrate.quad(lambda x: np.exp(-x * x), -np.inf, 1)[0]
    assert problem.solve(tol=1e-8)(1) == pytest.approx(exact, rel=1e-8)
