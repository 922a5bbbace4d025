"""Modes beside a continuum that a first mesh does not show. None may pass for absent."""

import numpy as np
import pytest
from scipy import special

import trigops

SPHERE = "u'' + 2*u'/r + (k^2 - l*(l + 1)/r^2)*u = 0; eigenvalue k; u(1) = 0; u(inf) outgoing"
RAYLEIGH = "(U(y) - c)*(v'' - a^2*v) = U''(y)*v; eigenvalue c; v(-inf) = v(inf) = 0"


def hankel_zeros(order):
    """Of the spherical Hankel function, which is exp(iz) times a polynomial in 1/z."""
    m = np.arange(order + 1)
    return np.roots((0.5j) ** m * special.factorial(order + m) / special.factorial(m) / special.factorial(order - m))


@pytest.mark.parametrize(("order", "corners"), [(2, (0.6 - 1.7j, 2 - 0.5j)), (10, (8 - 3.3j, 8.4 - 2.9j))])
def test_the_resonances_of_a_sphere(order, corners):
    spectrum = trigops.solve(SPHERE, {"l": order}, within=corners, tol=1e-8)
    assert len(spectrum) == 1
    assert abs(hankel_zeros(order) - spectrum.eigenvalues[0]).min() < 1e-7
    assert spectrum.complete


def test_an_overtone_in_a_small_box():
    text = "-y'' + 5*sech(x)^2*y = lam^2*y; y(-inf) outgoing; y(inf) outgoing"
    spectrum = trigops.solve(text, within=(2 - 3.7j, 2.4 - 3.3j), tol=1e-7)
    assert spectrum.eigenvalues == pytest.approx([4.75**0.5 - 3.5j])


def test_a_region_that_the_turned_tails_cannot_show_is_not_called_empty():
    with pytest.warns(trigops.AccuracyWarning, match="there may be more"):
        assert not trigops.solve(SPHERE, {"l": 1}, within=(-0.1 - 1.1j, 0.1 - 0.9j)).complete  # it holds -i


def test_a_mode_close_to_a_critical_layer_is_not_called_absent():
    text = f"{RAYLEIGH.replace('inf', '8')}; U(y) = tanh(y); a = 0.995"
    spectrum = trigops.solve(text, within=(-0.02 + 0.001j, 0.02 + 0.02j))
    assert spectrum.eigenvalues == pytest.approx([2j / np.pi * (1 - 0.995)], rel=0.01)  # Tollmien and Lin's expansion
    assert spectrum.complete


def test_a_stable_shear_layer():
    spectrum = trigops.solve(f"{RAYLEIGH}; U(y) = tanh(y); a = 1.2", within=(-1 + 0.1j, 1 + 1j))
    assert (len(spectrum), spectrum.complete) == (0, True)


def test_a_shear_layer_with_corners():
    spectrum = trigops.solve(f"{RAYLEIGH}; U(y) = piecewise(-1, y < -1, y, y < 1, 1); a = 0.4", near=0.4j, k=1)
    assert spectrum.eigenvalues == pytest.approx([np.sqrt((1 - 0.8) ** 2 - np.exp(-1.6) + 0j) / 0.8])


def test_a_region_may_touch_the_continuum():
    spectrum = trigops.solve("-y'' - m*(m + 1)*sech(x)^2*y = lam*y; m = 1.03; x in [-inf, inf]", within=(-10, 0))
    assert spectrum.eigenvalues == pytest.approx([-(1.03**2), -(0.03**2)])


def test_a_range_that_starts_at_the_continuum():
    text = "G' = G/r + (E + 1 + Z/r)*F; F' = -F/r - (E - 1 + Z/r)*G; Z = 1/2; eigenvalue E; 0 < r < inf; -1 < E < 1"
    assert trigops.solve(text, k=1).eigenvalues == pytest.approx([0.75**0.5])


def test_outgoing_waves_on_a_potential_that_falls_without_limit():
    spectrum = trigops.solve("-y'' - x^2*y = lam*y; y(-inf) outgoing; y(inf) outgoing", near=-1j, k=2)
    assert spectrum.eigenvalues == pytest.approx([-1j, -3j])


def test_a_strip_of_a_delay_equation_holds_complex_roots():
    spectrum = trigops.solve("lam*y = y'' - 5*exp(-lam)*y; y(0) = y(pi) = 0", within=(0, 1))
    exact = [special.lambertw(-5 * np.exp(n**2), branch) - n**2 for n in (2, 1) for branch in (-1, 0)]
    assert spectrum.eigenvalues == pytest.approx(exact)
