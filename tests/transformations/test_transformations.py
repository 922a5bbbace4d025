"""Each transformation gives a problem with the same answer as the one that was typed."""

import numpy as np
import pytest

import trigops
from tests.stages import analysed
from trigops.transformations.drift import DriftRemoval
from trigops.transformations.roots import SOFTNESS, Softening
from trigops.transformations.unknown_points import FixedPoints


def test_a_strong_drift_becomes_a_potential():
    problem = analysed("-y'' + 100*y' = lam*y; y(0) = y(1) = 0")
    assert [type(change) for change in problem.transformations] == [DriftRemoval]
    assert problem.instance.symbol(0, np.array([0.5]))[0, :, 0] == pytest.approx([2500, 0, -1])


def test_a_weak_drift_is_left_as_typed():
    assert analysed("-y'' + y' = lam*y; y(0) = y(1) = 0").transformations == ()


def test_an_unknown_end_is_fixed_at_its_guess_and_restored_in_the_answer():
    text = "y'' = -1; y(0) = 0; y'(0) = 1; y(T) = 0; unknown T; guess T = 3"
    problem = analysed(text)
    assert [type(change) for change in problem.transformations] == [FixedPoints]
    assert problem.instance.end == 3
    assert trigops.solve(text).interval == pytest.approx((0, 2))


def test_a_softened_root_has_a_slope_at_zero_and_is_unchanged_far_from_it():
    problem = analysed("y'' = sqrt(y); y(0) = 0; y(1) = 1")
    model = Softening().rewrite(problem.instance.model)
    (y,) = (symbol for symbol in model.equations[0].right.free_symbols if symbol != SOFTNESS)
    root = model.equations[0].right.subs(SOFTNESS, 1e-4)
    assert float(root.subs(y, 4)) == pytest.approx(2)
    assert float(root.diff(y).subs(y, 0)) == pytest.approx(100)


def test_a_moving_kink_is_an_edge_of_the_answer_and_no_constant_of_it():
    y = trigops.solve("y'' = abs(y); y(0) = -sin(1); y(2) = sinh(1)")
    assert y([0.5, 1.5]) == pytest.approx([-np.sin(0.5), np.sinh(0.5)], rel=1e-10)
    assert y.constants == {} and min(abs(piece.end - 1) for piece in y._answer.mesh.pieces) < 1e-10
