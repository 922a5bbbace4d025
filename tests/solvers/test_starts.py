"""Nonlinear problems that need a start of the solver's own making."""

from math import acosh, cos, cosh, exp, gamma, pi, sin, sqrt, tanh

import pytest
from scipy import integrate, optimize, special

import trigops

HERTZ = 2 * sqrt(pi) * gamma(1.4) / gamma(0.9) * (1.25e-11) ** 0.4


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("x'' = -98.1*sin(x); x(0) = 1; x'(0) = 0; x(T) = 0", special.ellipk(special.sindg(90 / pi) ** 2) / sqrt(98.1)),
        ("1e-3*q'' + q/1e-9 = 0; q(0) = 1e-6; q'(0) = 0; q(T) = 0; T > 0", pi / 2e6),
        ("x'' = -x; x(0) = 1; x'(0) = 0; x'(T) = 0", pi),
        ("x'' = -x; x(0) = 1; x'(0) = 0; x(T) = 0; T > 5", 2.5 * pi),
        ("x'' = -x; x(0) = 1; x'(0) = 0; x(T) = 0; T < 0", -pi / 2),
        ("x'' = -x; x(0) = 1; x'(0) = 0; x(T) = 0; guess T = 20", 6.5 * pi),
        ("0.01*x'' = -1e9*x^1.5; x(0) = 0; x'(0) = 1; x(T) = 0; T > 0", HERTZ),
    ],
)
def test_an_unknown_end_is_the_first_event(text, end):
    assert trigops.solve(f"unknown T; {text}").constants["T"] == pytest.approx(end, rel=1e-9)


def test_a_kink_beside_an_unknown_end():
    """A parachute opens at 1,000 m. Each stage of the fall has a closed form."""
    text = "80*v' = 80*g - piecewise(1/4, h > 1000, 30)*v^2; h' = -v; h(0) = 4000; v(0) = 0; unknown T; h(T) = 0"
    g = 9.81
    fast, slow = sqrt(320 * g), sqrt(8 * g / 3)
    opening = fast / g * acosh(exp(3000 * g / fast**2))
    ratio = fast * tanh(g * opening / fast) / slow
    gliding = 1000 / slow - slow / g * special.log1p((ratio - 1) / 2)
    assert trigops.solve(text, {"g": g}).constants["T"] == pytest.approx(opening + gliding, rel=1e-9)


def test_two_unknown_points_in_order():
    text = "unknown T, s; 0 < s < T; x'' = piecewise(1, t < s, -1); x(0) = x'(0) = x'(T) = 0; x(T) = 1"
    assert trigops.solve(text).constants == pytest.approx({"T": 2, "s": 1})
    assert trigops.solve(trigops.parse(text)._repr_latex_()).constants == pytest.approx({"T": 2, "s": 1})


@pytest.mark.parametrize(
    ("equation", "height"),
    [("u'' + u^3 = u", sqrt(2)), ("u'' + u'/r + u^3 = u", 2.20620086465), ("u'' + 1e-6*u^2 = 1e6*u", 1.5e12)],
)
def test_a_ground_state_needs_only_its_sign(equation, height):
    assert trigops.solve(f"{equation}; u'(0) = 0; u(inf) = 0; u > 0")(0) == pytest.approx(height, rel=1e-9)


def test_a_blow_up_is_placed():
    with pytest.raises(trigops.ConvergenceError, match="beyond t = 1,"):
        trigops.solve("y' = y^2; y(0) = 1; t in [0, 2]")


def test_a_saddle_path_starts_from_its_limits():
    """Ramsey's growth model, with the elasticity for which consumption is a fixed share of output."""
    text = """k' = k^0.3 - c - 0.1*k; c' = c*(0.3*k^(-0.7) - 0.15)/5
              k(0) = 1; k(inf) = 2^(1/0.7); c(inf) = 2^(0.3/0.7) - 0.1*2^(1/0.7)"""
    assert trigops.solve(text)["c"](0) == pytest.approx(0.8, rel=1e-9)


def test_an_unknown_constant_may_be_negative():
    soliton = trigops.solve("-u''/2 - u^3 = mu*u; unknown mu; u'(0) = 0; u(inf) = 0; integral(u^2) = 1; u > 0")
    assert (soliton(1), soliton.constants["mu"]) == pytest.approx((1 / cosh(1), -0.5), rel=1e-9)


def test_one_limit_rules_out_two_growing_solutions():
    wave = trigops.solve("u'''' - u'' + 36/169*u = u^2; u'(0) = u'''(0) = 0; u(inf) = 0; u > 0")
    assert wave(2) == pytest.approx(105 / 338 / cosh(1 / sqrt(13)) ** 4, rel=1e-9)


def test_a_slope_does_not_jump_between_two_roots():
    """The brachistochrone is a cycloid, through (1, 1) at the angle where θ - sin θ = 1 - cos θ."""
    angle = optimize.brentq(lambda t: t - sin(t) - 1 + cos(t), 1, 3)
    curve = trigops.solve("y*(1 + y'^2) = c; unknown c; y(0) = 0; y(1) = 1", tol=1e-6, timeout=60)
    assert curve.constants["c"] == pytest.approx(2 / (1 - cos(angle)), rel=1e-6)


def test_a_last_piece_that_is_only_just_too_rough_is_shortened():
    def lorenz(t, y):
        return 10 * (y[1] - y[0]), y[0] * (a - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]

    a = 28.394630872483223
    text = "u' = 10*(v - u); v' = u*(a - w) - v; w' = u*v - 8/3*w; u(0) = -14; v(0) = -15; w(0) = 20; t in [0, 8]"
    end = integrate.solve_ivp(lorenz, (0, 8), (-14, -15, 20), "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    assert trigops.solve(text, {"a": a}, tol=1e-8)["u"](8) == pytest.approx(end, abs=1e-6)


def test_a_limit_cycle_needs_no_guess():
    cycle = trigops.solve("x'' - (1 - x^2)*x' + x = 0; unknown T; periodic; t in [0, T]; x'(0) = 0")
    assert cycle.constants["T"] == pytest.approx(6.6632868593231, rel=1e-9)  # van der Pol's period
