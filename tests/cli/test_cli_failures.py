"""The installed command, under what goes wrong in a long run."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import trigops

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use Linux's signals, terminals and forks")

COMMAND = str(Path(sysconfig.get_path("scripts"), "trigops"))
QUICK = "-y'' = lam*y; y(0) = y(pi) = 0"
SLOW = "-y'' + i*x*y' = lam*y; y(0) = y(1) = 0; option N = 3001"  # minutes inside one LAPACK call
PATIENCE = 120  # seconds; only a hang reaches it


def run(*arguments, **environment):
    return subprocess.run([COMMAND, *arguments], capture_output=True, env=os.environ | environment, timeout=PATIENCE)


@contextmanager
def started(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    with subprocess.Popen(
        [COMMAND, "solve", "--format", "json", *arguments],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell job ignores it
        **streams,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def problems(folder, texts):
    folder.mkdir(exist_ok=True)
    for index, text in enumerate(texts):
        (folder / f"{index:04}.ode").write_text(text)
    return folder


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def imported(*arguments):
    result = run(*arguments, PYTHONPROFILEIMPORTTIME="1")
    assert result.returncode == 0
    return result.stdout.decode(), {line.split("|")[-1].strip() for line in result.stderr.decode().splitlines()}


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [(["--version"], trigops.__version__), (["--help"], "Examples:"), (["solve", "--help"], "Examples:")],
)
def test_help_and_version_import_nothing_heavy(arguments, shown):
    output, modules = imported(*arguments)
    assert shown in output and "click" in modules and not modules & {"sympy", "numpy", "lark"}


def test_one_small_problem_imports_nothing_needless():
    _, modules = imported("solve", "-e", QUICK)
    assert "sympy" in modules and not modules & {"matplotlib", "tqdm", "distributed", "trigops.batch.workers"}


def test_a_syntax_error_and_a_timeout_each_cost_one_row(tmp_path):
    result = run("solve", problems(tmp_path, [QUICK, "y'' = (", SLOW, QUICK]), "--timeout", "2", "--format", "json")
    records = [*map(json.loads, result.stdout.splitlines())]
    assert [record["status"] for record in records] == ["ok", "error", "error", "ok"] and result.returncode == 1
    assert records[1]["type"] == "ParseError" and "timed out" in records[2]["message"]
    assert result.stderr == b"4 problems: 2 ok, 2 failed\n"  # and no progress bar


def test_a_worker_that_dies_costs_one_row(tmp_path):
    with started(problems(tmp_path, [QUICK, SLOW, QUICK]), "--timeout", "600") as process:
        assert json.loads(process.stdout.readline())["status"] == "ok"  # so results stream
        (worker,) = psutil.Process(process.pid).children()
        before = worker.cpu_times().user
        wait_until(lambda: worker.cpu_times().user > before + 0.05)
        worker.kill()
        died, last = map(json.loads, process.stdout)
        assert "died (signal 9)" in died["message"] and last["status"] == "ok" and process.wait() == 1


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_an_ended_run_leaves_whole_results_and_no_workers(tmp_path, sent, code):
    with started(problems(tmp_path / "in", [QUICK] * 1000), "--jobs", "2", "--out", tmp_path / "out") as process:
        lines = [process.stdout.readline() for _ in range(5)]
        (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)  # a terminal signals the whole group
        lines += process.stdout.readlines()  # ends only when the workers, which share the pipe, are gone
        assert process.wait() == code and process.stderr.read() in (b"", b"Interrupted.\n")
    saved = [path.read_bytes() for path in sorted((tmp_path / "out").iterdir())]
    assert saved[: len(lines)] == lines and len(saved) < 1000
    assert {json.loads(text)["status"] for text in saved} == {"ok"}


def test_a_closed_pipe_ends_quietly(tmp_path):
    with started(problems(tmp_path, [QUICK] * 1000), "--jobs", "2") as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 141


def test_a_full_disk_is_a_message():
    with open("/dev/full", "wb") as full, started("-e", QUICK, stdout=full) as process:
        assert process.stderr.read() == b"Error: cannot write to standard output: No space left on device.\n"


def test_a_terminal_gets_a_progress_bar(tmp_path):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with started(problems(tmp_path, [QUICK, SLOW, QUICK]), "--timeout", "0.6", stderr=terminal) as process:
        assert len(process.stdout.readlines()) == 3
        shown = b""
        while b"3 problems: " not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"2/3" in shown


def test_output_survives_a_console_that_is_not_utf8(tmp_path):
    (tmp_path / "café 弦.ode").write_text("−y″ = λy; y(0) = y(1) = 0", encoding="utf-8")
    (tmp_path / os.fsdecode(b"latin\xe9.ode")).write_text("−y″ = λy + (", encoding="utf-8")
    result = run("solve", tmp_path, "--out", tmp_path / "out", PYTHONIOENCODING="ascii")
    assert rb"cafe \u5f26.ode" in result.stdout and b"lambda" in result.stdout and b"9.8696" in result.stdout
    assert b"never closed" in result.stderr and b"Traceback" not in result.stderr
    assert "λ" in (tmp_path / "out" / "café 弦.txt").read_text(encoding="utf-8")
