"""What is built from the checkout works outside it, and inside it."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LITTER = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")


def python(*arguments, **keywords):
    result = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **keywords)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Built from a copy, where no earlier build can supply a missing file."""
    folder = tmp_path_factory.mktemp("built")
    shutil.copytree(ROOT, folder / "checkout", ignore=LITTER)
    git = ["git", "-C", folder / "checkout", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "All"]) if shutil.which("git") else ():
        subprocess.run([*git, *arguments], check=True)
    python("-m", "build", "--no-isolation", "--sdist", "--wheel", "--outdir", folder, folder / "checkout")
    return folder


def test_the_wheel_holds_every_module_the_grammar_and_the_type_marker(built):
    (wheel,) = built.glob("*.whl")
    modules = {path.relative_to(built / "checkout").as_posix() for path in built.glob("checkout/trigops/**/*.py")}
    with zipfile.ZipFile(wheel) as archive:
        assert {*modules, "trigops/py.typed", "trigops/grammars/problem.lark"} <= {*archive.namelist()}


def test_the_sdist_holds_all_that_the_tests_use(built):
    (sdist,) = built.glob("*.tar.gz")
    folders = ("tests", "docs", "examples", "notebooks", "benchmarks")
    needed = {path for folder in folders for path in (built / "checkout" / folder).rglob("*") if path.is_file()}
    with tarfile.open(sdist) as archive:
        held = {built / "checkout" / name.partition("/")[2] for name in archive.getnames()}
    assert needed | {built / "checkout" / "Makefile"} <= held


@pytest.mark.parametrize("origin", ["*.whl", "*.tar.gz", "git"])
def test_an_installed_copy_solves_a_problem_anywhere(built, tmp_path, origin):
    if origin == "git" and not shutil.which("git"):
        pytest.skip("needs git")
    site = tmp_path / "site"
    (package,) = [f"git+{(built / 'checkout').as_uri()}"] if origin == "git" else built.glob(origin)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--no-compile", "--target", site, package)
    assert (site / "trigops" / "py.typed").exists()
    # -S skips the hook by which an editable install would supply a missing file from the checkout.
    libraries = [path for path in sys.path if path.endswith("-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    arguments = ["solve", "-e", "-y'' = lam*y; y(0) = y(pi) = 0", "-k", 2, "--format", "json"]
    runs = [([site / "bin" / "trigops"], tmp_path)]
    if origin == "*.whl":  # Python started in the checkout imports the package there, which holds no grammars
        runs.append((["-m", "trigops"], built / "checkout"))
    for command, folder in runs:
        output = python("-S", *command, *arguments, cwd=folder, env=environment)
        assert json.loads(output)["eigenvalues"] == pytest.approx([1, 4])
