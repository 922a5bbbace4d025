"""A real Dask cluster on loopback, whose workers cannot see the problem files."""

import json
import os
import socket
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import trigops
from trigops.batch import cluster as connection
from trigops.batch.workers import share_out
from trigops.cli.main import main

distributed = pytest.importorskip("distributed")

STRING = "a = 0; -y'' + a*y = lam*y; y(0) = y(pi) = 0"


@pytest.fixture(scope="module")
def cluster():
    import dask

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as local,
    ):
        yield local


def solve(*arguments):
    return CliRunner().invoke(main, ["solve", "--format", "json", "-k", "1", *arguments], catch_exceptions=False)


def test_a_dying_worker_costs_only_its_own_item(cluster):
    results = []
    with distributed.Client(cluster, set_as_default=False) as client:
        share_out(
            lambda item, emit: emit(item or os._exit(1)),
            [1, 0, 2, 3],
            lambda _, part: part and results.append(part),
            executor=client,
        )
    assert "died" in str(results.pop(1)) and results == [1, 2, 3]


def test_the_command_runs_on_a_scheduler(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the worker stays behind, so the relative paths mean nothing to it
    Path("a.ode").write_text(STRING)
    Path("b.ode").write_text("y'' = (")
    result = solve(".", "--scheduler", cluster.scheduler_address, "--out", "out")
    good, bad = map(json.loads, result.stdout.splitlines())
    assert good["eigenvalues"] == pytest.approx([1]) and bad["type"] == "ParseError" and result.exit_code == 1
    assert json.loads(Path("out/a.json").read_text()) == good

    result = solve("a.ode", "--scheduler", cluster.scheduler_address, "--sweep", "a=1,2")
    assert [json.loads(line)["eigenvalues"][0] for line in result.stdout.splitlines()] == pytest.approx([2, 3])
    assert "timed out" in solve("a.ode", "--scheduler", cluster.scheduler_address, "--timeout", "1e-9").stdout


def test_solve_many_takes_its_executor(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        spectrum, slip = trigops.solve_many([trigops.parse(STRING), "y'' = ("], k=2, executor=client.get_executor())
    assert spectrum.eigenvalues == pytest.approx([1, 4]) and isinstance(slip, trigops.ParseError)


def test_a_scheduler_that_is_not_there_is_a_message(monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        result = solve("-e", STRING, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.exit_code == 2 and "no Dask scheduler answers" in result.stderr


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "trigops[dask]" in solve("-e", STRING, "--scheduler", "unused").stderr
