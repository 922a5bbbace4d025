"""Solve the problems of a seeded generator, print those that go wrong, and add up."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from tests.judging import Known, judged

SLOW = 5  # seconds


def tally(generator: Callable[[int], Known], count: int = 1000, first_seed: int = 0) -> None:
    results = []
    for seed in range(first_seed, first_seed + count):
        with threadpool_limits(1):
            results.append(result := judged(known := generator(seed)))
        if result.outcome != "solved" or result.seconds > SLOW:
            print(f"{result.outcome}: seed {seed}, {known.family}, {result.seconds:.1f} s: {result.detail}")
            print(f"    {known.text}    {known.options}", flush=True)
    outcomes = Counter(result.outcome for result in results)
    complete = [result.complete for result in results if result.outcome == "solved" and result.complete is not None]
    print(f"{count} problems: " + ", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common()))
    print(f"largest error of a converged answer, over its tolerance: {max(result.excess for result in results):.2g}")
    print(f"largest error over its estimate: {max(result.shortfall for result in results):.2g}")
    print(f"complete: {sum(complete)} of {len(complete)} solved spectra")
    print(f"slower than {SLOW} s: {sum(result.seconds > SLOW for result in results)}")
