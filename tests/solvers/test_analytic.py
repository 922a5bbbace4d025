"""Eigenvalues that enter other than as a polynomial, against Lambert's W and closed forms."""

import numpy as np
import pytest
from scipy import optimize, special

import trigops

HEAT = "y'' - 2*exp(-lam)*y = lam*y"


def delayed(wavenumbers):
    """λ + n² + 2·exp(-λ) = 0"""
    return np.array([special.lambertw(-2 * np.exp(n**2), k) - n**2 for n in wavenumbers for k in range(-4, 4)])


def in_order(values):
    return sorted(np.round(values, 8), key=lambda value: (value.real, value.imag))


def test_the_nearest_to_zero_need_no_hint():
    spectrum, exact = trigops.solve(f"{HEAT}; y(0) = y(pi) = 0"), delayed(range(1, 20))
    assert in_order(spectrum.eigenvalues) == pytest.approx(in_order(exact[np.argsort(abs(exact))[:6]]))
    assert spectrum.complete


def test_the_most_unstable_modes_of_a_ring_come_with_their_copies():
    spectrum = trigops.solve(f"{HEAT}; periodic; x in [0, 2*pi]", which="LR", k=6)
    exact = delayed(range(-5, 6))
    assert in_order(spectrum.eigenvalues) == pytest.approx(in_order(exact[np.argsort(-exact.real)[:6]]))


def test_a_region_holds_several_roots_for_each_function():
    spectrum, exact = trigops.solve(f"{HEAT}; y(0) = y(pi) = 0", within=(-3 - 10j, 1 + 10j)), delayed(range(1, 20))
    assert in_order(spectrum.eigenvalues) == pytest.approx(in_order(exact[(exact.real > -3) & (abs(exact.imag) < 10)]))
    assert spectrum.complete


def test_a_search_that_finds_too_few_does_not_say_that_there_are_no_more():
    with pytest.warns(trigops.AccuracyWarning, match="there may be more"):
        spectrum = trigops.solve("-y'' = lam*y; y(0) = 0; y'(1) = -sqrt(80 - lam)*y(1)")
    brackets = (2, 3), (5, 6), (8, 8.9)
    roots = [optimize.brentq(lambda k: k / np.tan(k) + np.sqrt(80 - k * k), *bracket) for bracket in brackets]
    assert spectrum.eigenvalues == pytest.approx(np.square(roots))
