import csv
import io
import pickle

import numpy as np
import pytest
from known_answers import bratu
from scipy import special

import trigops

MATHIEU = "-y'' + 2*q*cos(2*x)*y = lam*y; y(0) = y(pi) = 0"
BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0"


@pytest.mark.parametrize("options", [{}, {"near": -100}, {"jobs": 2}])
def test_mathieu_values(options):
    q = np.linspace(0, 20, 21)
    sweep = trigops.parse(MATHIEU).sweep({"q": q}, k=4, **options)
    assert sweep.errors.shape == (21, 4)
    np.testing.assert_allclose(sweep.eigenvalues, special.mathieu_b(np.arange(1, 5), q[:, None]), rtol=1e-9, atol=1e-9)


def test_points_are_those_of_single_solves():
    problem = trigops.parse("-((1 + a*x)*y')' = lam*y; y(0) = 0; y'(L) + h*y(L) = 0; h = 2*a")
    sweep = pickle.loads(pickle.dumps(problem.sweep({"a": [0, 0.5, 1], "L": [1, 2]}, k=3)))
    assert sweep.shape == (3, 2)
    assert sweep.values["L"].tolist() == [1, 2] * 3
    for index in range(len(sweep)):
        single = problem.solve({name: values[index] for name, values in sweep.values.items()}, k=3, near=0)
        np.testing.assert_allclose(sweep[index].eigenvalues, single.eigenvalues, rtol=1e-10)
    assert sweep[5].eigenfunctions[1](1.5) == pytest.approx(single.eigenfunctions[1](1.5))


def test_a_branch_is_followed_and_failures_are_marked():
    with pytest.warns(trigops.AccuracyWarning, match="1 point of 4"):
        sweep = trigops.parse(BRATU).sweep({"a": [1, 3.5, 4, 2]})
    assert sweep.converged.tolist() == [True, True, False, True]
    np.testing.assert_allclose(sweep(0.5), [bratu(0.5, 1), bratu(0.5, 3.5), np.nan, bratu(0.5, 2)], rtol=1e-9)
    with pytest.raises(trigops.ConvergenceError):
        sweep[2]
    rows = list(csv.DictReader(io.StringIO(sweep.to_csv(points=3))))
    assert [row["status"] for row in rows] == ["ok"] * 6 + ["error"] + ["ok"] * 3
    assert float(rows[1]["real"]) == sweep[0](0.5)


def test_the_upper_branch_stays_the_upper_branch():
    upper = trigops.solve(f"{BRATU}; guess u = 4*sin(pi*x)", {"a": 1})
    a = np.linspace(1, 3.4, 7)
    middles = trigops.parse(BRATU).sweep({"a": a}, guess=upper)(0.5)
    theta = 4 * np.arccosh(np.exp(middles / 2))
    np.testing.assert_allclose(theta, np.sqrt(2 * a) * np.cosh(theta / 4), rtol=1e-9)
    assert np.all(theta > 4.8)


def test_a_bad_first_point_costs_only_itself():
    with pytest.warns(trigops.AccuracyWarning):
        sweep = trigops.parse("-b*y'' = lam*y; b = 1/a; y(0) = y(pi) = 0").sweep({"a": [0, 1, 2]}, k=1)
    np.testing.assert_allclose(sweep.eigenvalues[:, 0], [np.nan, 1, 0.5])


def test_fewer_bound_states_leave_gaps():
    problem = trigops.parse("-y'' - l*(l + 1)*sech(x)^2*y = lam*y; y(-inf) = y(inf) = 0")
    sweep = problem.sweep({"l": [0.5, 1.5]}, k=2)
    np.testing.assert_allclose(sweep.eigenvalues, [[-0.25, np.nan], [-2.25, -0.25]])


@pytest.mark.parametrize("values", [{}, {"q": []}, {"q": 1}, {"q": ["a"]}, {"q": [np.nan]}, {"r": [1]}, [1, 2]])
def test_bad_values(values):
    with pytest.raises(trigops.ProblemError):
        trigops.parse(MATHIEU).sweep(values)


def test_a_long_step_keeps_to_its_branch():
    """From the weakly bent rod, Newton's method alone falls to another solution."""
    rod = trigops.parse("y'' + P*sin(y) = 0; y'(0) = y'(1) = 0; guess y = 0.3*cos(pi*x)")
    angles = rod.sweep({"P": [10, 45, 11]})(0)
    np.testing.assert_allclose(4 * special.ellipk(np.sin(angles / 2) ** 2) ** 2, [10, 45, 11], rtol=1e-9)
    assert np.all((angles > 0) & (angles < np.pi))


def test_choices_of_eigenvalues():
    string = trigops.parse("-y'' = lam*y; y(0) = y(L*pi) = 0")
    ragged = string.sweep({"L": [0.1, 0.5, 1]}, within=(0, 10))
    np.testing.assert_allclose(ragged.eigenvalues, [[np.nan] * 3, [4, np.nan, np.nan], [1, 4, 9]])
    assert ragged.converged.all()
    later = string.sweep({"L": [1, 2]}, index=9, k=2)
    np.testing.assert_allclose(later.eigenvalues, [[100, 121], [25, 30.25]])
    assert later[1].indices.tolist() == [9, 10]
    growth = trigops.parse("y'' + a*y = lam*y; y(0) = y(pi) = 0").sweep({"a": [0, 3]}, which="LR", k=1)
    np.testing.assert_allclose(growth.eigenvalues, [[-1], [2]])
