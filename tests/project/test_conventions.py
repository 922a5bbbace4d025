"""The package behaves as Python's tools expect."""

import doctest
import inspect
import re
import subprocess
import sys
import typing
from functools import cached_property
from pathlib import Path

import pytest

import trigops
from trigops.common.options import Keywords

README = Path(__file__).parents[2] / "README.md"
PUBLIC = [getattr(module, name) for module in (trigops, trigops.toolkit) for name in module.__all__]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_source_and_type_hints_can_be_read(thing):
    assert thing.__name__ in inspect.getsource(thing).partition(":")[0]
    members = [member.fget if isinstance(member, property) else member for member in vars(thing).values()]
    for function in filter(inspect.isfunction, [thing, *members]):
        assert typing.get_type_hints(function).keys() >= function.__annotations__.keys()
    assert isinstance(typing.get_type_hints(thing), dict)


def test_the_toolkit_needs_no_import_of_its_own():
    run = subprocess.run(
        [sys.executable, "-c", "import trigops; print(trigops.toolkit.Grid.__name__)"], capture_output=True
    )
    assert run.stdout.strip() == b"Grid"


def test_help_explains_every_option():
    headings = [line.partition(" : ")[0] for line in inspect.getdoc(trigops.solve).splitlines() if " : " in line]
    assert {name for heading in headings for name in heading.split(", ")} == {
        "text",
        "params",
        *Keywords.__annotations__,
    }


def test_a_problem_is_made_from_text():
    assert trigops.Problem("u'' = a; u(0) = u(1) = 0", {"a": 8}).solve()(0.5) == pytest.approx(-1)
    with pytest.raises(trigops.ProblemError, match="not a int"):
        trigops.Problem(3)


def test_the_readme_passes_a_type_checker(tmp_path):
    text = README.read_text(encoding="utf-8").replace("```", "")
    (tmp_path / "script.py").write_text(
        "".join(example.source for example in doctest.DocTestParser().get_examples(text))
    )
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", "--cache-dir", tmp_path]
    run = subprocess.run([*command, tmp_path / "script.py"], cwd=README.parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def public_members():
    for thing in PUBLIC:
        yield thing.__name__, thing
        for name, member in vars(thing).items() if inspect.isclass(thing) else ():
            is_own = isinstance(member, property | classmethod | cached_property) or inspect.isfunction(member)
            if is_own and not name.startswith("_"):
                yield f"{thing.__name__}.{name}", getattr(thing, name)


def test_every_public_member_has_a_docstring_with_numpys_sections():
    for name, member in public_members():
        assert member.__doc__, name
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            text, function = inspect.getdoc(member), getattr(member, "__func__", member)
            described = re.findall(r"\w+", " ".join(re.findall(r"^(\S.*?)(?: : .*)?\n    ", text, re.MULTILINE)))
            code = function.__code__
            parameters = {*code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]} - {"self", "cls"}
            assert parameters <= {*described} and "Returns\n-------" in text, name


def test_the_examples_in_the_docstrings_run():
    runner, attempted = doctest.DocTestRunner(), 0
    for name, member in public_members():
        example = doctest.DocTestParser().get_doctest(member.__doc__, {**vars(trigops.toolkit)}, name, None, 0)
        results = runner.run(example)
        assert not results.failed, name
        attempted += bool(results.attempted)
    assert attempted >= 15
