"""A quick slice of `python -m benchmarks.ends`."""

from dataclasses import replace

import pytest

from tests.ends.disguises import FAMILIES, disguised
from tests.judging import judged

# The first of each family, and then problems that need one of the heuristics of the search or of the mesh.
SEEDS = [*range(22), 23, 46, 82, 112, 127, 149, 171, 199, 209, 222, 224, 267, 301, 312, 321, 341, 366, 378, 394, 406]
SEEDS += [415, 430, 445, 485, 2084, 2260]
# 2116, 7813 and 7836 have a state that reaches closer to an end than floats can. In 6110 a coefficient underflows.
KNOWN_FAILURES = {16: "refused", 2116: "not converged", 7813: "not converged", 7836: "not converged", 6110: "refused"}


def test_the_slice_holds_every_family():
    assert len({seed % (len(FAMILIES) + 1) for seed in SEEDS}) == len(FAMILIES) + 1


@pytest.mark.parametrize("seed", sorted({*SEEDS, *KNOWN_FAILURES}))
def test_a_disguised_problem_is_solved_or_fails_honestly(seed):
    result = judged(disguised(seed))
    assert result.outcome in ("solved", KNOWN_FAILURES.get(seed)), result.detail


def test_a_value_at_the_edge_of_the_continuum_is_no_bound_state():
    assert judged(disguised(2006)).outcome in ("solved", "not converged")


def test_a_wrong_and_a_missing_value_are_caught():
    known = replace(disguised(0), function=None)
    assert judged(replace(known, eigenvalues=known.eigenvalues * (1 + 1e-8))).outcome == "misled"
    assert judged(replace(known, eigenvalues=known.eigenvalues.repeat(2))).outcome == "misled"
