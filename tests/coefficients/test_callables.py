import math

import numpy as np
import pytest
from known_answers import square_well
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
    "many kinks": lambda x: np.interp(x, np.linspace(0, 1, 23), 2 + np.sin(np.arange(23))),
    "scalars only": lambda x: 2 + math.sin(7 * x),
    "a jump": lambda x: 1.0 if x < KNOTS[4] else 5.0,
    "nearest": interpolate.interp1d(KNOTS, DATA, "nearest"),
    "a constant": lambda x: 3,
}


@pytest.mark.parametrize("name", CONDUCTIVITIES)
def test_a_differentiated_callable(name):
    k = CONDUCTIVITIES[name]

    def resistance(end):
        points = [point for point in np.linspace(0, 1, 23) if point < end]
        return integrate.quad(lambda x: 1 / float(k(x)), 0, end, points=points, epsabs=1e-14, limit=200)[0]

    solution = WALL.solve({"k": k})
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


@pytest.mark.parametrize("compare", [np.less, np.less_equal])
def test_a_jump_is_placed_to_the_last_bit(compare):
    for place in [*np.arange(1, 100, 2) / 100, 0.3, 0.375, 0.5]:
        solution = WALL.solve({"k": lambda x, place=place: np.where(compare(x, place), 1, 5)})
        assert solution(place) == pytest.approx(place / (place + (1 - place) / 5), rel=1e-10)


@pytest.mark.parametrize("k", [interpolate.PPoly([[1.0, 5]], [0, 0.4, 1]), lambda s: np.where(s < 0.4, 1, 5)])
def test_a_jump_behind_a_curved_argument(k):
    solution = trigops.solve("(k(sin(x))*T')' = 0; T(0) = 0; T(1) = 1", {"k": k})
    place = np.arcsin(0.4)
    assert solution(place) == pytest.approx(place / (place + (1 - place) / 5), rel=1e-10)


@pytest.mark.parametrize("place", [0.3, 0.5, 1 / 3])
def test_the_second_derivative_of_a_kink_is_a_delta(place):
    solution = trigops.solve(
        "u'' = f''(x); u(0) = f(0); u(1) = f(1)", {"f": lambda x: abs(x - place) * np.exp(x)}, tol=1e-7
    )
    assert abs(solution(place)) <= 10 * solution.error


@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_derivative_in_a_condition_carries_its_error(order):
    solution = trigops.solve(f"u'' = 0; u(0) = 0; u(1) = f{order * chr(39)}(1)", {"f": np.exp})
    assert abs(solution(1) - np.e) <= 10 * solution.error < 1e-6


@pytest.mark.parametrize("k", [interpolate.PPoly([[1.0, 3]], [0, 0.5, 1]), lambda T: np.where(T < 0.5, 1, 3)])
def test_a_jump_that_moves_with_the_unknown_is_refused(k):
    with pytest.raises(trigops.ProblemError, match="moves with the unknowns"):
        trigops.solve("(k(T)*T')' = 0; T(0) = 0; T(1) = 1", {"k": k})


@pytest.mark.parametrize(
    ("potential", "exact"),
    [
        (lambda x: np.where(abs(x) < 1, 0, 10), square_well(10, 1)),
        (lambda x: 9 * (np.exp(-2 * x) - 2 * np.exp(-x)), [-6.25, -2.25, -0.25]),
        (lambda x: -6 / math.cosh(x) ** 2, [-4, -1]),
    ],
)
def test_wells_on_the_whole_line(potential, exact):
    spectrum = trigops.solve("-y'' + V(x)*y = lam*y; y(-inf) = y(inf) = 0", {"V": potential}, k=4)
    np.testing.assert_allclose(spectrum.eigenvalues, exact, rtol=1e-10)
