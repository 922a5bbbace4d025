"""What the first release stored still opens, whole. The files in released/ were written by it, and never change."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import interpolate
from scipy.linalg import eigvals

import trigops
from trigops.cli.main import main
from trigops.toolkit import lower

RELEASED = Path(__file__).parent / "released"
X = np.array([0.1, 0.45, 0.8])


@pytest.fixture(params=["as stored", "stored again"])
def opened(request):
    def load(name):
        thing = pickle.loads((RELEASED / f"{name}.pickle").read_bytes())
        return thing if request.param == "as stored" else pickle.loads(pickle.dumps(thing))

    return load


def test_problems(opened):
    problem = opened("problem")
    assert problem == trigops.parse("y'' = a*V(x); y(0) = y(1) = 0", {"a": 6, "V": "x"})
    np.testing.assert_allclose(problem.solve()(X), X**3 - X)
    np.testing.assert_allclose(opened("problem-with-spline").solve()(X), np.log2(1 + X))


@pytest.mark.parametrize(
    ("name", "exact", "constants"),
    [
        ("solution", lambda x: 6 * x * (1 - x), {"c": -12}),
        ("solution-derivative", np.exp, {}),
        ("solution-nonlocal", lambda x: x * (x - 1), {}),
        ("solution-system", np.sin, {}),
        ("solution-half-line", lambda x: x + np.exp(-x), {}),
        ("solution-singular", np.cbrt, {}),
        ("solution-periodic", np.sin, {}),
        ("solution-substituted", lambda x: x**3 - x, {}),
    ],
)
def test_solutions(opened, name, exact, constants):
    solution = opened(name)
    first = solution[solution.unknowns[0]]
    np.testing.assert_allclose(first(X), exact(X), atol=1e-10)
    np.testing.assert_allclose(first.diff()(X), (exact(X + 1e-6) - exact(X - 1e-6)) / 2e-6, atol=1e-7)
    assert solution.constants == pytest.approx(constants)
    assert solution.converged and 0 < solution.error < 1e-9 and first.diff().error > 0
    assert len(solution.nodes) > 8 and "Solution" in repr(solution)


def test_spectra(opened):
    string, oscillator = opened("spectrum-deferred"), opened("spectrum")
    np.testing.assert_allclose(string.eigenvalues, [1, 4, 9])
    np.testing.assert_allclose(string.eigenfunctions[1](X), np.sqrt(2 / np.pi) * np.sin(2 * X))
    np.testing.assert_allclose(oscillator.eigenvalues, [1, 3])
    np.testing.assert_allclose(oscillator.eigenfunctions[0](X), np.exp(-(X**2) / 2) / np.pi**0.25)
    assert string.converged and string.name == "lam" and "2 eigenvalues" in repr(oscillator)


def test_sweeps(opened):
    bands, family = opened("sweep-eigen"), opened("sweep")
    np.testing.assert_allclose(bands.eigenvalues, np.outer([1, 0.5, 0.25], [1, 4]))
    np.testing.assert_allclose(bands[2].eigenfunctions[0](X), np.sqrt(2 / np.pi) * np.sin(X))
    np.testing.assert_allclose(family(X)[0], np.sin(np.pi * X / 2))
    assert family.converged.tolist() == [True, False, True]
    assert (family.failures[1].reason, family.failures[1].line) == ("no-solution", 1)
    assert "failed" in repr(family) and "no solution" in family.to_csv()


def test_errors(opened):
    error, outside = opened("error"), opened("error-outside")
    assert isinstance(error, trigops.IllPosedError) and (error.reason, error.column) == ("not-unique", 1)
    assert error.free_functions[0](np.pi / 6) / error.free_functions[0](np.pi / 2) == pytest.approx(0.5)
    assert isinstance(outside, trigops.ProblemError) and "outside" in str(outside)


def test_matrices_derivations_and_the_toolkit(opened):
    matrices, (grid, operator) = opened("matrices"), opened("toolkit")
    np.testing.assert_allclose(np.sort(eigvals(matrices.A, matrices.B).real)[:2], [1, 4])
    assert "y(x) = x*(x - pi)*v(x)" in str(opened("derivation"))
    np.testing.assert_allclose(lower(operator, grid), grid.D_hat @ grid.D_hat)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.ode")), ids=lambda path: path.stem)
def test_a_stored_file_gives_its_stored_json(path, monkeypatch):
    monkeypatch.chdir(RELEASED)
    stored = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    points = ",".join(map(str, stored["x"]))
    fresh = json.loads(CliRunner().invoke(main, ["solve", path.name, "--format", "json", "--at", points]).stdout)
    assert stored.keys() <= fresh.keys()
    assert all(fresh[key] == stored[key] for key in ("schema", "source", "status", "kind", "variable", "x"))
    np.testing.assert_allclose(fresh.get("eigenvalues", 0), stored.get("eigenvalues", 0), rtol=1e-7, atol=1e-9)
    pairs = zip(fresh.get("eigenfunctions", [fresh]), stored.get("eigenfunctions", [stored]), strict=True)
    for new, old in pairs:
        for name, values in old["values"].items():
            np.testing.assert_allclose(new["values"][name], values, atol=10 * (old["error"] + new["error"]))


@pytest.mark.parametrize("path", sorted(RELEASED.rglob("*.pickle")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_new_pickle_has_a_version_and_names_no_private_module(path):
    stored = pickle.dumps(pickle.loads(path.read_bytes()))
    modules = set()

    class Recording(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Recording(io.BytesIO(stored)).load()
    sympy_functions = {"trigops.symbolic.atoms"} if path.stem == "derivation" else set()
    assert {module for module in modules if "trigops" in module} <= {"trigops", *sympy_functions}
    assert not any("scipy" in module for module in modules)
    assert b"format" in stored


def test_a_pickle_from_a_later_release_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="Upgrade"):
        trigops.Solution.__new__(trigops.Solution).__setstate__({"format": 99})


POINTS = np.linspace(0, 1, 7)
INTERPOLATORS = {
    "akima": lambda: interpolate.Akima1DInterpolator(POINTS, np.exp(POINTS)),
    "periodic": lambda: interpolate.CubicSpline(POINTS / 2, [1, 2, 3, 2, 4, 2, 1], bc_type="periodic"),
    "quintic": lambda: interpolate.make_interp_spline(POINTS, np.exp(POINTS), 5),
    "smoothing": lambda: interpolate.UnivariateSpline(POINTS, np.exp(POINTS), k=2, s=1e-6),
    "steps": lambda: interpolate.interp1d(POINTS, np.exp(POINTS), "previous"),
    "extrapolated": lambda: interpolate.interp1d(POINTS / 2, np.exp(POINTS), "quadratic", fill_value="extrapolate"),
    "grid": lambda: interpolate.RegularGridInterpolator([POINTS], np.exp(POINTS)),
}


@pytest.mark.parametrize("name", INTERPOLATORS)
def test_an_interpolator_is_stored_as_arrays(name):
    problem = trigops.parse("u' = k(x); u(0) = 0; x in [0, 1]", {"k": INTERPOLATORS[name]()})
    stored = pickle.dumps(problem)
    assert b"scipy" not in stored
    np.testing.assert_allclose(pickle.loads(stored).solve()(X), problem.solve()(X), rtol=1e-12)


def test_scipys_own_pickles_still_open_after_an_earlier_one_of_ours(opened):
    opened("problem-with-spline")
    columns = np.exp(np.outer([1, 2], POINTS))
    for make in (interpolate.CubicSpline, interpolate.make_interp_spline):
        spline = make(POINTS, columns, axis=1)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(spline))(X), spline(X))
