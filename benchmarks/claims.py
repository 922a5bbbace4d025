"""Random eigenproblems on which a search is apt to miss something.

`python -m benchmarks.claims [COUNT [SEED]]` solves them. With `--handicapped`, each heuristic of the search is switched
off in turn, on seeds of its own: that may cost answers, and must never mislead.
"""

import sys

from benchmarks.tally import tally
from tests.claims.generators import hard_to_count
from tests.claims.heuristics import STAND_INS, without


def main(count: int = 1000, first_seed: int = 0, *, is_handicapped: bool) -> None:
    if not is_handicapped:
        tally(hard_to_count, count, first_seed)
        return
    for turn, heuristic in enumerate(STAND_INS):
        print(f"\nwithout {heuristic}")
        with without(heuristic):
            tally(hard_to_count, count, first_seed + turn * count)


if __name__ == "__main__":
    numbers = [int(argument) for argument in sys.argv[1:] if argument != "--handicapped"]
    main(*numbers, is_handicapped="--handicapped" in sys.argv)
