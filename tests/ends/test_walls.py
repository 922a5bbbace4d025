"""An exponential wall at one end, with a continuum at the other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import trigops


@pytest.mark.parametrize(
    ("potential", "depth", "asked", "held"),
    [
        ("36*exp(-2*x - 4*i/5) - 72*exp(-x - 2*i/5)", 6, 5, 5),
        ("exp(2*x) - (5 + i)*exp(x)", (5 + 1j) / 2, 4, 2),
    ],
)
def test_a_complex_morse_well_has_its_states_and_no_others(potential, depth, asked, held):
    spectrum = trigops.solve(f"-y'' + ({potential})*y = lam*y; y(-inf) = 0; y(inf) = 0", k=asked, timeout=120)
    assert spectrum.converged
    np.testing.assert_allclose(spectrum.eigenvalues, -((depth - 0.5 - np.arange(held)) ** 2), rtol=1e-9)


def test_a_wall_that_turns_through_the_plane_gives_no_spikes_and_no_bound():
    with pytest.warns(trigops.AccuracyWarning, match="Only 4 eigenvalues found, and there may be more"):
        spectrum = trigops.solve(
            "-y'' + (81*exp(-2*x - i)/4 - 81*exp(-x - i/2)/2)*y = lam*y; y(-inf) = y(inf) = 0", k=8
        )
    np.testing.assert_allclose(spectrum.eigenvalues, [-16, -9, -4, -1], rtol=1e-9)


def test_resonances_between_a_wall_and_a_barrier_agree_with_shooting():
    text = "-y'' + (exp(-2*x) + 8/cosh(x - 3)^2)*y = lam*y; y(-inf) = 0; y(inf) outgoing"
    spectrum = trigops.solve(text, k=2, near=3)
    assert spectrum.converged and len(spectrum.eigenvalues) == 2
    for value in spectrum.eigenvalues:

        def slope(x, y, value=value):
            return [y[1], (np.exp(-2 * x) + 8 / np.cosh(x - 3) ** 2 - value) * y[0]]

        y, derivative = solve_ivp(slope, (-3.5, 20), [0j, 1], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        assert derivative / y == pytest.approx(1j * np.sqrt(value), rel=1e-5)
