"""The figures of Bihun, Bren, Dyrud and Heysse, "Discrete approximations of differential equations via trigonometric
interpolation", through the public interface. The matrices to compare with are built here from the paper's formulas."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose
from scipy import linalg

import trigops

# The paper's discretisations are coarser than the default tolerance, and say so.
pytestmark = pytest.mark.filterwarnings("ignore::trigops.AccuracyWarning")

HALF_A_MILLIONTH = 5e-7  # eigenvalues are quoted to six decimals
END = pi / (2 * np.sqrt(3))

HARMONIC = "u'' + u = 0; u(0) = u(pi/2) = 1"
DAMPED = "u'' + u' + u = 0; u(0) = u(a) = 1; a = pi/(2*sqrt(3))"
FOURTH_ORDER = "(1/(2*pi))^4*u'''' + 13*(1/(2*pi))^2*u'' + 36*u = 0; u(0) = u(b) = 1; u'(0) = u'(b) = 0; b = 1"
STRING = "-y'' = lam*y; y(0) = y(1) = 0"
GENETICS = "(1/4)*(1 - x^2)*(-u'' + 2*alpha*((x0 - x)*u)') = lam*u; u(-1) = u(1) = 0"
WEIGHTED = "u'' + lam*(1 + sin(x))*u = 0; u(0) = u(pi) = 0"

GENETICS_GRID = {"nodes": (2 * np.arange(1, 26) - 26) / 25, "period": 4, "substitution": "u = (1 - x^2)*v"}
WEIGHTED_GRID = {"nodes": np.arange(1, 22) * pi / 22, "period": 2 * pi, "substitution": "u = x*(pi - x)*v"}


def damped_grid(N):
    return {"nodes": np.linspace(0, END, N), "period": 2 * END, "substitution": "u = x*(x - a)*v + 1"}


def string_grid(N):
    return {"nodes": np.arange(N) / N, "period": 1, "substitution": "y = x*(x - 1)*v"}


def damped_exact(x):
    wave = np.sqrt(3) * x / 2
    return np.exp(-x / 2) * ((np.sqrt(2) * np.exp(END / 2) - 1) * np.sin(wave) + np.cos(wave))


def damped_error(N):
    grid = damped_grid(N)
    return np.abs(trigops.solve(DAMPED, **grid)(grid["nodes"]) - damped_exact(grid["nodes"])).max()


def paper_matrices(grid):
    """ψ, D̂, X and I, entry by entry."""
    x, L = grid["nodes"], grid["period"]
    others = [np.delete(x, j) for j in range(len(x))]
    psi = np.array([np.prod(np.sin(pi * (own - rest) / L)) for own, rest in zip(x, others)])
    D = np.diag([pi / L * np.sum(1 / np.tan(pi * (own - rest) / L)) for own, rest in zip(x, others)])
    for m, j in np.argwhere(~np.eye(len(x), dtype=bool)):
        D[m, j] = psi[m] / psi[j] * pi / (L * np.sin(pi * (x[m] - x[j]) / L))
    return psi, np.diag(1 / psi) @ D @ np.diag(psi), np.diag(x), np.eye(len(x))


def assert_same_matrix(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


@dataclass(frozen=True)
class Table:
    """Eigenvalues numbered from 1, with Fichera's bounds."""

    text: str
    grid: dict
    numbers: tuple
    values: tuple
    lower: tuple
    upper: tuple

    def solved(self, **grid):
        return trigops.solve(self.text, k=max(self.numbers), **grid).eigenvalues[np.array(self.numbers) - 1]


TABLES = {
    "genetics, alpha 1": Table(
        f"{GENETICS}; alpha = 1; x0 = 0.6",
        GENETICS_GRID,
        (1, 4, 8, 10),
        (0.393827, 4.951362, 17.951484, 27.455247),
        (0.3931, 4.85, 16.7, 24.6),
        (0.3939, 4.96, 17.96, 27.46),
    ),
    "genetics, alpha 2": Table(
        f"{GENETICS}; alpha = 2; x0 = 0.4",
        GENETICS_GRID,
        (1, 4, 8, 10),
        (0.299122, 4.962520, 17.956969, 27.458516),
        (0.2982, 4.73, 15.3, 21.7),
        (0.2992, 4.97, 17.96, 27.46),
    ),
    "weighted string": Table(
        WEIGHTED,
        WEIGHTED_GRID,
        (1, 3, 5, 6),
        (0.540319, 5.448636, 15.312600, 22.097199),
        (0.540282, 5.411, 14.54, 21.39),
        (0.540319, 5.449, 15.313, 22.1),
    ),
}
each_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)


@pytest.mark.parametrize("N", [5, 7, 9])
def test_a_trigonometric_solution_is_found_to_rounding(N):
    x = np.linspace(0, pi / 2, N)
    u = trigops.solve(HARMONIC, nodes=x, period=2 * pi, substitution=None)
    assert np.abs(u(x) - np.cos(x) - np.sin(x)).max() < 1e-13


@pytest.mark.parametrize(("N", "printed"), [(5, "5.6458e-04"), (11, "3.7868e-06"), (21, "3.7706e-09")])
def test_damped_errors(N, printed):
    assert f"{damped_error(N):.4e}" == printed


@pytest.mark.parametrize(
    ("N", "values"),
    [
        (19, [9.905661, 247.699022, 1200.521239, 2240.381268]),
        (31, [9.883205, 247.087954, 1196.079031, 2224.557364]),
        (51, [9.874643, 246.867121, 1194.858346, 2221.890944]),
        (101, [9.870892, 246.772360, 1194.379565, 2220.956496]),
    ],
)
def test_string_eigenvalues(N, values):
    spectrum = trigops.solve(STRING, k=15, **string_grid(N))
    assert_allclose(spectrum.eigenvalues[[0, 4, 10, 14]], values, rtol=0, atol=HALF_A_MILLIONTH)
    assert not spectrum.converged
    assert_allclose(spectrum.errors, np.abs(spectrum.eigenvalues - (pi * np.arange(1, 16)) ** 2), rtol=1e-4)


@each_table
def test_eigenvalue_tables(table):
    assert_allclose(table.solved(**table.grid), table.values, rtol=0, atol=HALF_A_MILLIONTH)


@each_table
@pytest.mark.parametrize("automatic", [False, True], ids=["paper's nodes", "converged"])
def test_ficheras_bounds(table, automatic):
    values = table.solved(**({} if automatic else table.grid))
    assert np.all((table.lower < values) & (values < table.upper))


def test_arc_nodes_resolve_most_of_the_strings_spectrum():
    values = trigops.solve(STRING, N=201, k=201).eigenvalues
    exact = (pi * np.arange(1, len(values) + 1)) ** 2
    assert_allclose(values[:165], exact[:165], rtol=1e-10)


def test_any_combination_is_a_right_eigenfunction_of_a_double_eigenvalue():
    spectrum = trigops.solve("-y'' = lam*y; periodic; x in [0, 2*pi]", k=5, nodes=[0, 1, 1.5, 3, 4, 5, 5.5])
    assert_allclose(spectrum.eigenvalues, [0, 1, 1, 4, 4], rtol=0, atol=1e-12)  # Calogero's theorem
    assert max(function.error for function in spectrum.eigenfunctions) < 1e-11


@pytest.mark.parametrize("end", [0, 1])
def test_the_papers_kind_of_substitution_in_a_nonlinear_problem(end):
    text = f"u'' + u^2 = 2 + (x^2 + ({end} - 1)*x)^2; u(0) = 0; u(1) = {end}"
    u, x = trigops.solve(text, N=15, substitution=f"u = x*(x - 1)*v + {end}*x"), np.linspace(0, 1, 9)
    assert_allclose(u(x), x**2 + (end - 1) * x, rtol=0, atol=1e-12)


class TestMatrices:
    @pytest.mark.parametrize("N", [5, 7, 9])
    def test_conditions_appended_as_rows(self, N):
        grid = {"nodes": np.linspace(0, pi / 2, N), "period": 2 * pi, "substitution": None}
        psi, D, _, eye = paper_matrices(grid)
        lowered = trigops.parse(HARMONIC).lower(**grid)
        assert_same_matrix(lowered.A[:N], D @ D + eye)
        assert_same_matrix(lowered.A[N:], eye[[0, -1]])
        assert_allclose(lowered.rhs, [0] * N + [1 / psi[0], 1 / psi[-1]], rtol=1e-12)

    @pytest.mark.parametrize("N", [5, 11, 21])
    def test_damped(self, N):
        psi, D, X, eye = paper_matrices(grid := damped_grid(N))
        lowered, a = trigops.parse(DAMPED).lower(**grid), END
        A = (2 - a) * (X + eye) + X @ X + (-2 * a * eye + 4 * X - a * X + X @ X) @ D + (X @ X - a * X) @ D @ D
        assert_same_matrix(lowered.A, A)
        assert_allclose(lowered.rhs, -1 / psi, rtol=1e-12)
        assert_allclose(lowered.psi, psi, rtol=1e-12)
        assert_allclose(lowered.nodes, grid["nodes"], rtol=0, atol=1e-15)
        assert lowered.period == pytest.approx(2 * a, rel=1e-15)
        assert lowered.B is None

    def test_string(self):
        _, D, X, eye = paper_matrices(grid := string_grid(19))
        lowered = trigops.parse(STRING).lower(**grid)
        assert_same_matrix(lowered.A, -((X @ X - X) @ D @ D + (4 * X - 2 * eye) @ D + 2 * eye))
        assert_same_matrix(lowered.B, X @ (X - eye))

    @pytest.mark.parametrize(("alpha", "x0"), [(1, 0.6), (2, 0.4)])
    def test_genetics(self, alpha, x0):
        _, D, X, eye = paper_matrices(GENETICS_GRID)
        lowered, W = trigops.parse(GENETICS, {"alpha": alpha, "x0": x0}).lower(**GENETICS_GRID), eye - X @ X
        A = -W @ D @ D / 4 + (X + alpha / 2 * W @ (x0 * eye - X)) @ D
        A += eye / 2 + alpha * X @ (X - x0 * eye) - alpha / 2 * W
        assert_same_matrix(lowered.B, W)
        assert_same_matrix(lowered.A, W @ A)  # the paper divides by B

    def test_weighted_string(self):
        _, D, X, eye = paper_matrices({"nodes": np.arange(1, 22) / 22, "period": 2})  # the paper's variable is x/π
        lowered = trigops.parse(WEIGHTED).lower(**WEIGHTED_GRID)
        inner = -D @ D + 2 * linalg.inv(X @ (eye - X)) @ ((2 * X - eye) @ D + eye)
        assert_same_matrix(linalg.solve(lowered.B, lowered.A), linalg.solve(eye + np.sin(pi * X), inner) / pi**2)

    def test_the_automatic_discretisation_is_the_papers_formula_on_arc_nodes(self):
        lowered = trigops.parse(STRING).lower(N=21)
        _, D, X, eye = paper_matrices({"nodes": lowered.nodes, "period": lowered.period})
        assert_same_matrix(lowered.A, -((X @ X - X) @ D @ D + (4 * X - 2 * eye) @ D + 2 * eye))
        assert_same_matrix(lowered.B, X @ (X - eye))

    @pytest.mark.parametrize(
        ("text", "grid"),
        [(STRING, string_grid(19)), (STRING, {"N": 15}), *((own.text, own.grid) for own in TABLES.values())],
    )
    def test_their_eigenvalues_are_those_of_solve(self, text, grid):
        lowered = trigops.parse(text).lower(**grid)
        values = linalg.eigvals(lowered.A, lowered.B)
        lowest = np.sort_complex(values[np.isfinite(values)])[:8]
        assert_allclose(trigops.solve(text, k=8, **grid).eigenvalues, lowest, rtol=1e-10)

    @pytest.mark.parametrize("grid", [{}, {"N": 25}, {"N": 25, "substitution": None}, {"N": 31, "period": 12}])
    @pytest.mark.parametrize(
        ("conditions", "waves"),
        [
            ("y'(0) = y'(pi) = 0", [0, 1, 2, 3]),
            ("y(0) = y'(pi) = 0", [1 / 2, 3 / 2, 5 / 2, 7 / 2]),
            ("y(pi) = i*y(0); y'(pi) = i*y'(0)", [1 / 2, 3 / 2, 5 / 2, 7 / 2]),
        ],
    )
    def test_a_library_can_solve_them_for_other_conditions_too(self, conditions, waves, grid):
        lowered = trigops.parse(f"-y'' = lam*y; {conditions}").lower(**grid)
        values = linalg.eigvals(lowered.A, lowered.B)
        assert_allclose(values[np.argsort(np.abs(values))[:4]], np.square(waves), rtol=0, atol=1e-9)

    def test_their_solution_is_that_of_solve(self):
        lowered, x = trigops.parse(DAMPED).lower(**damped_grid(11)), np.linspace(0, END, 11)
        u = x * (x - END) * lowered.psi * linalg.solve(lowered.A, lowered.rhs) + 1
        assert_allclose(trigops.solve(DAMPED, **damped_grid(11))(x), u, rtol=1e-12)

    def test_the_fourth_order_operator_has_rank_seven(self):
        lowered = trigops.parse(FOURTH_ORDER).lower(nodes=np.arange(11) / 11, period=1, substitution=None)
        assert np.linalg.matrix_rank(lowered.A[:11]) == 11 - 4


class TestCorrections:
    def test_the_right_hand_side_needs_the_inverse_of_psi(self):
        lowered, x = trigops.parse(DAMPED).lower(**damped_grid(11)), np.linspace(0, END, 11)
        as_printed = x * (x - END) * lowered.psi * np.linalg.solve(lowered.A, -np.ones(11)) + 1
        assert np.abs(as_printed - damped_exact(x)).max() == pytest.approx(0.11, abs=0.005)

    def test_the_fourth_order_problem_has_a_family_of_solutions(self):
        with pytest.raises(trigops.IllPosedError) as caught:
            trigops.solve(FOURTH_ORDER)
        assert caught.value.reason == "not-unique"
        x = np.linspace(0, 1, 50)
        family = np.array([np.cos(4 * pi * x) - np.cos(6 * pi * x), 3 * np.sin(4 * pi * x) - 2 * np.sin(6 * pi * x)])
        free = np.array([function(x) for function in caught.value.free_functions])
        assert np.linalg.matrix_rank(free, tol=1e-8) == np.linalg.matrix_rank([*free, *family], tol=1e-8) == 2

    def test_the_papers_curve_has_its_conditions_at_the_last_node(self):
        waves = 2j * pi * np.array([2, -2, 3, -3])
        rows = [waves**order * np.exp(waves * point) for order in (0, 1) for point in (0, 10 / 11)]
        x = np.linspace(0, 10 / 11, 50)
        exact = (np.exp(np.outer(x, waves)) @ linalg.solve(rows, [1, 1, 0, 0])).real
        for grid in {}, {"nodes": np.arange(11) / 11, "period": 1, "substitution": None}:
            assert_allclose(trigops.solve(FOURTH_ORDER, {"b": "10/11"}, **grid)(x), exact, rtol=0, atol=1e-10)

    def test_equally_spaced_nodes_on_part_of_a_period_diverge(self):
        # These errors are magnified rounding, so only their sizes repeat, and one of them may be small by luck.
        assert damped_error(31) < 1e-10
        assert 1e-7 < np.median([damped_error(N) for N in (59, 61, 63)]) < 1e-2
        assert max(damped_error(N) for N in (97, 99, 101)) > 0.1

    def test_arc_nodes_do_not(self):
        u = trigops.solve(DAMPED, N=101)
        assert_allclose(u(u.nodes), damped_exact(u.nodes), rtol=1e-12)

    def test_equally_spaced_nodes_give_spurious_eigenvalues(self):
        spectrum = trigops.solve(WEIGHTED, **WEIGHTED_GRID | {"nodes": np.arange(1, 42) * pi / 42})
        assert spectrum.eigenvalues[0].real < 0  # the true ones are positive
        assert not spectrum.converged

    def test_a_period_equal_to_the_interval_converges_slowly(self):
        second = trigops.solve(STRING, k=2, **string_grid(101)).eigenvalues[1]
        assert second == pytest.approx(39.80, abs=0.005)
