"""What goes wrong when the reference cases are rewritten: `python -m benchmarks.rewritings [SECONDS [SEED]]`."""

from __future__ import annotations

import itertools
import sys
import time
from collections import Counter

from threadpoolctl import threadpool_limits

from tests.rewritings import ANSWERED, trial


def main(seconds: int = 240, first_seed: int = 0) -> None:
    """Every case for one seed after another, until this much processor time is spent."""
    outcomes: Counter[str] = Counter()
    for seed, case in ((seed, case) for seed in itertools.count(first_seed) for case in ANSWERED):
        if time.process_time() > seconds:
            break
        if not (found := trial(case, seed)):
            continue
        outcomes[found.outcome] += 1
        if found.outcome != "right":
            print(f"{found.outcome}: {case['name']}, seed {seed}, {' + '.join(found.rewritings)}: {found.detail}")
            print(f"    {found.draft.text}    {found.draft.params or ''}", flush=True)
    print(f"{outcomes.total()} texts: " + ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
