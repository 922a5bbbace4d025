import numpy as np
import pytest
from scipy.sparse import csc_array

from tests.manufactured import trial
from trigops.lowering.factors import can_fill_diagonal


@pytest.mark.parametrize("density", [0.1, 0.2, 0.3])
def test_a_diagonal_can_be_filled_where_random_entries_give_full_rank(density):
    rng = np.random.default_rng(0)
    for _ in range(50):
        matrix = rng.uniform(1, 2, (15, 15)) * (rng.random((15, 15)) < density)
        assert can_fill_diagonal(csc_array(matrix)) == (np.linalg.matrix_rank(matrix) == 15)


def test_a_fourth_order_problem_on_many_pieces_with_a_condition_inside():
    """Its pattern of entries is one on which a depth-first matching takes exponential time."""
    result = trial(1204)
    assert result.converged
    assert result.error < result.tol
