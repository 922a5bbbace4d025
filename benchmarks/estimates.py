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
            trials.append(own := trial(seed))
        except (trigops.ConvergenceError, trigops.IllPosedError):
            refused += 1
            continue
        if own.error > 10 * own.estimate:
            print(f"seed {seed}: error {own.error:.1e}, estimate {own.estimate:.1e}", flush=True)
    converged = [own for own in trials if own.converged]
    ratios = [own.estimate / own.error for own in trials]
    print(f"{count} problems: {len(converged)} converged, {len(trials) - len(converged)} did not, {refused} refused")
    print(
        f"largest error of a converged answer, over its tolerance: {max(own.error / own.tol for own in converged):.2f}"
    )
    for share in (0, 1, 10, 50, 90, 99):
        print(f"estimate over error, percentile {share}: {np.percentile(ratios, share):.2g}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 3000)
