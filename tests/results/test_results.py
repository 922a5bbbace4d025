import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, special

import trigops
from trigops.interpolation import cache
from trigops.results.digits import supported

WAVE = "u'' + 9*u = 0; u(0) = 0; u'(0) = 3; x in [0, 4]"
STRING = "-y'' = lam*y; y(0) = y(pi) = 0"


def test_evaluation_keeps_the_shape():
    u = trigops.solve(WAVE)
    x = np.linspace(0, 4, 24).reshape(2, 3, 4)
    assert isinstance(u(1), float)
    assert u([]).shape == (0,)
    np.testing.assert_allclose(u(x), np.sin(3 * x), atol=1e-12)


@pytest.mark.parametrize("x", [-0.001, 4.001, np.nan, [1, 5], 1j, "a"])
def test_points_outside_are_refused(x):
    with pytest.raises(trigops.ProblemError):
        trigops.solve(WAVE)(x)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_derivatives_have_their_own_error(order):
    slope, x = trigops.solve(WAVE).diff(order), np.linspace(0, 4, 300)
    error = abs(slope(x) - 3**order * np.sin(3 * x + order * np.pi / 2)).max()
    assert error <= 10 * slope.error < 1e-5


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (WAVE, (1 - np.cos(12)) / 3),
        ("y'' = y; y(0) = 1; y(inf) = 0", 1),
        ("x^2*y'' + x*y' = y/9; y(0) bounded; y(1) = 1", 0.75),
        ("-y'' = delta(x - 1/2); y(0) = y(1) = 0", 1 / 8),
        ("x^2*y'' = 6*y; y(1) = 1; y(inf) = 0", 1),
    ],
)
def test_integral(text, exact):
    assert trigops.solve(text).integral() == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("text", ["y'' + 2/r*y' = 0; y(1) = 1; y(inf) = 0", "y'' = y - 1; y(0) = 0; y(inf) = 1"])
def test_a_divergent_integral_is_refused(text):
    with pytest.raises(trigops.ProblemError, match="diverges"):
        trigops.solve(text).integral()


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (WAVE, np.pi * np.arange(4) / 3),
        ("y'' = 2; y(0) = y(2) = 1", [1]),
        ("y'' = 2; y(0) = y(2) = 1 - 1e-8", [1 - 1e-4, 1 + 1e-4]),
        ("y'' = y; y(0) = 1; y(inf) = 0", []),
        ("y' = 1 + i; y(1) = 0; x in [0, 3]", [1]),
        ("y'' = 0; y(0) = y(1) = 0", []),
        ("y' = -y; y(0) = 1; x in [0, 30]", []),
        ("y'' = 12*x^2; y(0) = 0; y(1) = 1", [0]),
    ],
)
def test_roots(text, exact):
    np.testing.assert_allclose(trigops.solve(text).roots(), exact, atol=1e-9)


def test_the_integral_of_a_slow_tail():
    assert trigops.solve("u' = -1.5*u/(1 + x); u(0) = 1; x in [0, inf)").integral() == pytest.approx(2, rel=1e-10)


def test_an_unbounded_derivative_has_no_finite_error():
    assert trigops.solve("x^2*u'' + x*u' = u/4; u(0) bounded; u(1) = 1").diff().error == np.inf


def test_a_system_is_used_by_name():
    pair = trigops.solve("ψ' = φ; φ' = -ψ; ψ(0) = 0; φ(0) = 1; x in [0, 2]")
    assert pair["ψ"](1) == pair["psi"](1) == pytest.approx(np.sin(1))
    with pytest.raises(trigops.ProblemError, match="Pick one"):
        pair(1)
    with pytest.raises(KeyError, match="not an unknown"):
        pair["w"]


@pytest.mark.parametrize("options", [{}, {"near": 0}, {"N": 41}])
def test_eigenfunctions_have_unit_norm_and_a_positive_first_lobe(options):
    x = np.linspace(0, np.pi, 100)
    for n, mode in enumerate(trigops.solve(STRING, k=5, **options).eigenfunctions, 1):
        assert abs(mode(x) - np.sqrt(2 / np.pi) * np.sin(n * x)).max() <= 10 * mode.error < 1e-8


def test_eigenfunctions_on_the_line_and_at_a_singular_end():
    ground = trigops.solve("-y'' + x^2*y = lam*y; y(-inf) = y(inf) = 0", k=1).eigenfunctions[0]
    np.testing.assert_allclose(ground([0, 2, np.inf]), np.exp([0, -2, -np.inf]) / np.pi**0.25, atol=1e-10)
    spectrum = trigops.solve("x^2*y'' + x*y' + (lam*x^2 - 1/9)*y = 0; y(0) bounded; y(1) = 0", k=1)
    root = np.sqrt(spectrum.eigenvalues[0])
    norm = np.sqrt(integrate.quad(lambda x: special.jv(1 / 3, root * x) ** 2, 0, 1, epsabs=1e-13, epsrel=1e-13)[0])
    assert spectrum.eigenfunctions[0](0.3) == pytest.approx(special.jv(1 / 3, root * 0.3) / norm, rel=1e-10)


def test_eigenfunctions_of_a_double_eigenvalue_are_orthonormal():
    x = np.arange(64) * 2 * np.pi / 64
    modes = np.array([mode(x) for mode in trigops.solve("-y'' = lam*y; periodic; x in [0, 2*pi]", k=5).eigenfunctions])
    np.testing.assert_allclose(modes @ modes.T * 2 * np.pi / 64, np.eye(5), atol=1e-10)


def test_hermitian_problems_have_real_eigenvalues():
    spectrum = trigops.solve("-y'' = lam*y; y(1) = i*y(0); y'(1) = i*y'(0)", k=3)
    assert spectrum.eigenvalues.dtype == float
    np.testing.assert_allclose(spectrum.eigenvalues, (np.pi * np.array([0.5, 1.5, 2.5])) ** 2, rtol=1e-11)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("-y'' = lam*x*y; y(-1) = y(1) = 0", "no lowest end"),
        ("y'' = y; y(0) = 0; y'(1) = lam*y(1)", "only 1 eigenvalue"),
        ("-y'' - 0.2/x^2*y = lam*y; y(0) = y(1) = 0", "Friedrichs"),
    ],
)
def test_notes(text, note):
    assert note in " ".join(trigops.solve(text).notes)


def test_a_sturm_liouville_spectrum_needs_no_note():
    assert trigops.solve("-y'' + abs(x)*y = lam*y; y(-1) = y(2) = 0").notes == ()


@pytest.mark.parametrize("options", [{}, {"near": 0}, {"N": 21, "substitution": "y = x*(pi - x)*v", "k": 1}])
def test_a_spectrum_pickles(options):
    copy = pickle.loads(pickle.dumps(trigops.solve(STRING, **options)))
    assert copy.eigenvalues[0] == pytest.approx(1)
    assert copy.eigenfunctions[0](np.pi / 2) == pytest.approx(np.sqrt(2 / np.pi))


def test_problems_and_solutions_pickle():
    problem = pickle.loads(pickle.dumps(trigops.parse("u'' = a; u(0) = u(1) = 0", {"a": 8})))
    assert pickle.loads(pickle.dumps(problem.solve()))(0.5) == pytest.approx(-1)
    assert problem.solve({"a": "6*x"})(0.5) == pytest.approx(-0.375)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (np.pi, 3e-6, "3.14159"),
        (np.pi, 8e-6, "3.1416"),
        (1e-17, 1e-12, "0"),
        (123456.789e10, 1e11, "1.235e+15"),
        (0.5 - 0.25j, 1e-3, "0.50 - 0.25i"),
    ],
)
def test_only_supported_digits_are_shown(value, error, text):
    assert supported(value, error) == text


def test_reprs_name_things_and_escape_them():
    spectrum = trigops.solve("eigenvalue E; -y'' = E*y; y(0) = y(pi) = 0", k=2)
    assert "E" in repr(spectrum).splitlines()[1].split()
    assert "4.00000000" in spectrum._repr_html_()
    assert "u&#x27;" in trigops.solve(WAVE).diff()._repr_html_()


def test_threads_share_a_problem_and_a_bounded_store(monkeypatch):
    monkeypatch.setattr(cache, "CAPACITY", 2**20)
    problem, rates = trigops.parse("u'' + a^2*u = 0; u(0) = 0; u'(0) = a; x in [0, 1]"), np.linspace(1.5, 150, 40)
    cache.stored(np.zeros)(1)  # a new entry makes the store meet its new bound
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda a: problem.solve({"a": a})(1), rates))
    np.testing.assert_allclose(values, np.sin(rates), atol=1e-9)
    assert cache.bytes_used() <= 2**20
