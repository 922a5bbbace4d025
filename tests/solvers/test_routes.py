"""`method=`: the symbolic route against closed forms and against the other routes, and what it refuses."""

import json
import pickle
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import linalg, special

import trigops
from trigops.cli.main import main
from trigops.lowering.assembly import System
from trigops.lowering.polynomials import PolynomialSystem
from trigops.pipeline import stages

STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
X = np.linspace(0, 1, 12)[1:-1]

SOLUTIONS = {
    "Dirichlet": ("y'' = y; y(0) = 1; y(1) = e", np.exp),
    "Robin": ("y'' = y; y'(0) + 2*y(0) = 3; y'(1) = e", np.exp),
    "initial values": ("y'' + y = 0; y(0) = 0; y'(0) = 1; x in [0, 1]", np.sin),
    "first order": ("y' = 2*x*y; y(0) = 1; x in [0, 1]", lambda x: np.exp(x**2)),
    "three points": ("y''' = y; y(0) = 1; y(1/2) = exp(1/2); y(1) = e", np.exp),
    "coupled ends": ("y'' = y; y(0) + y(1) = 1 + e; y'(0) + y'(1) = 1 + e", np.exp),
    "beam": ("y'''' = 24; y(0) = y'(0) = y(1) = y'(1) = 0", lambda x: x**2 * (1 - x) ** 2),
    "complex": ("y'' + 9*y = 0; y(0) = 1; y'(1) = 3*i*y(1)", lambda x: np.exp(3j * x)),
    "system": ("y' = z; z' = -y; y(0) = 0; z(1) = cos(1)", np.sin),
    "periodic": ("y'' - y = -2*cos(x); x in [0, 2*pi]; periodic", np.cos),
    "singular end": ("(x*y')' + x*y = 0; y(0) bounded; y(1) = besselj(0, 1)", special.j0),
}
SPECTRA = {
    "string": (STRING, [1, 4, 9]),
    "Neumann": ("-y'' = lam*y; y'(0) = y'(pi) = 0", [0, 1, 4]),
    "drift": ("-y'' + 2*y' = lam*y; y(0) = y(pi) = 0", [2, 5, 10]),
    "beam": ("y'''' = lam*y; y(0) = y''(0) = y(pi) = y''(pi) = 0", [1, 16, 81]),
    "periodic": ("-y'' = lam*y; x in [0, 2*pi]; periodic", [0, 1, 1]),
    "quadratic": ("-y'' = lam^2*y; y(0) = y(pi) = 0; lam > 0", [1, 2, 3]),
    "Bessel": ("-(x*y')' = lam*x*y; y(0) bounded; y(1) = 0", special.jn_zeros(0, 3) ** 2),
}


@pytest.mark.parametrize(("text", "exact"), SOLUTIONS.values(), ids=SOLUTIONS)
def test_a_solution_has_its_closed_form_and_a_true_error(text, exact):
    y = trigops.solve(text, method="symbolic")["y"]
    assert y.converged
    assert np.abs(y(X) - exact(X)).max() <= 10 * y.error < 1e-8


@pytest.mark.parametrize(("text", "exact"), SPECTRA.values(), ids=SPECTRA)
def test_a_spectrum_has_its_closed_form_and_is_complete(text, exact):
    spectrum = trigops.solve(text, k=3, method="symbolic")
    assert spectrum.converged and spectrum.complete
    assert np.all(np.abs(spectrum.eigenvalues - exact) <= 10 * spectrum.errors)


@pytest.mark.parametrize("seed", range(8))
def test_the_three_routes_agree(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.uniform(-1, 1, 3).round(3)
    ends = [rng.choice([f"y({end}) = 0", f"y'({end}) = 0", f"y'({end}) = {c}*y({end})"]) for end in (0, 1)]
    problem = trigops.parse(f"-((2 + {a}*x)*y')' + {9 * b}*cos(3*x)*y = lam*exp({c}*x)*y; {'; '.join(ends)}")
    first, *others = (problem.solve(k=4, method=method) for method in ("auto", "collocation", "symbolic"))
    for other in others:
        assert other.eigenvalues == pytest.approx(first.eigenvalues, rel=1e-9, abs=1e-9)
        assert other.eigenfunctions[2](X) == pytest.approx(first.eigenfunctions[2](X), abs=1e-7)


def test_the_symbolic_route_assembles_no_collocation_matrix():
    with mock.patch.object(System, "__init__", side_effect=AssertionError):
        assert trigops.solve(SOLUTIONS["Robin"][0], method="symbolic")(0.5) == pytest.approx(np.exp(0.5))


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_the_other_routes_lower_no_polynomial(method):
    with mock.patch.object(PolynomialSystem, "__init__", side_effect=AssertionError):
        assert trigops.solve(STRING, k=1, method=method).eigenvalues == pytest.approx([1])


def test_collocation_takes_neither_the_weak_form_nor_the_phase():
    with mock.patch.object(stages, "by_symmetric_route", side_effect=AssertionError):
        assert trigops.solve(STRING, k=1, index=150, method="collocation").eigenvalues == pytest.approx([151**2])


def test_lower_gives_the_matrix_equation_that_is_printed():
    problem = trigops.parse("-y'' = lam*y; y(0) = y(1) = 0")
    matrices = problem.lower(N=15, method="symbolic")
    grid = trigops.toolkit.Grid(matrices.nodes, matrices.period)
    x, d, one = grid.X, grid.D_hat, np.eye(15)
    w, sign = x @ (one - x), np.sign(matrices.B[7, 7])  # y = ±x(1 - x)·v
    assert sign * matrices.B == pytest.approx(w)
    assert sign * matrices.A == pytest.approx(-(w @ d @ d + 2 * (one - 2 * x) @ d - 2 * one))


def test_lower_chooses_n_as_the_solve_does():
    matrices = trigops.parse(STRING).lower(k=3, method="symbolic")
    assert np.sort(linalg.eigvals(matrices.A, matrices.B).real)[:3] == pytest.approx([1, 4, 9])
    matrices = trigops.parse("y'' = 2; y(0) = y(1) = 0").lower(method="symbolic")
    assert np.abs(matrices.psi * linalg.solve(matrices.A, matrices.rhs)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("y'' + exp(y) = 0; y(0) = y(1) = 0", "nonlinear"),
        ("y'' = y; y(0) = 1; y(inf) = 0", "a finite interval"),
        ("y'' = sign(x); y(-1) = y(1) = 0", "breakpoint at x = 0"),
        ("-y'' = lam*y; y(0) = 0; y'(1) = lam*y(1)", "holds the eigenvalue"),
        ("y'' = 1; y(0) = 0; integral(y) = 1; x in [0, 1]", "an integral"),
        ("y'' = y(1/2); y(0) = 0; y(1) = 1", "a row that defines it"),
        ("y'' - y = x; x in [0, 1]; periodic", "do not join smoothly"),
        ("1e-9*y'' + y' = 0; y(0) = 0; y(1) = 1", "cannot follow the layer"),
    ],
)
def test_what_it_does_not_cover_is_refused_with_the_reason(text, reason):
    with pytest.raises(trigops.ProblemError, match=f"the symbolic method needs .*{reason}.*Leave method out"):
        trigops.solve(text, method="symbolic")


def test_a_resonance_is_diagnosed_as_on_the_other_routes():
    with pytest.raises(trigops.IllPosedError) as caught:
        trigops.solve("y'' + y = 1; y(0) = y(pi) = 0", method="symbolic")
    assert caught.value.reason == "no-solution"


def test_an_unknown_method_is_refused():
    with pytest.raises(trigops.ProblemError, match="symbolic"):
        trigops.solve(STRING, method="symbolical")


@pytest.mark.parametrize(
    ("method", "route"), [("auto", "symmetric"), ("collocation", "collocation"), ("symbolic", "symbolic")]
)
def test_explain_starts_with_the_route(method, route):
    assert str(trigops.parse(STRING).explain(method=method)).splitlines()[1].strip().startswith(f"Route: {route}.")


def test_it_is_an_option_and_a_flag():
    assert "Route: symbolic" in str(trigops.parse(f"{STRING}; option method = symbolic").explain())
    flags = ["--method", "symbolic", "--format", "json"]
    result = CliRunner().invoke(main, ["solve", "-e", STRING, "-k", "2", *flags])
    assert json.loads(result.stdout)["eigenvalues"] == pytest.approx([1, 4])
    assert "a finite interval" in CliRunner().invoke(main, ["solve", "-e", "y' = -y; y(0) = 1; x > 0", *flags]).output


def test_it_works_with_sweeps_reports_callables_and_pickles():
    problem = trigops.parse("-y'' + a*V(x)*y = lam*y; y(0) = y(pi) = 0; report top = y(pi/2)^2", {"V": np.ones_like})
    sweep = pickle.loads(pickle.dumps(problem.sweep({"a": [1, 2]}, k=1, method="symbolic")))
    assert sweep.eigenvalues[:, 0] == pytest.approx([2, 3])
    assert sweep.reported["top"] == pytest.approx(2 / np.pi)


@pytest.mark.parametrize("options", [{"N": 21}, {"N": 21, "period": 7}, {"substitution": "y = x*(pi - x)*v"}])
def test_it_works_on_the_users_own_discretisation(options):
    spectrum = trigops.solve(STRING, k=2, tol=1e-6, method="symbolic", **options)
    assert np.all(np.abs(spectrum.eigenvalues - [1, 4]) <= 1.01 * spectrum.errors + 1e-14)
    assert spectrum.converged


def test_a_condition_that_the_basis_meets_may_have_a_higher_degree_in_the_eigenvalue():
    spectrum = trigops.solve("-y'' + 6*y/x^2 = lam*y; y'(0) = lam^2*y(0); y(1) = 0", k=2, method="symbolic")
    assert special.spherical_jn(2, np.sqrt(spectrum.eigenvalues)) == pytest.approx([0, 0], abs=1e-10)


@pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")
def test_where_rounding_takes_over_the_best_answer_comes_back_with_its_error():
    plate = "w'''' + 2*w'''/r - w''/r^2 + w'/r^3 = lam*w; w(0) bounded; w(1) = w'(1) = 0"
    spectrum, accurate = (trigops.solve(plate, k=4, method=method) for method in ("symbolic", "auto"))
    assert np.all(np.abs(spectrum.eigenvalues - accurate.eigenvalues) <= 10 * spectrum.errors)
    assert spectrum.eigenvalues == pytest.approx(accurate.eigenvalues, rel=1e-7)
