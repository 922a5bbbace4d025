"""The command on many files: two jobs against one, and peak memory as the folder grows. Needs Linux or macOS.

python -m benchmarks.batch [--files 1000] [--many 10000]
"""

from __future__ import annotations

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TEMPLATES = (
    "-y'' + {a}*cos({b}*x)*y = lam*y; y(0) = y(pi) = 0",
    "u'' + {a}*x*u' - {b}*u = exp(x); u(0) = 1; u'(1) = 0",
    "-((1 + {a}*x^2)*y')' = lam*(1 + {b}*x)*y; y(0) = y'(1) = 0",
    "w'''' + {a}*w = sin({b}*x); w(0) = w'(0) = w(1) = w''(1) = 0",
    "u'' = {a}*u^3 - {b}; u(0) = u(1) = 0",
)
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the units of ru_maxrss


def write_problems(folder: Path, count: int) -> Path:
    """No two texts are alike, so that no cache helps."""
    folder.mkdir()
    rng = random.Random(0)
    for index in range(count):
        text = TEMPLATES[index % len(TEMPLATES)].format(a=f"{1 + index / count:.6f}", b=f"{rng.uniform(1, 3):.6f}")
        (folder / f"{index:06}.ode").write_text(text)
    return folder


def measure(folder: Path, jobs: int) -> tuple[float, float]:
    """Seconds, start-up included, and the megabytes of the largest process. Every result must be ok."""
    command = [sys.executable, "-m", "trigops", "solve", str(folder), "--format", "json", "--jobs", str(jobs)]
    start = time.perf_counter()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, usage.ru_maxrss / MEGABYTE


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and memory of `trigops solve` on a folder.")
    parser.add_argument("--files", type=int, default=1_000, help="files on which one job and two are compared")
    parser.add_argument("--many", type=int, default=10_000, help="files in the larger run")
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        few, many = write_problems(Path(scratch, "few"), sizes.files), write_problems(Path(scratch, "many"), sizes.many)
        print(" files  jobs  seconds  peak MB")
        results = []
        for folder, count, jobs in ((few, sizes.files, 1), (few, sizes.files, 2), (many, sizes.many, 2)):
            seconds, megabytes = measure(folder, jobs)
            results.append((seconds, megabytes))
            print(f"{count:6}  {jobs:4}  {seconds:7.1f}  {megabytes:7.0f}", flush=True)
    one, two, large = results
    print(f"Two jobs are {one[0] / two[0]:.2f} times as fast as one.")
    print(f"{sizes.many:,} files take {large[1] / two[1]:.2f} times the memory of {sizes.files:,}.")


if __name__ == "__main__":
    main()
