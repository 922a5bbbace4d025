"""The symmetric route, against closed forms and against collocation, which `substitution=None` forces."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy import optimize

import trigops

SLACK = 10
STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
LINE = "y(-inf) = y(inf) = 0"


def takes_the_route(problem, **options):
    return any(step.title in ("The weak form", "The high eigenvalues") for step in problem.explain(**options).steps)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(0.3, 3, 3).round(3)
    ends = ["y({}) = 0", "y'({}) = 0", f"y'({{0}}) = {rng.uniform(-2, 2):.2f}*y({{0}})"]
    conditions = f"{rng.choice(ends).format(0)}; {rng.choice(ends).format(2)}"
    kinds = [
        (f"-((1 + {a}*x^2)*y')' + {10 * b}*sin({c}*x)*y = lam*exp(x/{a + 1})*y; {conditions}", 70),
        (f"-(piecewise({a}, x < {c / 2}, {b} + x)*y')' + piecewise(9, x < 0.1, x)*y = lam*y; {conditions}", 70),
        (f"-y'' + piecewise({20 * a}, abs(x - 1) < {b / 4}, {c}*x)*y = lam*y; {conditions}", 8),
        (f"-{c}*y'' + ({a}*(x - {b})^4 - {5 * b}*x^2)*y = lam*y; {LINE}", 8),
        (f"-y'' + {200 * a}*(exp(-2*x/{b + 1}) - 2*exp(-x/{b + 1}))*y = lam*y; {LINE}", 5),
        (f"-y'' + ({rng.choice([0, 0.75, 2, 6, 4.4])}/x^2 - {a}/x + {b - 0.3}*x)*y = lam*y; y(0) = y(inf) = 0", 6),
        (
            f"-y'' + {5 * a}*x*sin({b}*x)*y = lam*y; y(0) = {(sign := rng.choice(['', '-']))}y(2); y'(0) = {sign}y'(2)",
            7,
        ),
    ]
    return kinds[seed % len(kinds)]


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_it_agrees_with_collocation(seed):
    text, k = random_problem(seed)
    problem = trigops.parse(text)
    fast, plain = problem.solve(k=k, tol=1e-9), problem.solve(k=k, tol=1e-11, substitution=None)
    assert takes_the_route(problem, k=k, tol=1e-9)
    assert fast.complete and fast.indices.tolist() == [*range(k)]
    assert np.all(abs(fast.eigenvalues - plain.eigenvalues) <= SLACK * (fast.errors + plain.errors))
    for ours, theirs in ((fast.eigenfunctions[i], plain.eigenfunctions[i]) for i in (0, -1)):
        x = theirs.sample(101)
        assert abs(ours(x) - theirs(x)).max() <= SLACK * (ours.error + theirs.error)


def test_a_hundred_thousand_eigenvalues():
    spectrum = trigops.solve("-y'' = lam*y/(1 + x)^2; y(0) = y(1) = 0", k=100_000)
    exact = 1 / 4 + (np.arange(1, 100_001) * np.pi / np.log(2)) ** 2
    assert spectrum.converged and spectrum.complete
    assert np.all(abs(spectrum.eigenvalues - exact) <= SLACK * spectrum.errors)


def test_a_high_eigenvalue_against_airy_functions():
    def determinant(lam):
        return mpmath.airyai(-lam) * mpmath.airybi(1 - lam) - mpmath.airybi(-lam) * mpmath.airyai(1 - lam)

    spectrum = trigops.solve("-y'' + x*y = lam*y; y(0) = y(1) = 0", index=499, k=1)
    with mpmath.workdps(30):
        exact = float(mpmath.findroot(determinant, (500 * mpmath.pi) ** 2 + 0.5))
    assert abs(spectrum.eigenvalues[0] - exact) <= SLACK * spectrum.errors[0] and spectrum.indices == [499]


def test_high_eigenvalues_of_two_very_different_layers():
    spectrum = trigops.solve("-(piecewise(1, x < 1, 400)*y')' = lam*y; y(0) = y(3) = 0", index=2000, k=30)

    def mismatch(s):
        return np.cos(s) * np.sin(s / 10) + 20 * np.sin(s) * np.cos(s / 10)

    s = np.arange(0.005, 6000, 0.01)
    brackets = np.flatnonzero(np.diff(np.sign(mismatch(s))))[2000:2030]
    exact = [optimize.brentq(mismatch, s[i], s[i + 1], xtol=1e-13) ** 2 for i in brackets]
    np.testing.assert_allclose(spectrum.eigenvalues, exact, rtol=1e-12)


def test_a_high_eigenfunction_is_whole_and_pickles():
    spectrum = pickle.loads(pickle.dumps(trigops.solve(STRING, near=1e8 + 1, k=2)))
    assert spectrum.indices.tolist() == [9999, 9998]
    mode, x = pickle.loads(pickle.dumps(spectrum.eigenfunctions[0])), np.linspace(0, np.pi, 777)
    assert abs(mode(x) - np.sqrt(2 / np.pi) * np.sin(1e4 * x)).max() <= SLACK * mode.error < 1e-7


@pytest.mark.parametrize(("within", "roots"), [((1e6, 1.01e6), range(1000, 1005)), ((1e6 + 1, 1e6 + 2), [])])
def test_a_window_high_in_the_spectrum(within, roots):
    spectrum = trigops.solve(STRING, within=within)
    assert spectrum.complete and spectrum.indices.tolist() == [root - 1 for root in roots]
    np.testing.assert_allclose(spectrum.eigenvalues, np.square(roots), rtol=1e-13)


def test_a_far_narrow_well_is_not_cut_off():
    spectrum = trigops.solve(f"-y'' + (x^2/(1 + x^2/100) - 500*sech(x - 300)^2)*y = lam*y; {LINE}", k=1)
    assert spectrum.eigenvalues[0] == pytest.approx(100 - 100 / 901 - ((2001**0.5 - 1) / 2) ** 2, rel=1e-7)


def test_a_sweep_of_wells_on_the_line():
    a = np.linspace(0.5, 2, 7)
    sweep = trigops.parse(f"-y'' + a^2*x^2*y = lam*y; {LINE}").sweep({"a": a}, k=5)
    np.testing.assert_allclose(sweep.eigenvalues, np.outer(a, 2 * np.arange(5) + 1), rtol=1e-10)


@pytest.mark.parametrize(("robin_term", "index"), [(200, 0), (200, 5000), (1e6, 5000), (-100, 5000)])
def test_a_stiff_robin_condition_at_each_end(robin_term, index):
    problem = trigops.parse("-y'' = lam*y; y'(0) = h*y(0); y'(1) = -h*y(1)", {"h": robin_term})
    phase = optimize.brentq(lambda s: s - 2 * np.arctan(robin_term / s) - index * np.pi, 1, 1e5, xtol=1e-13)
    assert problem.solve(index=index, k=1).eigenvalues == pytest.approx([phase**2], rel=1e-10)
    assert takes_the_route(problem, index=index, k=1)


@pytest.mark.parametrize(("depth", "k", "tol"), [(3.12639, 2, 1e-6), (3.12639, 1, 1e-6), (3.12639, 3, 1e-4)])
def test_an_eigenvalue_that_pauses_between_two_bases_has_a_true_error(depth, k, tol):
    spectrum = trigops.solve("-y'' - a*(a + 1)*sech(x)^2*y = lam*y; x in [-inf, inf]", {"a": depth}, k=k, tol=tol)
    assert np.all(abs(spectrum.eigenvalues + (depth - np.arange(k)) ** 2) < 3 * spectrum.errors)


@pytest.mark.parametrize(
    ("text", "is_taken"),
    [
        ("-y'' + (2/x^2 - 2/x)*y = lam*y; y(0) = y(inf) = 0", True),
        ("-y'' + (x - 1/x)*y = lam*y; y(0) = y(inf) = 0", True),
        ("-y'' + 2/x^2*y = lam*y; y(0) bounded; y(1) = 0", True),
        ("-y'' + piecewise(9, x < 1, 20*cos(x))*y = lam*y; y(0) = y(2) = 0", True),
        (f"-y'' + (x^2 + sin(x))*y = lam*y; {LINE}", False),
        (f"-y'' + (1 + i)*x^2*y = lam*y; {LINE}", False),
        ("-(x*y')' = lam*x*y; y(0) bounded; y(1) = 0", False),
        ("-y'' = lam*y; y'(0) = -1000*y(0); y(1) = 0", False),
    ],
)
def test_the_route_is_taken_where_it_can_vouch_for_the_answer(text, is_taken):
    assert takes_the_route(trigops.parse(text), k=3) == is_taken


@pytest.mark.parametrize(("options", "root"), [({"near": 24}, 5), ({"index": 3}, 4), ({"within": (8, 11)}, 3)])
def test_a_sweep_keeps_the_choice_of_eigenvalues(options, root):
    sweep = trigops.parse("-y'' + a*y = lam*y; y(0) = y(pi) = 0").sweep({"a": [0, 1]}, k=1, **options)
    assert sweep.eigenvalues[:, 0] == pytest.approx([root**2, root**2 + 1])
