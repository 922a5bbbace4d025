"""The reference cases: each has `eigenvalues`, `values`, an ill-posed `verdict` or a `refusal`."""

import json
from pathlib import Path

import numpy as np
import pytest

import trigops

FILES = sorted((Path(__file__).parent / "cases").glob("*.json"))
CASES = [case for file in FILES for case in json.loads(file.read_text(encoding="utf-8"))]
REFUSED = ("complex-airy-line", "absorbing-end-no-modes", "pryce-59-embedded")  # two are empty; one is in the continuum
SENSITIVE = "qnm-schwarzschild-compact"
BEYOND_FLOATS = "reflectionless-needle"  # rounding in x, across a well 1e-7 wide, moves its second eigenvalue
SLACK = 10  # how far a true error may exceed its estimate


def having(*keys):
    chosen = [
        case
        for case in CASES
        if any(key in case for key in keys) and case["name"] not in (*REFUSED, SENSITIVE, BEYOND_FLOATS)
    ]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["name"])


def number(value):
    return complex(*value) if isinstance(value, list) else value


def solve(case):
    options = {
        key: tuple(map(number, value)) if key == "within" else number(value)
        for key, value in case.get("options", {}).items()
    }
    return trigops.solve(case["text"], tol=case.get("tol"), **options)


def assert_right(case, result, errors, estimates):
    assert result.converged
    assert np.max(errors, initial=0) <= case["tol"]
    assert np.all(errors <= np.maximum(SLACK * estimates, case["tol"] / SLACK))


@having("eigenvalues")
def test_eigenvalues(case):
    spectrum = solve(case)
    assert len(spectrum) == case.get("count", len(spectrum))
    assert spectrum.complete or not case.get("complete")
    indices = np.array([*map(int, case["eigenvalues"])], int)
    exact = np.array([*map(number, case["eigenvalues"].values())])
    scales = np.maximum(1, abs(exact))
    assert_right(case, spectrum, abs(spectrum.eigenvalues[indices] - exact) / scales, spectrum.errors[indices] / scales)


@having("values")
def test_values(case):
    solution = solve(case)
    for name, points in case["values"].items():
        exact = np.array([number(value) for _, value in points])
        errors = abs(solution[name]([x for x, _ in points]) - exact)
        assert_right(case, solution, errors / abs(exact).max(), solution[name].error / abs(exact).max())
    for name, value in case.get("constants", {}).items():
        assert solution.constants[name] == pytest.approx(number(value), rel=case["tol"], abs=case["tol"])


@having("verdict")
def test_verdicts(case):
    with pytest.raises(trigops.ConvergenceError if case.get("nonlinear") else trigops.IllPosedError) as caught:
        solve(case)
    if case.get("nonlinear"):
        assert "was tried" in caught.value.message
    else:
        assert caught.value.reason in [case["verdict"], *case.get("also", [])]


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_established_is_refused(name):
    with pytest.raises(trigops.ConvergenceError):
        solve(next(case for case in CASES if case["name"] == name))


def test_a_sensitive_spectrum_says_so():
    case = next(case for case in CASES if case["name"] == SENSITIVE)
    with pytest.warns(trigops.AccuracyWarning, match="sensitivity"):
        spectrum = solve(case)
    assert np.all(abs(spectrum.eigenvalues - [*map(number, case["eigenvalues"].values())]) < SLACK * spectrum.errors)


def test_an_eigenvalue_that_is_lost_to_rounding_is_said_to_be_missing():
    with pytest.warns(trigops.AccuracyWarning, match="left out"):
        spectrum = solve(next(case for case in CASES if case["name"] == BEYOND_FLOATS))
    assert spectrum.eigenvalues == pytest.approx([-1e14])
    assert not spectrum.complete


@having("refusal")
def test_refusals(case):
    with pytest.raises(trigops.TrigopsError) as caught:
        solve(case)
    assert type(caught.value).__name__ in case["refusal"]
    assert case.get("mentions", "") in str(caught.value)
