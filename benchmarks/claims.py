"""Random eigenproblems on which a search is apt to miss something: `python -m benchmarks.claims [COUNT [SEED]]`."""

import sys

from benchmarks.tally import tally
from tests.claims.generators import hard_to_count

if __name__ == "__main__":
    tally(hard_to_count, *map(int, sys.argv[1:]))
