"""Random eigenproblems against Hill's method: `python -m benchmarks.spectra [COUNT [SEED]]`."""

import sys

from benchmarks.tally import tally
from tests.spectra import spectral

if __name__ == "__main__":
    tally(spectral, *map(int, sys.argv[1:]))
