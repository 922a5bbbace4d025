"""No answer hangs on the unit of length, on where 0 lies, or on a number that the solver tries."""

import math

import numpy as np
import pytest

import trigops

LINE = "y(-inf) = y(inf) = 0"
# Each text with a number that is 1 for every L.
SCALED = {
    "decay": ("u'' = u/L^2; u(0) = 1; u(inf) = 0", lambda u, L: u(L) * math.e),
    "decay-from-a-sphere": ("u'' + 2*u'/x = u/L^2; u(L) = 1; u(inf) = 0", lambda u, L: u(2 * L) * 2 * math.e),
    "power": ("u'' + 2*u'/x = 0; u(L) = 1; u(inf) = 0", lambda u, L: 2 * u(2 * L)),
    "system": ("u' = v; v' = u/L^2; u(0) = 1; u(-inf) = 0", lambda u, L: u["u"](-L) * math.e),
    "load": (f"-L^2*y'' + y = 2*L*delta(x); {LINE}", lambda u, L: u(L) * math.e),
    "jump-at-zero": ("L^2*u'' = piecewise(4, x < 0, 0)*u; u(-inf) = 0; u(L) = 1", lambda u, L: 3 * u(0)),
    "outgoing": ("L^2*u'' + u = 0; u(0) = 1; u(inf) outgoing", lambda u, L: u(L) / np.exp(1j)),
    "kink": ("L^2*u'' = 2*u^3 - 2*u; u(0) = 0; u(inf) = 1", lambda u, L: u(L) / math.tanh(1)),
    "blasius": (
        "L*f''' + f*f''/2 = 0; f(0) = f'(0) = 0; f'(inf) = 1/L",
        lambda f, L: f.diff(2)(0) * L**2 / 0.332057336215,
    ),
    "oscillator": (f"-y'' + x^2/L^4*y = lam*y; {LINE}", lambda s, L: s.eigenvalues[1] * L**2 / 3),
    "hydrogen": ("-y'' - 2/(L*x)*y = lam*y; y(0) = y(inf) = 0", lambda s, L: -4 * s.eigenvalues[1] * L**2),
    "callable-well": (f"-L^2*y'' + V(x)*y = lam*y; {LINE}", lambda s, L: -s.eigenvalues[1]),
    "contact": ("-y'' - 2*y'/r = lam*y; L*(r*y)'(0) = -(r*y)(0); y(inf) = 0", lambda s, L: -s.eigenvalues[0] * L**2),
    "beam": ("y'''' = lam*y; y(0) = y''(0) = y(L) = y''(L) = 0", lambda s, L: s.eigenvalues[0] * (L / math.pi) ** 4),
}


@pytest.mark.parametrize("L", [1e-30, 1e-6, 2.6e13, 1e30])
@pytest.mark.parametrize("name", SCALED)
def test_any_unit_of_length(name, L):
    text, should_be_one = SCALED[name]
    well = {"V": lambda x: -6 / np.cosh(x / L) ** 2} if "V(x)" in text else {}
    result = trigops.solve(text, {"L": L, **well})
    assert result.converged and should_be_one(result, L) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("end", [1e-3, 1, 250])
@pytest.mark.parametrize("jump", [0, 1e-17, -1e-9])
def test_a_jump_at_or_beside_zero_on_a_half_line(jump, end):
    u = trigops.solve("u'' = piecewise(4, x < a, 0)*u; u(-inf) = 0; u(b) = 1", {"a": jump, "b": end})
    assert u.converged and u(jump) == pytest.approx(1 / (1 + 2 * (end - jump)), rel=1e-9)


@pytest.mark.parametrize("factor", ["u - 0.61", "u' - 0.74", "max(u - 1, 0)", "heaviside(u - 1)", "sqrt(u - 1)"])
def test_a_leading_coefficient_that_vanishes_away_from_the_solution(factor):
    text = f"({factor})*u'' = ({factor})*2 + (u - 2 - 2*x - x^2); u(0) = 2; u(1) = 5"
    assert trigops.solve(text)(0.5) == pytest.approx(3.25)


def test_a_leading_coefficient_that_is_a_difference_of_unknowns():
    pair = trigops.solve("(u - v)*u'' = 2*(x^2 + 2); v'' = 0; u(0) = 2; u(1) = 3; v(0) = v(1) = 0")
    assert pair["u"](0.5) == pytest.approx(2.25)


@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_a_solution_that_dies_out_on_a_half_line():
    h = trigops.solve("h' = -sqrt(h); h(0) = 1; h(inf) = 0", tol=1e-6)
    np.testing.assert_allclose(h([1, 2, 5]), [0.25, 0, 0], atol=1e-6)


@pytest.mark.parametrize("small", [1e-10, 1e-14, 1e-16, 1e-24])
def test_a_slow_decay_behind_a_thin_layer_is_never_taken_for_a_constant(small):
    try:
        u = trigops.solve("a*y'' + y' + y = 0; y(0) = 0; y'(0) = 1/a; x in [0, inf)", {"a": small})
    except trigops.ConvergenceError:
        assert small < 1e-14
    else:
        assert u(1.0) == pytest.approx(np.exp(-1))


def test_a_callable_is_seen_far_inside_the_length_of_the_solution():
    u = trigops.solve("y'' = 1e-14*y - f(x); y(0) = 0; y(inf) = 0", {"f": lambda x: np.exp(-((x - 50) ** 2))})
    assert u(5.0) == pytest.approx(5 * np.sqrt(np.pi) * np.exp(-5e-6))


@pytest.mark.parametrize("length", [1e-30, 1e-9, 1e20, 1e30])
def test_a_callable_alone_may_set_the_length(length):
    params = {"L": length, "f": lambda x: np.exp(-((x / length - 50) ** 2))}
    u = trigops.solve("L^2*y'' = -f(x); y(0) = 0; y'(inf) = 0", params)
    assert u(5 * length) == pytest.approx(5 * np.sqrt(np.pi))


@pytest.mark.parametrize("rate", [1e-18, 1e15, 1e30])
def test_the_ends_of_a_system_are_read_alike_in_any_unit(rate):
    disc = "F''/K^2 = F^2 - G^2 + F'*H/K; G''/K^2 = 2*F*G + G'*H/K; H'/K = -2*F; F(0) = H(0) = 0; G(0) = 1"
    flow = trigops.solve(f"{disc}; F(inf) = G(inf) = 0", {"K": rate})
    assert flow["H"](math.inf) == pytest.approx(-0.88447411)  # von Kármán's rotating disc
    chebyshev = "(1 - K^2*x^2)*p'/K - 3*K*x*p + lam*y = 0; y'/K = p; y(-1/K) bounded; y(1/K) bounded; -1/K < x < 1/K"
    assert trigops.solve(chebyshev, {"K": rate}, k=3).eigenvalues == pytest.approx([0, 3, 8], abs=1e-9)
