"""From a problem and a mesh to matrices, against functions whose derivatives and integrals are known."""

import numpy as np
import pytest
from scipy import linalg, sparse

from tests.stages import analysed
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.condensation import Bordered, Condensed
from trigops.lowering.discrete import discretise
from trigops.lowering.factors import Factors
from trigops.lowering.inner_products import InnerProduct, gauss_samples
from trigops.lowering.linearisation import bordered, factorised
from trigops.lowering.transfer import carried_over, with_function
from trigops.lowering.weak import EssentialConditions, ritz_basis
from trigops.meshing.cuts import cut_at, halved, with_nodes

LINEAR = "y'' + x*y' = (1 + x)*exp(x); y(0) = 1; y'(1) = e"
NONLINEAR = "y'' = a*y^2*exp(-x); y(0) = 1; integral(y^2) = (e^2 - 1)/2; x in [0, 1]"
X = np.linspace(0, 1, 9)


def on_three_pieces(text, params=None):
    """The problem, and the coefficients of its solution exp(x)."""
    problem = analysed(text, params)
    discrete = discretise(problem.plan, with_nodes(cut_at(problem.first_mesh, [0.2, 0.7]), 21))
    return discrete, with_function(discrete, np.zeros(discrete.space.shape[1]), 0, np.exp)


@pytest.mark.parametrize(("text", "params"), [(LINEAR, None), (NONLINEAR, {"a": 1})])
def test_the_true_solution_leaves_no_residual(text, params):
    discrete, state = on_three_pieces(text, params)
    assert discrete.space.shape[0] == discrete.space.shape[1]
    assert np.abs(System(discrete, state).residual).max() < 1e-8


def test_the_matrix_is_the_derivative_of_the_residual():
    discrete, state = on_three_pieces(NONLINEAR, {"a": 1})
    step = with_function(discrete, np.zeros(len(state)), 0, np.cos)
    ahead, behind = (System(discrete, state + sign * step).residual for sign in (1, -1))
    # A central difference is exact for a quadratic.
    assert System(discrete, state).matrices()[0] @ step == pytest.approx((ahead - behind) / 2, abs=1e-8)


def test_dense_sparse_and_condensed_factors_give_one_solution():
    discrete, _ = on_three_pieces(LINEAR)
    system = System(discrete)
    dense, compressed = (system.matrices(is_sparse)[0] for is_sparse in (False, True))
    for factors in (Factors(dense), Factors(compressed), Condensed(Bordered.of(dense, discrete.space))):
        vector = factors.solve(-system.residual[:, None])[:, 0]
        assert discrete.space.function(vector, 0)(X) == pytest.approx(np.exp(X), rel=1e-11)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_determinant_has_its_size_and_sign(form):
    matrix = np.random.default_rng(0).standard_normal((7, 7)) * 10.0 ** np.arange(7)[:, None]
    assert np.exp(Factors(form(matrix)).log_determinant()) == pytest.approx(linalg.det(matrix))


def test_the_bordered_matrix_gives_the_derivative_by_a_parameter():
    discrete, _ = on_three_pieces("y'' = a; y(0) = y(1) = 0", {"a": 2})
    system, space = System(discrete), discrete.space
    by_parameter = System(discrete.with_values({"a": np.float64(3)})).residual - system.residual
    last = np.eye(space.shape[1] + 1)[-1]
    tangent = bordered(system, by_parameter, last, InnerProduct.unscaled(space)).solve(last)
    assert space.function(tangent, 0)(X) == pytest.approx(X * (X - 1) / 2, abs=1e-12)


def test_changing_a_parameter_leaves_the_original_as_it_was():
    discrete, _ = on_three_pieces("y'' = a; y(0) = 0; y(1) = a", {"a": 2})
    changed = discrete.with_values({"a": np.float64(6)})
    for problem, a in ((changed, 6), (discrete, 2)):
        solution = problem.space.function(factorised(System(problem)).newton_step(), 0)
        assert solution(X) == pytest.approx(a * X * (X + 1) / 2, abs=1e-12)


def test_a_function_survives_the_move_to_another_mesh():
    discrete, state = on_three_pieces(LINEAR)
    finer = discretise(discrete.plan, halved(discrete.mesh)).space
    assert finer.function(carried_over(discrete.space, state, finer), 0)(X) == pytest.approx(np.exp(X), rel=1e-11)


def test_sizes_and_norms_are_those_of_the_function():
    discrete, state = on_three_pieces(LINEAR)
    rule = gauss_samples(discrete.space, state[:, None])
    assert np.sum((rule.roots * rule.values) ** 2) == pytest.approx((np.e**2 - 1) / 2)
    assert measures.sizes(discrete.space, state[:, None]).item() == pytest.approx(np.e, rel=1e-2)
    one = with_function(discrete, state, 0, np.ones_like)
    assert InnerProduct(discrete.space, [4.0]).norm(one) == pytest.approx(1 / 4)


def test_trailing_coefficients_show_the_piece_with_a_kink():
    discrete, state = on_three_pieces(LINEAR)
    kinked = with_function(discrete, state, 0, lambda x: np.abs(x - 0.5))
    assert (measures.trailing_size(discrete.space, kinked[:, None])[:, 0] > 1e-8).tolist() == [False, True, False]


@pytest.mark.parametrize("counts", [(21,), (17, 17)])
def test_the_weak_form_of_a_string_has_its_eigenvalues(counts):
    basis = ritz_basis(counts, EssentialConditions((True, True)), 1e-8)
    values = linalg.eigvalsh(basis.slopes.T @ basis.slopes, basis.values.T @ basis.values)
    assert values[:3] == pytest.approx((np.pi * np.arange(1, 4) / (2 * len(counts))) ** 2)
