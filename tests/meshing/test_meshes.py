"""First meshes, their refinement, and the a priori estimates behind them."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from tests.stages import analysed, first_mesh
from trigops.interpolation.piecewise import Piece
from trigops.lowering.mesh import Mesh
from trigops.meshing import cuts, weyl
from trigops.meshing.dispersion import local_exponents
from trigops.meshing.refinement import TwoGridComparison, raise_node_count, refine_until

UNIT = Mesh((Piece(0.0, 1.0, 17),))
WITH_A_TAIL = Mesh((Piece(0.0, 1.0, 33), Piece(1.0, math.inf, 65, 1.0)), singularities=frozenset({0.0}))


def edges(mesh):
    return [mesh.pieces[0].start, *(piece.end for piece in mesh.pieces)]


def test_a_smooth_problem_starts_on_one_piece():
    assert edges(first_mesh("y'' = y; y(0) = 0; y(1) = 1")) == [0, 1]


def test_a_jump_is_an_edge():
    assert edges(first_mesh("y'' = sign(x - 0.3); y(0) = y(1) = 0")) == pytest.approx([0, 0.3, 1])


@pytest.mark.parametrize(("sign", "end"), [("+", 0), ("-", -1)])
def test_pieces_shrink_into_a_boundary_layer_and_only_there(sign, end):
    pieces = first_mesh(f"1e-6*y'' {sign} y' = 1; y(0) = y(1) = 0").pieces
    assert pieces[end].scale < 2e-5 and pieces[-1 - end].scale > 0.1


def test_waves_get_a_little_over_two_nodes_each():
    waves = 1000 / (2 * np.pi)
    assert 2 < cuts.node_count(first_mesh("y'' + 1e6*y = 0; y(0) = 0; y(1) = 1")) / waves < 4


def test_a_distant_well_lies_between_the_tails():
    low, high = first_mesh("-y'' + (x - 50)^2*y = lam*y; y(-inf) = y(inf) = 0", k=3).core
    assert 0 < low < 48 and 52 < high < 100


def test_many_breakpoints_take_few_nodes_each():
    source = " + ".join(f"heaviside(x - {k}/50)" for k in range(1, 50))
    assert [piece.N for piece in first_mesh(f"y'' = {source}; y(0) = y(1) = 0").pieces] == [9] * 50


@pytest.mark.parametrize(
    "refine",
    [
        cuts.enriched,
        cuts.halved,
        lambda mesh: cuts.graded_further(mesh, 1.0),
        lambda mesh: cuts.cut_at(mesh, [0.3]),
        lambda mesh: cuts.refined(mesh, np.array([1e-2, 1e-2]), 1e-10, 65, 1.0),
    ],
)
def test_a_finer_mesh_covers_the_same_interval_with_more_nodes(refine):
    finer = refine(WITH_A_TAIL)
    assert all(left.end == right.start for left, right in pairwise(finer.pieces))
    assert {0, 1, math.inf} <= {*edges(finer)} and min(edges(finer)) == 0
    assert cuts.node_count(finer) > cuts.node_count(WITH_A_TAIL)


def test_a_resolved_piece_is_left_alone():
    assert cuts.refined(WITH_A_TAIL, np.array([0, 1e-2]), 1e-10, 65, 1.0).pieces[0] == WITH_A_TAIL.pieces[0]


def level_on(mesh, previous=None, floor=0.0):
    """A method whose error falls by a factor of two with each node of a piece."""
    sizes = np.array([max(0.5**piece.N, floor) for piece in mesh.pieces])
    return SimpleNamespace(mesh=mesh, trailing_size=sizes, floor=floor)


def compare(coarse, fine):
    return TwoGridComparison(coarse, fine, coarse.trailing_size, coarse.trailing_size.max(), fine.floor)


LOOPS = [lambda *arguments: refine_until(*arguments, 5000), raise_node_count]


@pytest.mark.parametrize("loop", LOOPS)
def test_refinement_stops_soon_after_the_tolerance_is_met(loop):
    assert 1e-20 < loop(level_on(UNIT), level_on, compare, 1e-12).error <= 1e-12


@pytest.mark.parametrize("loop", LOOPS)
def test_refinement_gives_up_at_rounding(loop):
    meshes = []
    best = loop(level_on(UNIT), lambda mesh, _: meshes.append(mesh) or level_on(mesh, floor=1e-8), compare, 1e-12)
    assert best.error == 1e-8 and len(meshes) < 12


def test_weyls_law_is_exact_for_the_oscillator():
    x = np.linspace(-4, 4, 4001)
    assert weyl.state_count(np.sqrt(np.maximum(9 - x**2, 0)), np.gradient(x)) == pytest.approx(4.5, rel=1e-3)
    assert weyl.count_below(weyl.energy_of(7, 2.0), 2.0) == pytest.approx(7)


def test_the_estimate_of_a_spectrum_reaches_the_last_wanted_value():
    with np.errstate(all="ignore"):
        estimate = analysed("-y'' = lam*y; y(0) = y(pi) = 0", k=20).estimate
    assert 400 < estimate.centre + estimate.radius < 480


def test_the_frozen_equation_has_the_roots_of_its_characteristic_polynomial():
    instance = analysed("y'' - (1 + x)*y' + x*y = 0; y(2) = 0; y(4) = 1").instance
    assert np.sort(local_exponents(instance, np.array([3.0]))[:, 0]) == pytest.approx([1, 3])
