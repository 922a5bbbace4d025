"""How true the error estimate is, on random problems with known solutions: `python -m benchmarks.estimates [COUNT]`."""

from __future__ import annotations

import sys
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import trigops
from tests.manufactured import trial


def main(count: int) -> None:
    warnings.simplefilter("ignore", trigops.AccuracyWarning)
    trials, refused = [], 0
    for seed in range(count):
        try:
            trials.append(result := trial(seed))
        except (trigops.ConvergenceError, trigops.IllPosedError):
            refused += 1
            continue
        if result.error > 10 * result.estimate:
            print(f"seed {seed}: error {result.error:.1e}, estimate {result.estimate:.1e}", flush=True)
    converged = [result for result in trials if result.converged]
    ratios = [result.estimate / result.error for result in trials]
    print(f"{count} problems: {len(converged)} converged, {len(trials) - len(converged)} did not, {refused} refused")
    excess = max(result.error / result.tol for result in converged)
    print(f"largest error of a converged answer, over its tolerance: {excess:.2f}")
    for share in (0, 1, 10, 50, 90, 99):
        print(f"estimate over error, percentile {share}: {np.percentile(ratios, share):.2g}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 3000)
