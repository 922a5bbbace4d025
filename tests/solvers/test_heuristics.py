"""Heuristics that save work and change no answer. Work is counted in rows of factored matrices, and never timed."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

import trigops
from tests.stages import analysed, first_mesh
from trigops.lowering.assembly import System
from trigops.lowering.discrete import discretise
from trigops.lowering.factors import Factors
from trigops.lowering.linearisation import factorised
from trigops.meshing.cuts import halved, node_count
from trigops.meshing.fitting import fitted
from trigops.solvers.nonlinear import arclength

LINE = "y(-inf) = y(inf) = 0"
BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0"

# Each limit lies between the work with the heuristic and the work without it.
SEARCHES = {
    "long tails at once for a shallow well": (f"-y'' - 0.01*sech(x)^2*y = lam*y; {LINE}", {"k": 3}, 5_600),
    "no long tails for a range short of the continuum": (
        f"-y'' - 12*sech(x)^2*y = lam*y; {LINE}",
        {"within": (-10, -2)},
        2_800,
    ),
    "a tiny contour counts the copies of a root": (
        "-y'' = lam*y + 0.1*exp(-lam)*y; x in [0, 2*pi]; periodic",
        {"k": 3, "near": 1},
        60_000,
    ),
    "complex scaling from the start for one equation": (f"-y'' - 6*i*sech(x)^2*y = lam*y; {LINE}", {"k": 6}, 30_000),
}


@contextmanager
def at_most_rows(limit):
    with mock.patch.object(Factors, "__init__", autospec=True, side_effect=Factors.__init__) as factorisations:
        yield
    assert 0 < sum(call.args[1].shape[0] for call in factorisations.call_args_list) < limit


@pytest.mark.parametrize(("text", "options", "limit"), SEARCHES.values(), ids=SEARCHES)
def test_a_search_keeps_to_its_work(text, options, limit):
    with at_most_rows(limit):
        assert trigops.solve(text, **options).complete


def test_only_the_steadiest_of_many_doubtful_values_are_examined():
    with at_most_rows(50_000), pytest.raises(trigops.ConvergenceError):
        trigops.solve(f"-y'' + i*x*y = lam*y; {LINE}")


def test_pieces_beside_a_deep_well_are_as_wide_as_the_decay_into_its_wall():
    mesh = first_mesh(f"-y'' + 1600*(exp(-2*x) - 2*exp(-x))*y = lam*y; {LINE}", k=35)
    assert any(-1.5 < piece.start < -0.7 for piece in mesh.pieces)


def test_rows_are_scaled_by_the_expected_sizes_of_the_unknowns():
    problem = analysed("u' = 0; v' = 0; u(0) = v(0) = 1; x in [0, 1]")
    scales = factorised(System(discretise(problem.plan, problem.first_mesh)), [1.0, 1e9]).factors.row_scales
    assert scales[-2] / scales[-1] == pytest.approx(1e9)


def test_a_mesh_is_coarsened_to_what_its_functions_need():
    answer = trigops.solve(BRATU, {"a": 1})._answer
    crowded = halved(halved(halved(answer.mesh)))
    assert len(fitted(answer.functions, answer.mesh, crowded, 1e-10).pieces) == 1


def test_continuation_sheds_pieces_that_it_no_longer_needs():
    problem = analysed(BRATU, {"a": 1})
    family = arclength.Family(
        lambda a, mesh: discretise(problem.plan.with_values({"a": np.float64(a)}), mesh), 1.0, problem.first_mesh, 0.5
    )
    space = family.at(0.0, halved(halved(halved(family.base)))).space
    start = arclength.starting_point(family, space, np.zeros(space.shape[1]), 0.0, 1, 1e-9)
    assert node_count(arclength.followed_to(family, start, 2.0, 1e-9, 30).space.mesh) < node_count(space.mesh) / 2


def test_a_branch_from_the_zero_solution_takes_even_steps():
    branch = trigops.parse(BRATU).follow({"a": (0, 3)})
    assert np.diff([solution(0.5) for solution in branch]).max() < 0.08


def test_an_unknown_that_may_grow_but_does_not_has_its_limit_at_infinity():
    disc = "F'' = F^2 - G^2 + H*F'; G'' = 2*F*G + H*G'; H' = -2*F; F(0) = H(0) = 0; G(0) = 1; F(inf) = G(inf) = 0"
    assert trigops.solve(disc)["H"](np.inf) == pytest.approx(-0.88447, abs=1e-5)  # von Kármán's rotating disc


def test_a_negative_range_gets_negative_starts():
    assert trigops.solve("u'' + u^3 = 0; u(0) = u(1) = 0; u < 0")(0.5) == pytest.approx(-3.7081493546)  # 2K(1/√2)
