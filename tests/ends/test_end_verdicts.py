"""A verdict is given where it is established, and only there."""

import warnings

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

import trigops


@pytest.mark.parametrize(
    "text",
    [
        "y'' + pi^2*y = 0; y(0) = 0; y(1) = sin(pi*a); a = 1",
        "u' = v; v' = -2*v - u; u(0) = 1; u(inf) = 0",
        "u' = v; v' = -v; u(0) = 1; v(inf) = 0",
        "y'' + y' + y'^2 = 0; y(0) = 1; y'(inf) = 0",
    ],
)
def test_conditions_that_single_out_nothing(text):
    with pytest.raises(trigops.IllPosedError) as caught:
        trigops.solve(text)
    assert caught.value.reason == "not-unique"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x^4*y'' + x^3*y' = y; y(0) = 0; (x*y')(inf) = 1", "whole power"),  # K0(1/x), a logarithm
        ("2*x*y'' = y'; y(1) = 0; (y'/sqrt(x))(inf) = 1", "whole power"),
        ("y'' = y'; y(0) = 1; (exp(-x)*y')(inf) = 1", "whole power"),
        ("y'' = y; y(0) = 1; (exp(-2*x)*y)(inf) = 0", "grows exponentially"),
        ("-v' + 2*v - (1 + 6*sech(x)^2)*y = lam*y; y' = v; x in [-inf, inf]", "continuous spectrum"),
    ],
)
def test_what_a_tail_cannot_hold_gets_no_verdict(text, cause):
    with pytest.raises((trigops.ProblemError, trigops.ConvergenceError), match=cause) as caught:
        trigops.solve(text, k=5) if "lam" in text else trigops.solve(text)
    assert not isinstance(caught.value, trigops.IllPosedError)


def test_a_system_with_a_state_in_its_continuum_is_not_called_empty():
    text = "-v' + 2*(T*sin(2*x) + cos(x)^4)/T^2*y = lam*y; y' = v; T = 1 + x/2 + sin(2*x)/4; v(0) = -y(0); y(inf) = 0"
    with pytest.warns(trigops.AccuracyWarning):
        assert not trigops.solve(text, k=1, near=1).converged  # cos(x)/T has the eigenvalue 1


def test_an_empty_search_is_no_verdict_on_a_system():
    text = "-x^2*v' - x*v - 2.37^2*(2*x - 1)/x^2*y = lam*y; y' = v; y(0) = y(inf) = 0"  # Morse's well, in exp(x)
    with warnings.catch_warnings(action="ignore", category=trigops.AccuracyWarning):
        spectrum = trigops.solve(text, k=2)
    assert not spectrum.converged or spectrum.eigenvalues == pytest.approx([-(1.87**2), -(0.87**2)])


def test_an_end_that_cannot_be_analysed_asks_for_a_condition():
    with pytest.raises(trigops.IllPosedError, match="none is given at x = 0"):
        trigops.solve("-y'' + (2*log(x) - 1)*y'/x = lam*y/x^2; x in [0, inf]")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("(1 - x^2)*v' - 3*x*v + lam*y = 0; y' = v; y(-1) bounded; y(1) bounded", [0, 3, 8]),
        ("(1 - x^2)*v' - x*v + lam*y = 0; y' = v; y(-1) = y(1) = 0", [1, 4, 9]),  # λ could lead in one unknown
        ("-1000*w' + y*(2e6/x^2 - 1000/x) = lam*y; 1000*y' = w; y(0) = 0; y(inf) = 0", [-1 / 16]),
        (
            "-((x + w)*y')' = lam*y; w = -2.333333333333333; y(7/3) bounded; y(10/3) = 0",
            special.jn_zeros(0, 2) ** 2 / 4,
        ),
    ],
)
def test_singular_ends_of_systems_and_behind_rounding(text, values):
    assert trigops.solve(text, k=len(values)).eigenvalues == pytest.approx(values, rel=1e-10, abs=1e-12)


def test_a_limit_that_is_approached_as_a_fractional_power():
    solution = trigops.solve("y'' - y = -1 - (1 + x)^-0.7; y(0) = 1; y(inf) = 1", tol=1e-8)
    slope = integrate.quad(lambda x: np.exp(-x) * (1 + x) ** -0.7, 0, np.inf)[0]  # by Green's function
    assert solution.evaluate("y'(0)") == pytest.approx(slope, rel=1e-7)


def test_a_complex_coefficient_that_overflows_on_the_way():
    solution = trigops.solve("y'' = y - 2*y/cosh(x + i/2)^2; y(0) = 1/cosh(i/2); y(inf) = 0")
    assert solution(1) == pytest.approx(1 / np.cosh(1 + 0.5j), rel=1e-9)


@pytest.mark.parametrize("order", [3, 4.5, 7])
def test_a_system_that_vanishes_fast_at_its_singular_end(order):
    pair = trigops.solve("v' + v/x = (1 + m^2/x^2)*y; y' = v; y(0) bounded; y(2) = 1", {"m": order})
    assert pair["y"](1) == pytest.approx(float(mpmath.besseli(order, 1) / mpmath.besseli(order, 2)), rel=1e-9)


def test_resonances_that_cannot_be_seen_are_not_said_to_be_absent():
    text = "-y'' + sech(x)^2*y = lam^2*y; y(-inf) outgoing; y(inf) outgoing"  # it has infinitely many
    with pytest.warns(trigops.AccuracyWarning, match="more strongly damped ones may exist"):
        assert not trigops.solve(text, k=5, near=1, tol=1e-4).converged


def test_an_integral_rules_out_a_solution_that_has_none():
    """The other solution, Dawson's function, vanishes only as 1/x."""
    density = trigops.solve("y'' + (x*y)' = 0; y(-inf) = y(inf) = 0; integral(y) = 1")
    assert density(1) == pytest.approx(np.exp(-0.5) / np.sqrt(2 * np.pi), rel=1e-9)


def test_resonances_on_an_endless_slope_start_nearest_to_zero():
    spectrum = trigops.solve("-y'' - x*y = lam*y; y(0) = 0; y(inf) outgoing", k=2)
    assert spectrum.eigenvalues == pytest.approx(special.ai_zeros(2)[0] * np.exp(1j * np.pi / 3), rel=1e-9)


def test_a_wave_down_an_endless_slope_keeps_its_best_answer():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", trigops.AccuracyWarning)
        u = trigops.solve("u'' + x*u = 0; u(0) = 1; u(inf) outgoing")
    ai, _, bi, _ = special.airy([0, -2])
    assert abs(u(2) - (bi[1] + 1j * ai[1]) / (bi[0] + 1j * ai[0])) <= u.error < 1e-7
