"""A quick slice of `python -m benchmarks.spectra`, and searches that are hard in one way each."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy import optimize, special

import trigops
from tests.judging import judged
from tests.spectra import spectral
from trigops.solvers.eigen import candidates


# The last three: double eigenvalues, a zero too faint to see, and two levels whose vectors share their rounding.
@pytest.mark.parametrize("seed", [*range(20), 168, 176, 339, 3877, 1322])
def test_a_random_spectrum_is_right_and_complete(seed):
    result = judged(spectral(seed))
    assert (result.outcome, result.complete) == ("solved", True), result.detail


def test_a_deep_double_well_has_an_even_and_an_odd_state():
    even, odd = trigops.solve("-y'' + (x^2 - 8)^2*y = lam*y; y(-inf) = y(inf) = 0", k=2).eigenfunctions
    x = np.linspace(0, 5, 51)
    assert abs(even(x)).max() > 0.5
    assert abs(even(x) - even(-x)).max() <= 10 * even.error < 1e-6
    assert abs(odd(x) + odd(-x)).max() <= 10 * odd.error < 1e-6


def test_the_nearest_are_those_to_the_target_and_not_to_the_shift():
    text = "-0.7*v' + W*v = lam*u; 0.7*u' + W*u = lam*v; W = 3*tanh((x - 1.9)/0.7); u(-inf) = 0; u(inf) = 0"
    assert trigops.solve(text, k=3, near=0.3, tol=1e-8).eigenvalues == pytest.approx(np.sqrt([0, 5, 8]), abs=1e-8)


def test_a_steep_wall_is_resolved_from_the_start():
    with mock.patch.object(candidates, "pencil_of", wraps=candidates.pencil_of) as eigensolves:
        spectrum = trigops.solve(
            "-y'' + 1600*(exp(-2*x) - 2*exp(-x))*y = lam*y; y(-inf) = y(inf) = 0", k=35, tol=1e-8, method="collocation"
        )
    assert spectrum.eigenvalues == pytest.approx(-((39.5 - np.arange(35)) ** 2), rel=1e-8)
    assert 2 <= eigensolves.call_count <= 3


def test_far_up_a_string():
    spectrum = trigops.solve("-y'' = lam*y; y(0) = y(1) = 0", near=1e8, k=1)
    assert spectrum.eigenvalues == pytest.approx([(3183 * np.pi) ** 2], rel=1e-10)


def test_matrices_past_the_memory_are_refused_by_name():
    text = "; ".join(f"-u{j}'' + u{(j + 1) % 12} = lam*u{j}; u{j}(0) = u{j}(1) = 0" for j in range(12))
    with pytest.raises(trigops.TrigopsError, match="limit"):
        trigops.solve(text, N=3001)


def test_blas_prints_nothing(capfd):
    files = (Path(__file__).parents[1] / "cases").glob("*.json")
    cases = {case["name"]: case for file in files for case in json.loads(file.read_text(encoding="utf-8"))}
    assert trigops.solve(cases["minimum-time-rescaled"]["text"], tol=1e-8).constants["tf"] == pytest.approx(30)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("text", "index", "value"),
    [
        ("-(x^2*y')' = lam*y; y(1) = y(30) = 0", 500, 1 / 4 + (501 * np.pi / np.log(30)) ** 2),
        ("x^2*y'' + lam*y = 0; y(1) = y(100) = 0", 1000, 1 / 4 + (1001 * np.pi / np.log(100)) ** 2),
        ("-((2 + cos(x))*y')' = lam*y/(2 + cos(x)); y(0) = y(10*pi) = 0", 500, 3 * 501**2 / 100),
        ("-y'' + x^2*y = lam*y; x in [-inf, inf]", 200, 401),
    ],
)
def test_a_high_index(text, index, value):
    spectrum = trigops.solve(text, index=index, k=1)
    assert spectrum.eigenvalues == pytest.approx([value], rel=1e-10)
    assert [*spectrum.indices] == [index]


def test_the_eigenvalue_in_the_power_at_an_end():
    """The eigenfunctions are √x·J_ν(10x), with ν² = 1/4 - λ."""
    spectrum = trigops.solve("x^2*y'' + (lam + 100*x^2)*y = 0; y(0) = y(1) = 0", k=3, tol=1e-8)
    orders = [optimize.brentq(special.jv, *ends, args=(10,)) for ends in ((5, 7), (2, 4), (0.1, 2))]
    assert spectrum.eigenvalues == pytest.approx(1 / 4 - np.square(orders), rel=1e-8)


def test_the_fastest_oscillation_lies_far_from_zero():
    text = "lam*u = u'' - 30*v; lam*v = v''/100 + 30*u; u(0) = u(pi) = v(0) = v(pi) = 0"
    fastest = max(np.linalg.eigvals([[-1, -30], [30, -0.01]]), key=np.imag)
    assert trigops.solve(text, which="LI", k=1).eigenvalues == pytest.approx([fastest], rel=1e-10)


def test_a_later_root_of_a_delay_equation_comes_before_nearer_ones():
    roots = np.array([special.lambertw(-3 * np.exp(n * n), j) - n * n for n in (1, 2, 3) for j in range(-3, 3)])
    spectrum = trigops.solve("lam*y = y'' - 3*exp(-lam)*y; y(0) = y(pi) = 0", which="LR", k=6)
    assert spectrum.eigenvalues.real == pytest.approx(np.sort(roots.real)[::-1][:6], rel=1e-10)
