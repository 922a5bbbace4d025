"""What a caller's threads, executors, budgets and later changes do to batches and results."""

import csv
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

import trigops
from trigops.cli.main import main
from trigops.common import budget
from trigops.pipeline import stages

STRING = "-a*y'' = lam*y; y(0) = y(pi) = 0"
PARABOLA = "u'' = 2*a; u(0) = 0; u(1) = a"  # u = a*x^2

UNGUARDED = """
import threading, trigops
from trigops.interpolation import cache

print("script ran")
lock, held = threading.Lock(), threading.Event()
def hold():
    with cache._lock:
        held.set()
        threading.Event().wait()
threading.Thread(target=hold, daemon=True).start()
held.wait()
height = 6
def load(x):
    return height * x
text = "u'' = f(x); u(0) = 0; u(1) = 1"
results = trigops.solve_many([text, trigops.parse(text + "; option tol = 1e-9", {"f": load})], {"f": load}, jobs=2)
cache._lock = lock
print([round(u(0.5), 9) for u in results])
"""


def test_workers_start_while_another_thread_holds_a_lock(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(UNGUARDED)
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=100)
    assert (run.stdout, run.stderr) == ("script ran\n[0.125, 0.125]\n", "")


def test_a_sweep_takes_any_kind_of_number():
    sweep = trigops.parse(STRING).sweep({"a": [Fraction(1, 4), Decimal("0.5"), sympy.sqrt(2), 10**20]}, k=1)
    assert sweep.values["a"].dtype == float
    np.testing.assert_allclose(sweep.eigenvalues[:, 0], [0.25, 0.5, 2**0.5, 1e20])
    for wrong in ([Fraction(1), "2"], [sympy.Symbol("b")], [Decimal("nan")], [None], [10**400]):
        with pytest.raises(trigops.ProblemError, match="finite numbers"):
            trigops.parse(STRING).sweep({"a": wrong})


def test_a_swept_name_never_repeats_a_column():
    text = STRING.replace("-a", "-index")
    from_python = trigops.parse(text).sweep({"index": [2]}, k=2).to_csv()
    from_shell = CliRunner().invoke(main, ["solve", "-e", text, "--sweep", "index=2", "-k", "2", "--format", "csv"])
    assert from_python.startswith("index (swept),status,name,index,real,imag,error,message\n")
    for table in (from_python, from_shell.stdout):
        rows = [*csv.DictReader(io.StringIO(table))]
        assert [(row["index (swept)"], row["index"]) for row in rows] == [("2.0", "0"), ("2.0", "1")]


def test_a_wide_executor_gets_a_task_for_each_worker():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, task):
            self.tasks += 1
            return super().submit(task)

    with Counting(40) as executor:
        sweep = trigops.parse(STRING).sweep({"a": range(1, 41)}, k=1, executor=executor)
    assert executor.tasks == 40
    np.testing.assert_allclose(sweep.eigenvalues[:, 0], range(1, 41))


def test_later_changes_do_not_reach_a_result():
    length, height, axis = np.array(np.pi), np.array([0.0]), np.array([np.pi])
    text = "-y'' = lam*y; y(0) = y(L) = 0"
    spectra = [
        trigops.solve(text, {"L": length}, k=2),
        trigops.solve(text.replace("=", "+ V(x)*y =", 1), {"L": np.pi, "V": lambda x: height[0] * x}, k=2),
        (sweep := trigops.parse(text).sweep({"L": axis}, k=2))[0],
    ]
    before = repr(spectra), sweep.to_csv()
    for array in (length, height, axis, sweep.values["L"], sweep.eigenvalues, sweep.errors, sweep.converged):
        array[...] = 7
    for spectrum in spectra:
        spectrum.eigenvalues[:] = spectrum.errors[:] = spectrum.eigenfunctions[0].nodes[:] = 7
        assert spectrum.eigenfunctions[1](1) == pytest.approx(np.sqrt(2 / np.pi) * np.sin(2))
    assert (repr(spectra), sweep.to_csv()) == before
    np.testing.assert_allclose(sweep.eigenvalues, [[1, 4]])


@pytest.mark.parametrize("text", [PARABOLA, PARABOLA + "; option timeout = 1e-9"])
def test_a_timeout_raises_the_budget(monkeypatch, text):
    monkeypatch.setattr(budget, "DEFAULT_SECONDS", 1e-9)
    assert "timed out" in str(trigops.solve_many([text], {"a": 4})[0])
    with ThreadPoolExecutor(1) as executor:
        assert trigops.solve_many([text], {"a": 4}, timeout=100, executor=executor)[0](0.5) == pytest.approx(1)
        assert trigops.parse(text).sweep({"a": [4]}, timeout=100, executor=executor)(0.5) == pytest.approx([1])
    assert CliRunner().invoke(main, ["solve", "-e", text, "--sweep", "a=1,2", "--timeout", "100"]).exit_code == 0


def test_each_point_of_a_sweep_has_a_budget_to_itself(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(budget.time, "thread_time", lambda: now[0])
    solve = stages.solve

    def slowly(job):
        now[0] += 0.6 * budget.DEFAULT_SECONDS
        return solve(job)

    monkeypatch.setattr(stages, "solve", slowly)
    assert trigops.parse(PARABOLA).sweep({"a": [4, 8, 12]})(0.5) == pytest.approx([1, 2, 3])


def test_the_memory_flag_sets_the_limit(monkeypatch):
    solve_analysed = stages.solve_analysed
    monkeypatch.setattr(stages, "solve_analysed", lambda stage: budget.afford(memory=2.5e9) or solve_analysed(stage))
    arguments = ["solve", "-e", PARABOLA, "--set", "a=1"]
    assert "limit of 2 GB" in CliRunner().invoke(main, arguments).stderr
    assert "limit of 0.5 GB" in CliRunner().invoke(main, [*arguments, "--memory", "0.5"]).stderr
    assert CliRunner().invoke(main, [*arguments, "--memory", "3"]).exit_code == 0
