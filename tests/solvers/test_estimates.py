"""The error estimate itself. benchmarks/estimates.py runs the same problems by the thousand."""

import numpy as np
import pytest
from manufactured import trial

import trigops

pytestmark = pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
SLACK = 10
# These problems amplify rounding. They must say so, with a true error if there is an answer.
SHORT_OF_THE_TOLERANCE, LOST_TO_ROUNDING = (28, 73, 76, 77, 96, 110), 116


@pytest.mark.parametrize("seed", range(120))
def test_manufactured_solutions(seed):
    if seed == LOST_TO_ROUNDING:
        with pytest.raises(trigops.ConvergenceError, match="overflows"):
            trial(seed)
        return
    own = trial(seed)
    assert own.error <= SLACK * own.estimate, own.text
    assert own.converged or seed in SHORT_OF_THE_TOLERANCE, own.text
    assert own.error <= SLACK * own.tol or not own.converged, own.text


@pytest.mark.parametrize("seed", range(30))
def test_the_symmetric_route_agrees_with_collocation(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(-1, 1, 4).round(3)
    p, w = rng.choice(["2", f"(2 + {a}*x)", f"exp({b}*x)"]), rng.choice(["1", "0.5", f"1/(2 + {c}*x)"])
    q = rng.choice([f"{30 * a}*x^2", f"{20 * b}*cos({rng.integers(1, 25)}*x)", f"9*exp(-(3*x - {d})^2)", "0"])
    ends = [rng.choice([f"y({end}) = 0", f"y'({end}) = 0", f"y'({end}) = {3 * d}*y({end})"]) for end in (-1, 1)]
    problem = trigops.parse(f"-({p}*y')' + ({q})*y = lam*{w}*y; {'; '.join(ends)}")
    k = int(rng.choice([1, 5, 20]))
    fast, plain = problem.solve(k=k, tol=1e-9), problem.solve(k=k, substitution=None, tol=1e-12)
    assert "symmetric route" in " ".join(str(problem.explain(k=k, tol=1e-9)).split())
    assert fast.evidence.startswith(("the k-th eigenvalue of the weak form", "the phase function"))
    assert fast.converged
    assert np.all(abs(fast.eigenvalues - plain.eigenvalues) <= SLACK * (fast.errors + plain.errors))


def test_the_symmetric_route_does_not_step_over_a_narrow_well():
    spectrum = trigops.solve("-y'' - 2e8*sech(1e4*(x - 0.123))^2*y = lam*y; y(-1) = y(1) = 0", k=1)
    assert spectrum.eigenvalues[0] == pytest.approx(-1e8, rel=1e-10)


def test_an_unreachable_tolerance_is_reported():
    with pytest.warns(trigops.AccuracyWarning):
        solution = trigops.solve("y'' + (pi^2 - 1e-8)*y = 1; y(0) = y(1) = 0")
    assert not solution.converged
    assert abs(solution(0.5) - -4e8 / np.pi) <= solution.error < 1e-3 * 4e8


def test_a_defective_eigenvalue_shows_its_sensitivity():
    spectrum = trigops.solve("-y'' = lam*y; y(0) = 0; y'(pi) = y'(0)", k=3)
    assert np.all(abs(spectrum.eigenvalues - [0, 4, 4]) <= SLACK * spectrum.errors)
    assert "4 is a defective multiple eigenvalue" in spectrum.notes[0]


@pytest.mark.parametrize("N", [5, 9, 13])
def test_a_fixed_discretisation_knows_its_error(N):
    solution = trigops.solve("y'' = 25*y; y(0) = 1; y(1) = exp(-5)", N=N)
    x = np.linspace(0, 1, 500)
    assert solution.error == pytest.approx(abs(solution(x) - np.exp(-5 * x)).max(), rel=0.2)
