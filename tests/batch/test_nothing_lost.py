"""What is finished survives Ctrl-C, a timeout, a report that fails and a point outside the interval."""

import csv
import io
import itertools
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse import eye_array

import trigops
from trigops.batch import several
from trigops.batch.attempts import END, Inbox
from trigops.batch.workers import share_out
from trigops.cli.main import main
from trigops.common import budget
from trigops.lowering.factors import Factors
from trigops.pipeline import stages

BRATU = "u'' + a*exp(u) = 0; u(0) = u(1) = 0"
PARABOLA = "u'' = 2*a; u(0) = 0; u(1) = a"  # u = a*x^2


def interrupt_after(monkeypatch, module, name, calls):
    function, count = getattr(module, name), itertools.count()

    def interrupted(*arguments):
        if next(count) == calls:
            raise KeyboardInterrupt
        return function(*arguments)

    monkeypatch.setattr(module, name, interrupted)


def test_an_interrupted_sweep_keeps_its_points(monkeypatch):
    interrupt_after(monkeypatch, stages, "solve", 2)
    with pytest.warns(trigops.AccuracyWarning, match="interrupted"):
        sweep = trigops.parse(PARABOLA).sweep({"a": [4, 8, 12, 16]})
    np.testing.assert_allclose(sweep(0.5), [1, 2, np.nan, np.nan])
    assert sweep.interrupted and "interrupted" in sweep.failures[2].message


def test_an_interrupted_batch_keeps_its_results(monkeypatch):
    interrupt_after(monkeypatch, stages, "solve", 1)
    with pytest.warns(trigops.AccuracyWarning, match="interrupted after 1 of 2"):
        first, second = trigops.solve_many([PARABOLA, PARABOLA], {"a": 4})
    assert first(0.5) == pytest.approx(1) and "interrupted" in second.message


def test_an_interrupted_search_keeps_its_solutions(monkeypatch):
    interrupt_after(monkeypatch, several, "checked", 1)
    with pytest.warns(trigops.AccuracyWarning, match="interrupted, with 1 solution"):
        assert trigops.parse(BRATU).solutions({"a": 1})[0](0.5) == pytest.approx(0.1405392144)
    interrupt_after(monkeypatch, several, "checked", 1)
    result = CliRunner().invoke(main, ["solve", "-e", BRATU, "--set", "a=1", "--all", "--at", "0.5"])
    assert result.exit_code == 130 and "0.1405392144" in result.stdout


def test_an_interrupt_before_any_result_is_passed_on(monkeypatch):
    interrupt_after(monkeypatch, stages, "solve", 0)
    with pytest.raises(KeyboardInterrupt):
        trigops.parse(PARABOLA).sweep({"a": [4, 8]})


def half_done(item, emit):
    emit(item)
    time.sleep(600)


def test_a_worker_that_is_killed_has_handed_over_its_parts():
    parts = []
    share_out(half_done, ["finished"], lambda _, part: parts.append(part), timeout=0.01)
    assert parts[::2] == ["finished", END] and "timed out" in parts[1].message


@pytest.mark.skipif(sys.platform != "linux", reason="this uses Linux's signals")
@pytest.mark.parametrize("flags", [[], ["--jobs", "2", "--sweep", "b=1,2"], ["--timeout", "600"]], ids=" ".join)
def test_rows_appear_as_they_finish_and_survive_ctrl_c(flags, tmp_path):
    command = [sys.executable, "-m", "trigops", "solve", "-e", f"{BRATU}; b = 1", *flags, "--sweep", "a=0:3:20000"]
    with subprocess.Popen(
        [*command, "--at", "0.5", "--format", "csv", "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        lines = [process.stdout.readline() for _ in range(30)]
        os.killpg(process.pid, signal.SIGINT)
        lines += process.stdout.readlines()
    rows = [*csv.DictReader(lines)]
    assert process.returncode == 130 and {row["status"] for row in rows} == {"ok"}
    assert (tmp_path / "text.csv").read_text().startswith("".join(lines))


def test_after_an_interrupt_no_part_waits_for_an_earlier_item():
    parts = []
    inbox = Inbox(lambda index, part: parts.append((index, part)))
    inbox.put(1, "early", END)
    inbox.put(0, "first")
    inbox.pass_on()
    assert parts == [(0, "first")]
    inbox.pass_on_all()
    assert parts[1:] == [(1, "early"), (1, END)]


@pytest.mark.parametrize("flag", ["--sweep=a=0:3:20000", "--follow=a=0:4"])
def test_a_timeout_keeps_the_finished_points(flag, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(budget.time, "monotonic", lambda: next(ticks) / 10)  # each look at the clock costs 0.1 s
    monkeypatch.setattr("multiprocessing.current_process", lambda: type("Daemon", (), {"daemon": True}))
    result = CliRunner().invoke(main, ["solve", "-e", BRATU, flag, "--timeout", "20", "--format", "json"])
    *points, last = map(json.loads, result.stdout.splitlines())
    assert result.exit_code == 1 and "timed out" in last["message"]
    assert [point["status"] for point in points[:2]] == ["ok", "ok"]


def test_the_time_limit_covers_the_symbolic_work(monkeypatch):
    monkeypatch.setattr(stages, "analyse", None)  # it is never reached
    with pytest.raises(trigops.ConvergenceError, match="timed out"):
        trigops.solve(
            "u'' = " + "+".join(f"delta(x - {i})" for i in range(1, 999)) + "; u(0) = u(999) = 0", timeout=0.05
        )


def test_a_dense_least_squares_start_is_priced_before_it_runs():
    with pytest.raises(trigops.ConvergenceError, match="timed out"), budget.allowance():
        Factors(eye_array(6000).tocsc()).scaled_dense()


def test_a_report_that_fails_costs_that_number_alone():
    problem = trigops.parse(f"{BRATU}; report bad = integral(1/(2 - u)); report twice = 2*bad; report top = u(1/2)")
    with pytest.warns(trigops.AccuracyWarning, match="bad has no value"):
        low, high = problem.solutions({"a": 1})
    assert (
        np.isfinite([*low.reported.values()]).all() and np.isnan([high.reported["bad"], high.reported["twice"]]).all()
    )
    assert high.converged and high.reported["top"] == pytest.approx(4.0914672462)
    with pytest.warns(trigops.AccuracyWarning, match="NaN stands for"):
        branch = problem.follow({"a": (2.5, 4)})
    assert branch.values[-1] == 2.5 and np.isnan(branch.reported["bad"][-1])


def test_it_costs_one_mode_of_one_point():
    with pytest.warns(trigops.AccuracyWarning, match="NaN stands for 1 reported number"):
        sweep = trigops.parse("-y'' = lam*y; y(0) = y(L) = 0; report q = y(sqrt(lam)/4)").sweep({"L": [1, 2]}, k=2)
    assert np.isnan(sweep.reported["q"]).tolist() == [[False, True], [False, False]] and sweep.converged.all()


def test_a_point_beyond_a_free_end_costs_that_value_alone():
    arguments = ["solve", "-e", "u' = -1; u(0) = a; unknown R; u(R) = 0", "--sweep", "a=1,3", "--at", "0.5,2"]
    short, long = map(json.loads, CliRunner().invoke(main, [*arguments, "--format", "json"]).stdout.splitlines())
    assert short["values"]["u"] == [pytest.approx(0.5), None] and short["constants"]["R"] == pytest.approx(1)
    assert "outside the interval" in short["missing"][0] and long["missing"] == []
    result = CliRunner().invoke(main, [*arguments, "--format", "csv"])
    assert [row["status"] for row in csv.DictReader(io.StringIO(result.stdout))] == ["ok", "error", *["ok"] * 4]
    assert result.exit_code == 1 and "nan" in CliRunner().invoke(main, arguments).stdout
