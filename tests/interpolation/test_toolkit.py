"""The toolkit against closed forms, SymPy's own differentiation and the theorems of the paper."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from numpy import pi
from numpy.testing import assert_allclose

import trigops
from trigops import toolkit
from trigops.toolkit import Grid, Operator, lower, rank

x, a = sp.symbols("x a")
one, X, d = Operator.generators()
seeds = pytest.mark.parametrize("seed", range(10))


def random_grid(random, N, period):
    """Nodes in any order, each anywhere in the middle of its own share of the period, so that D is well conditioned."""
    return Grid(random.permutation(np.arange(N) + random.uniform(0.15, 0.85, N)) * period / N, period)


def random_polynomial(random, n, period):
    """A trigonometric polynomial of degree n, as a function of the points and the order of the derivative."""
    waves, amplitudes = 2j * pi * np.arange(n + 1) / period, random.normal(size=n + 1) + 1j * random.normal(size=n + 1)
    return lambda t, order=0: (np.exp(np.multiply.outer(t, waves)) @ (amplitudes * waves**order)).real


def random_operator(random):
    choices = [0, 1, -2, x, x**2 - a, sp.sin(x), sp.exp(2 * x), 1 / (1 + x**2)]
    return Operator([choices[index] for index in random.integers(len(choices), size=3)])


def numerical_rank(matrix):
    """Singular values are either at rounding level or far above it, and the gap is checked."""
    sizes = np.linalg.svd(matrix, compute_uv=False)
    assert not np.any((sizes > 1e-13 * sizes[0]) & (sizes < 1e-9 * sizes[0]))
    return int(np.sum(sizes > 1e-11 * sizes[0]))


def test_the_public_names():
    assert toolkit.__all__ == ["Grid", "Operator", "lower", "rank"]


class TestGrid:
    def test_equally_spaced_nodes_give_the_fourier_matrix(self):
        N, steps = 9, np.subtract.outer(np.arange(9), np.arange(9))
        grid, off = Grid(2 * pi * np.arange(N) / N, 2 * pi), steps != 0
        assert_allclose(grid.D[off], 0.5 * (-1.0) ** steps[off] / np.sin(pi * steps[off] / N), rtol=1e-13)
        assert_allclose(grid.D.diagonal(), 0, atol=1e-14)
        assert_allclose(grid.psi, (-1.0) ** np.arange(N) * N / 2 ** (N - 1), rtol=1e-13)
        assert_allclose(grid.weights(0, 2 * pi), 2 * pi / N, rtol=1e-13)

    @seeds
    def test_trigonometric_polynomials_are_reproduced(self, seed):
        random = np.random.default_rng(seed)
        n, period = seed + 1, random.uniform(0.5, 8)
        grid, f = random_grid(random, 2 * n + 1, period), random_polynomial(random, n, period)
        values, t = f(grid.nodes), random.uniform(-period, 2 * period, (4, 5))
        assert_allclose(grid.interpolate(values, t), f(t), atol=1e-12)
        assert_allclose(grid.interpolate(values, grid.nodes), values, rtol=0, atol=0)
        assert_allclose(grid.D @ values, f(grid.nodes, 1), atol=1e-11)
        assert_allclose(grid.weights(0.1, 0.7) @ f(grid.nodes, 1), f(0.7) - f(0.1), atol=1e-11)
        assert_allclose(grid.D_hat, np.diag(1 / grid.psi) @ grid.D @ np.diag(grid.psi), atol=1e-11)
        assert_allclose(grid.X @ values, grid.nodes * values)

    @pytest.mark.parametrize("N", [41, 201, 801])
    def test_arc_nodes_serve_a_function_that_is_not_periodic(self, N):
        grid, t = Grid.arc(1, 3, N), np.linspace(1, 3, 77)
        values = np.exp(grid.nodes)
        assert_allclose(grid.interpolate(values, t), np.exp(t), rtol=1e-12)
        assert_allclose(grid.D @ values, values, rtol=1e-13 * N**2)
        assert grid.weights(1, 3) @ values == pytest.approx(math.e**3 - math.e, rel=1e-12)

    def test_the_diagonal_of_d_survives_where_psi_varies_widely(self):
        grid = Grid(np.linspace(0, 1, 61), 2)
        assert grid.D[0, 0] == pytest.approx(-pi / 2 * np.sum(1 / np.tan(pi / 2 * grid.nodes[1:])), rel=1e-13)

    @pytest.mark.parametrize(
        ("nodes", "period", "message"),
        [
            ([0, 1], 3, "odd number"),
            ([0, 1, 1], 3, "coincide"),
            ([0, 1, 3], 3, "a whole period apart"),
            ([0, 1, np.nan], 3, "finite"),
            ([0, 1, 2], -3, "positive"),
        ],
    )
    def test_bad_grids(self, nodes, period, message):
        with pytest.raises(ValueError, match=message):
            Grid(nodes, period)


class TestOperator:
    def test_the_commutator_is_one(self):
        assert d * X - X * d == one

    def test_the_oscillator_factors(self):
        assert ((X - d) * (X + d)).expand() == -(d**2) + X**2 - 1

    def test_the_papers_substitution(self):
        assert (d**2 * X * (X - 1)).expand().coefficients == (2, 4 * x - 2, x**2 - x)

    @seeds
    def test_a_product_is_a_composition(self, seed):
        random, f = np.random.default_rng(seed), sp.Function("f")(x)
        P, Q = random_operator(random), random_operator(random)

        def applied(operator, function):
            return sum(own * sp.diff(function, x, k) for k, own in enumerate(operator.coefficients))

        assert sp.expand((P * Q)(f) - applied(P, applied(Q, f))) == 0

    @seeds
    def test_the_laws_of_a_ring(self, seed):
        random = np.random.default_rng(seed)
        P, Q, R = (random_operator(random) for _ in range(3))
        for difference in (P * Q) * R - P * (Q * R), P * (Q + R) - P * Q - P * R, P**2 - P * P, one * P - P:
            assert_allclose([complex(own.subs({x: 0.3, a: 0.7})) for own in difference.coefficients], 0, atol=1e-11)

    def test_numbers_and_expressions_multiply_from_either_side(self):
        assert sp.sin(x) * d == Operator([0, sp.sin(x)])
        assert d * sp.sin(x) == Operator([sp.cos(x), sp.sin(x)])
        assert 1 - d / 2 == Operator([1, -sp.S.Half])
        assert np.int64(2) * d == d + d
        assert ((d - d).order, one.order, (d**3).order) == (-1, 0, 3)

    def test_an_x_with_assumptions_is_still_x(self):
        assert d * sp.Symbol("x", positive=True) == d * X

    @pytest.mark.parametrize(
        ("coefficient", "slope"),
        [(sp.Abs(x), sp.sign(x)), (sp.Heaviside(x), sp.DiracDelta(x)), (sp.Max(x, 0), sp.Heaviside(x))],
    )
    def test_kinks_and_jumps(self, coefficient, slope):
        assert (d * coefficient).coefficients == (slope, coefficient)

    def test_printing(self):
        operator = -(d**2) + (X - 1) * d - 2 * X**2
        assert repr(operator) == "-∂^2 + (x - 1)*∂ - 2*x^2"
        assert operator._repr_latex_() == r"$-\partial^{2} + \left(x - 1\right)\,\partial - 2 x^{2}$"
        assert repr(d - d) == "0"

    def test_it_is_a_value(self):
        assert {d * X: 1}[pickle.loads(pickle.dumps(d * X))] == 1

    def test_refusals(self):
        with pytest.raises(ValueError, match="cannot be combined"):
            d + Operator.generators("t")[2]
        for exponent in -1, 0.5:
            with pytest.raises(ValueError, match="whole powers"):
                d**exponent
        for coefficient in "x", [1, 2], None:
            with pytest.raises(TypeError, match="number or a SymPy expression"):
                d * coefficient


class TestLower:
    grid = Grid([0.1, 0.9, 2.0, 3.5, 5.0], 2 * pi)

    def test_the_generators(self):
        for operator, matrix in (one, np.eye(5)), (X, self.grid.X), (d, self.grid.D_hat), (d - d, np.zeros((5, 5))):
            assert_allclose(lower(operator, self.grid), matrix, rtol=0, atol=0)
        assert_allclose(lower(d, self.grid, hat=False), self.grid.D, rtol=0, atol=0)

    @seeds
    def test_the_matrix_applies_the_operator(self, seed):
        random = np.random.default_rng(seed)
        grid, f = random_grid(random, 11, 3), random_polynomial(random, 5, 3)
        t, operator = grid.nodes, sp.exp(x) * d**2 + sp.I * a * d + sp.sqrt(x)
        exact = np.exp(t) * f(t, 2) + 0.5j * f(t, 1) + np.sqrt(t) * f(t)
        assert_allclose(lower(operator, grid, {"a": 0.5}, hat=False) @ f(t), exact, atol=1e-9)
        assert_allclose(grid.psi * (lower(operator, grid, {a: 0.5}) @ (f(t) / grid.psi)), exact, atol=1e-9)

    @pytest.mark.parametrize(
        "coefficient",
        [
            sp.besselj(1, x) + sp.airyai(x),
            sp.Piecewise((x, x < 1), (2, (x >= 2) & (x <= 4)), (-x, True)),
            sp.Abs(x - 1) + sp.sign(x - 3) + sp.Heaviside(x - 2),
            sp.Max(x, 1, x**2 - 3) + sp.Min(x, 2),
        ],
        ids=str,
    )
    def test_coefficients_have_sympys_values(self, coefficient):
        exact = [float(coefficient.subs(x, sp.Rational(node))) for node in self.grid.nodes]
        assert_allclose(lower(coefficient * one, self.grid), np.diag(exact), rtol=1e-13)

    def test_a_value_may_use_another(self):
        assert_allclose(lower(a * one, self.grid, {"a": sp.Symbol("b") * x, "b": 3}), 3 * self.grid.X)

    def test_refusals(self):
        for params in None, {"a": a + 1}:
            with pytest.raises(ValueError, match="no value is given for a"):
                lower(a * d, self.grid, params)
        with pytest.raises(ValueError, match="x is the variable"):
            lower(X, self.grid, {"x": 1})
        with pytest.raises(ValueError, match="no finite value at the node 2"):
            lower(one / (x - 2), self.grid)
        with pytest.raises(ValueError, match="the function f cannot be evaluated"):
            lower(sp.Function("f")(x) * d, self.grid)
        with pytest.raises(TypeError, match="an Operator and a Grid"):
            lower(self.grid, d)

    @pytest.mark.parametrize(
        "text",
        [
            "-y'' = lam*y; y(0) = y(1) = 0",
            "u'' + u' + u = 0; u(0) = u(2) = 1",
            "u'' + lam*(1 + sin(x))*u = 0; u(0) = u(pi) = 0",
            "-((1 + t^2)*w')' + b*exp(t)*w = cos(t); w(-1) = 2; w(b) = 3; b = 2*c; c = 3/4",
            "(1/4)*(1 - x^2)*(-u'' + 2*alpha*((x0 - x)*u)') = lam*u; u(-1) = u(1) = 0; alpha = 1; x0 = 0.6",
            "y'' + i*x*y = 1; y(1) = y(4) = 0",
        ],
    )
    def test_the_explained_operator_is_the_one_that_is_solved(self, text):
        problem = trigops.parse(text)
        derivation, lowered = problem.explain(N=15), problem.lower(N=15)
        matrix = lower(derivation.operator, Grid(lowered.nodes, lowered.period), derivation.parameters)
        assert_allclose(matrix, lowered.A, rtol=0, atol=1e-12 * np.abs(lowered.A).max())


class TestRank:
    @pytest.mark.parametrize("seed", range(100))
    def test_the_theorem_on_random_nodes(self, seed):
        random = np.random.default_rng(seed)
        n, period = int(random.integers(2, 7)), [1, sp.Rational(5, 2), 2 * sp.pi, sp.sqrt(3)][seed % 4]
        slope, operator, killed = period / (2 * sp.pi) * d, one, set()
        for _ in range(random.integers(1, 4)):
            k = int(random.integers(0, n + 3))
            factor, waves = [
                (slope**2 + k**2, {k, -k}),
                (slope, {0}),
                (slope - sp.I * k, {k}),
                (slope**2 + k**2 + sp.S.Half, set()),
                (slope**2 + slope + k + 1, set()),
            ][random.integers(5)]
            operator, killed = operator * factor, killed | waves
        N = 2 * n + 1
        grid, exact = random_grid(random, N, float(period)), rank(operator, N, period)
        assert exact == N - sum(abs(k) <= n for k in killed)
        assert exact == numerical_rank(lower(operator, grid)) == numerical_rank(lower(operator, grid, hat=False))

    @pytest.mark.parametrize("power", [1, 2, 3, 4, 5])
    @pytest.mark.parametrize("n", [1, 3, 6])
    def test_every_power_of_d_has_rank_2n(self, n, power):
        grid = random_grid(np.random.default_rng(n), 2 * n + 1, 3)
        assert rank(d**power, 2 * n + 1, 3) == numerical_rank(np.linalg.matrix_power(grid.D, power)) == 2 * n

    @pytest.mark.parametrize("m", range(1, 7))
    def test_the_harmonic_operator_has_rank_2n_minus_1(self, m):
        n, L = 5, sp.Symbol("L", positive=True)
        grid = random_grid(np.random.default_rng(m), 2 * n + 1, 3)
        matrix = (3 / (2 * pi)) ** 2 * grid.D @ grid.D + m**2 * np.eye(2 * n + 1)
        expected = 2 * n - 1 if m <= n else 2 * n + 1
        assert rank((L / (2 * sp.pi)) ** 2 * d**2 + m**2, 2 * n + 1, L) == numerical_rank(matrix) == expected

    def test_the_papers_fourth_order_operator(self):
        slope = d / (2 * sp.pi)
        assert rank(slope**4 + 13 * slope**2 + 36, 11, 1) == 11 - 4

    def test_it_is_exact(self):
        assert rank(d**2 + 1 + sp.Rational(1, 10**40), 5, 2 * sp.pi) == 5
        assert rank(d**2 + sp.sin(1) ** 2 + sp.cos(1) ** 2, 5, 2 * sp.pi) == 3
        assert rank(sp.Integer(10) ** 400 * (d**2 + 1000**2), 2001, 2 * sp.pi) == 1999
        assert rank(d - d, 5, 1) == 0

    def test_floats_are_decimals(self):
        assert rank(d**2 + 0.01, 5, 20 * sp.pi) == 3
        assert rank(d**2 + 0.3 * d, np.int64(5), 2 * math.pi) == 4

    @pytest.mark.parametrize(
        ("operator", "N", "period", "message"),
        [
            (d**2 + 1, 5, 2 * math.pi, "last digits of a float"),
            (X * d, 5, 1, "constant coefficients"),
            (d + a, 5, 1, "a number for a"),
            (d, 4, 1, "odd number"),
            (d, 5, 0, "positive"),
            (d, 5, math.inf, "positive"),
            (d, 5, math.nan, "positive"),
        ],
    )
    def test_refusals(self, operator, N, period, message):
        with pytest.raises(ValueError, match=message):
            rank(operator, N, period)


@seeds
@pytest.mark.parametrize("hat", [False, True], ids=["D", "D_hat"])
def test_calogeros_theorem(seed, hat):
    """Every wave of degree up to n is an eigenfunction of P(d/dx), and the matrix has the same eigenpair."""
    random = np.random.default_rng(seed)
    n, period, coefficients = 4, random.uniform(3, 9), random.normal(size=4)
    grid, t = random_grid(random, 2 * n + 1, period), np.linspace(0, period, 30)
    values, vectors = np.linalg.eig(lower(Operator(coefficients), grid, hat=hat))
    for wave in 2j * pi * np.arange(-n, n + 1) / period:
        exact = np.polynomial.polynomial.polyval(wave, coefficients)
        nearest = np.argmin(np.abs(values - exact))
        function = grid.interpolate(vectors[:, nearest] * (grid.psi if hat else 1), t)
        assert values[nearest] == pytest.approx(exact, abs=1e-10)
        assert_allclose(function / function[0], np.exp(wave * t), atol=1e-10)
