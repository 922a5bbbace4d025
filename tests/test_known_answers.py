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
