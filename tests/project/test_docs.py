"""Every example in the README and docs/ runs, and prints what it shows."""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

import trigops
from trigops.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("Agg")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def lines(language):
    return [line for page in PAGES for block in blocks(page, language) for line in block.splitlines()]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "python")), {}, page.name, str(page), 0)
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(session)
    assert results.attempted
    assert not results.failed


def test_the_package_docstring():
    assert doctest.testmod(trigops) == (0, 2)


@pytest.mark.parametrize("text", lines("ode"))
def test_each_kind_of_problem_is_solved_and_explained(text):
    problem = trigops.parse(text)
    assert problem.solve().converged
    assert "meets the relative tolerance" in " ".join(str(problem.explain()).split())


@pytest.mark.parametrize(
    "line", [line for line in lines("sh") if line.startswith("trigops ") and "--scheduler" not in line]
)
def test_commands(line, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = CliRunner().invoke(main, shlex.split(line, comments=True)[1:])
    assert result.exit_code == 0, result.output
    assert result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
