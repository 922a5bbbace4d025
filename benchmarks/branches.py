"""The time and accuracy of whole bifurcation diagrams: `python -m benchmarks.branches`."""

from __future__ import annotations

import math
import time
import warnings

from tabulate import tabulate
from threadpoolctl import threadpool_limits

import trigops

# The text, the range of a, and the known place of the first fold or branch point.
DIAGRAMS = {
    "Bratu, slab": ("u'' + a*exp(u) = 0; u(0) = u(1) = 0", (0, 4), 3.513830719125161),
    "Bratu, disc": ("u'' + u'/r + a*exp(u) = 0; u'(0) = u(1) = 0", (0, 4), 2.0),
    "Bratu, ball": ("u'' + 2*u'/r + a*exp(u) = 0; u'(0) = u(1) = 0", (0, 4), 3.32199211834),
    "elastica": ("y'' + a*sin(y) = 0; y'(0) = y'(1) = 0", (1, 1000), math.pi**2),
}


def main() -> None:
    warnings.simplefilter("ignore", trigops.AccuracyWarning)  # the table counts such points
    trigops.parse("u'' + a*u^2 = 1; u(0) = u(1) = 0").follow({"a": (0, 1)})  # imports are not timed
    rows = []
    for name, (text, span, known) in DIAGRAMS.items():
        start = time.process_time()
        branch = trigops.parse(text).follow({"a": span}, progress=False)
        seconds, special = time.process_time() - start, branch.folds + branch.branch_points
        errors = f"{abs(special[0].value - known):.0e}", f"{special[0].error:.0e}"
        rows.append([name, f"{seconds:.2f}", len(branch), branch.converged.sum(), len(special), *errors])
    header = ["diagram", "seconds", "points", "converged", "special", "error of the first", "estimate"]
    print(tabulate(rows, header, disable_numparse=True))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
