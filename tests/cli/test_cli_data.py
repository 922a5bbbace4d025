import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from trigops.cli.main import main

PROBLEM = ["-e", "u' = a*V(x); u(0) = 0; x in [0, 3]; a = 1", "--data", "V=square.csv"]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("square.csv").write_text("x;V\n3;9\n1,5;2,25\n1;1\n0;0\n", encoding="utf-16")


def test_a_table_reaches_the_workers_of_a_sweep():
    options = ["--sweep", "a=1,2", "--at", "3", "--format", "json", "--jobs", "2"]
    lines = CliRunner().invoke(main, ["solve", *PROBLEM, *options]).stdout.splitlines()
    assert [json.loads(line)["values"]["u"][0] for line in lines] == pytest.approx([9, 18])


@pytest.mark.parametrize("command", ["check", "explain"])
def test_the_other_commands_take_a_table(command):
    assert CliRunner().invoke(main, [command, *PROBLEM]).exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--set", "V=1"], "given twice"), (["--data", "W=absent.csv"], "cannot be read"), (["--data", "W"], "V=table")],
)
def test_bad_usage(options, message):
    result = CliRunner().invoke(main, ["solve", *PROBLEM, *options])
    assert result.exit_code == 2
    assert message in result.stderr
