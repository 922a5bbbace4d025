"""The one bracketing, subdivision, Newton polygon and Newton iteration that every room uses."""

from itertools import islice

import numpy as np
import pytest

from trigops.interpolation.brackets import bisect, multisect
from trigops.interpolation.polygon import lower_edges
from trigops.interpolation.subdivision import subdivide
from trigops.solvers.nonlinear.corrector import Corrector, NewtonStep, Stalled

SQUARES = np.array([2.0, 3.0])


def test_brackets_close_in_on_several_roots_at_once():
    start = np.zeros(2), np.full(2, 2.0)
    *_, bracket = islice(multisect(lambda x: x**2 - SQUARES[:, None], *start, 16), 10)
    for low, high in (bisect(lambda x: x**2 < SQUARES, *start), bracket[:2]):
        assert np.all((low <= np.sqrt(SQUARES)) & (np.sqrt(SQUARES) <= high) & (high - low < 1e-11))


@pytest.mark.parametrize(("most_pieces", "starts"), [(9, [0, 0.25, 0.3125, 0.375, 0.5]), (3, [0, 0.25, 0.5])])
def test_subdivision_closes_in_on_a_point_within_its_limit(most_pieces, starts):
    def examine(starts, ends):
        return (starts < 0.3) & (ends > 0.3) & (ends - starts > 0.1), ends - starts

    found = subdivide(examine, np.zeros(1), np.ones(1), most_pieces, 20)
    assert (found.starts.tolist(), found.is_resolved) == (starts, most_pieces == 9)
    assert found.findings[0] == pytest.approx(np.diff([*starts, 1]))


def test_the_newton_polygon_leaves_out_points_above_it():
    assert lower_edges({0: 0, 1: 0, 2: 5, 3: 1, 4: 3}) == [([0, 1], 0), ([1, 3], 0.5), ([3, 4], 2)]


class RootOfArctangent(Corrector):
    contraction = 1.0

    def step_at(self, state):
        vector = -np.arctan(state) * (1 + state**2)
        return NewtonStep(state, vector, abs(vector))

    def has_converged(self, step, previous_size):
        return step.size < 1e-12


def test_the_corrector_converges_from_near_a_root():
    assert RootOfArctangent().solve(1.0, 8).end == pytest.approx(0)


@pytest.mark.parametrize(("start", "steps"), [(2.0, 50), (1.0, 2)])
def test_the_corrector_stalls_if_steps_grow_or_run_out(start, steps):
    with pytest.raises(Stalled):
        RootOfArctangent().solve(start, steps)
