"""Solvable problems with singular or infinite ends, in disguise: `python -m benchmarks.ends [COUNT [SEED]]`."""

import sys

from benchmarks.tally import tally
from tests.ends.disguises import disguised

if __name__ == "__main__":
    tally(disguised, *map(int, sys.argv[1:]))
