"""A quick slice of `python -m benchmarks.ends`."""

from dataclasses import replace

import pytest

from tests.ends.disguises import FAMILIES, disguised
from tests.judging import judged

SEEDS = [4, *range(44, 48), *range(49, 53), *range(57, 60), *range(61, 66), 78, 82, 141, 142, 143, 2084, 2260]


def test_the_slice_holds_every_family():
    assert len({seed % (len(FAMILIES) + 1) for seed in SEEDS}) == len(FAMILIES) + 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_disguised_problem_is_solved(seed):
    result = judged(disguised(seed))
    assert result.outcome == "solved", result.detail


def test_a_value_at_the_edge_of_the_continuum_is_no_bound_state():
    assert judged(disguised(2006)).outcome in ("solved", "not converged")


@pytest.mark.parametrize("seed", [2116, 7813, 7836])
def test_a_state_that_reaches_closer_to_an_end_than_floats_has_a_true_error(seed):
    assert judged(disguised(seed)).outcome in ("solved", "not converged")


def test_a_spike_where_a_coefficient_underflows_is_no_free_function():
    assert judged(disguised(6110)).outcome != "misled"


def test_a_wrong_and_a_missing_value_are_caught():
    known = replace(disguised(0), function=None)
    assert judged(replace(known, eigenvalues=known.eigenvalues * (1 + 1e-8))).outcome == "misled"
    assert judged(replace(known, eigenvalues=known.eigenvalues.repeat(2))).outcome == "misled"
