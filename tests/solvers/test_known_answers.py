import numpy as np
import pytest
from known_answers import SOLUTIONS, SPECTRA

import trigops

SLACK = 10  # how far a true error may exceed its estimate
REFERENCE_ROUNDING = 2e-13  # of the references themselves


@pytest.mark.parametrize("name", SPECTRA)
def test_spectrum(name):
    text, exact, options = SPECTRA[name]
    options = {"k": len(exact), "tol": 1e-10, **options}
    skip = options.pop("skip", 0)
    spectrum = trigops.solve(text, **options)
    assert len(spectrum) == skip + len(exact)
    errors, scales = abs(spectrum.eigenvalues[skip:] - exact), np.where(np.equal(exact, 0), 1, np.abs(exact))
    assert spectrum.converged
    assert np.all(errors <= options["tol"] * scales)
    assert np.all(errors <= SLACK * spectrum.errors[skip:] + REFERENCE_ROUNDING * scales)
    assert len(spectrum) == options["k"] or spectrum.notes


@pytest.mark.parametrize("name", SOLUTIONS)
def test_solution(name):
    text, exact, options = SOLUTIONS[name]
    solution = trigops.solve(text, **options)
    first = solution[solution.unknowns[0]]
    x = np.union1d(solution.sample(), solution.sample(1001))
    error, size = abs(first(x) - exact(x)).max(), abs(exact(x)).max()
    assert solution.converged
    assert error <= options.get("tol", 1e-10) * size
    assert error <= SLACK * first.error + REFERENCE_ROUNDING * size


@pytest.mark.parametrize("tol", [1e-6, 1e-8, 1e-10])
@pytest.mark.parametrize(
    ("factor", "beta", "shear"), [(0.5, 0, 0.332057336215196), (1, 0, 0.469599988361), (1, -0.1, 0.319269760)]
)
def test_boundary_layers_need_no_guess(factor, beta, shear, tol):
    text = "diff(f, x, 3) + a*f*f'' + b*(1 - f'^2) = 0; f(0) = f'(0) = 0; f'(inf) = 1"
    assert trigops.solve(text, {"a": factor, "b": beta}, tol=tol).diff(2)(0) == pytest.approx(shear, abs=max(tol, 2e-9))


def test_blasius_as_a_first_order_system():
    solution = trigops.solve("f' = u; u' = v; v' = -f*v/2; f(0) = u(0) = 0; u(inf) = 1", tol=1e-8)
    assert solution["v"](0) == pytest.approx(0.332057336215196, abs=1e-8)


def test_values_beside_a_fractional_power():
    x = np.geomspace(1e-30, 1, 31)
    np.testing.assert_allclose(trigops.solve("(x^0.9*y')' = 0; y(0) = 0; y(1) = 1")(x), x**0.1, atol=1e-12)
