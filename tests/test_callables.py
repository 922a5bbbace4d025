import math

import numpy as np
import pytest
from scipy import integrate, interpolate, special

import trigops

WALL = trigops.parse("(k(x)*T')' = 0; T(0) = 0; T(1) = 1")
KNOTS = np.linspace(0, 1, 12)
DATA = 2 + np.sin(7 * KNOTS)
CONDUCTIVITIES = {
    "cubic spline": interpolate.CubicSpline(KNOTS, DATA),
    "B-spline": interpolate.make_interp_spline(KNOTS, DATA, k=2),
    "pchip": interpolate.PchipInterpolator(KNOTS, DATA),
    "linear": interpolate.interp1d(KNOTS, DATA),
    "smoothing spline": interpolate.UnivariateSpline(KNOTS, DATA, s=0.01),
    "kinks": lambda x: np.interp(x, KNOTS, DATA),
    "scalars only": lambda x: 2 + math.sin(7 * x),
    "a jump": lambda x: 1.0 if x < KNOTS[4] else 5.0,
    "a constant": lambda x: 3,
}


@pytest.mark.parametrize("name", CONDUCTIVITIES)
def test_a_differentiated_callable(name):
    k = CONDUCTIVITIES[name]

    def resistance(end):
        points = [point for point in np.linspace(0, 1, 23) if point < end]
        return integrate.quad(lambda x: 1 / float(k(x)), 0, end, points=points, epsabs=1e-14, limit=200)[0]

    solution = WALL.solve({"k": k}, tol=1e-9)
    assert solution.converged
    assert abs(solution(0.6) - resistance(0.6) / resistance(1)) <= 10 * solution.error + 1e-13


def test_a_narrow_bump_is_found():
    load = trigops.solve("y' = f(x); y(0) = 0; x in [0, 1]", {"f": lambda x: np.exp(-(((x - 0.37) / 5e-4) ** 2))})
    assert load(1) == pytest.approx(5e-4 * np.sqrt(np.pi), rel=1e-10)


def test_a_callable_of_the_unknown():
    solution = trigops.solve("(k(T)*T')' = 0; T(0) = 0; T(1) = 1", {"k": np.exp}, tol=1e-9)
    assert solution(0.5) == pytest.approx(np.log((1 + np.e) / 2), rel=1e-9)


def test_a_callable_on_the_whole_line():
    spectrum = trigops.solve("-y'' + V(x)*y = lam*y; y(-inf) = y(inf) = 0", {"V": np.abs}, k=1)
    assert spectrum.eigenvalues[0] == pytest.approx(-special.ai_zeros(1)[1][0], rel=1e-10)


def test_noise_shows_in_the_error():
    with pytest.warns(trigops.AccuracyWarning):
        solution = trigops.solve("y' = f(x); y(0) = 0; x in [0, 1]", {"f": lambda x: np.cos(x).astype(np.float32)})
    assert abs(solution(1) - np.sin(1)) <= 10 * solution.error < 1e-4


@pytest.mark.parametrize(
    ("k", "words"),
    [
        (lambda x: np.where(x > 0.5, np.nan, 1), "returns nan"),
        (lambda x: 1 / 0, "ZeroDivisionError"),
        (lambda x: [1, 2], "one number"),
        (interpolate.interp1d([0, 0.5], [1, 2]), "fails at"),
    ],
)
def test_a_bad_callable_is_named(k, words):
    with pytest.raises(trigops.ProblemError, match=f"callable k.*{words}"):
        WALL.solve({"k": k})
