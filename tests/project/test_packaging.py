"""What is built from the checkout works outside it."""

import json
import os
import shutil
import subprocess
import sys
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
    python("-m", "build", "--no-isolation", "--sdist", "--wheel", "--outdir", folder, folder / "checkout")
    return folder


def test_the_wheel_holds_every_module_the_grammar_and_the_type_marker(built):
    (wheel,) = built.glob("*.whl")
    modules = {path.relative_to(built / "checkout").as_posix() for path in built.glob("checkout/trigops/**/*.py")}
    with zipfile.ZipFile(wheel) as archive:
        assert {*modules, "trigops/py.typed", "trigops/grammars/problem.lark"} <= {*archive.namelist()}


@pytest.mark.parametrize("pattern", ["*.whl", "*.tar.gz"])
def test_an_installed_copy_solves_a_problem(built, tmp_path, pattern):
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--no-compile", "--target", site, *built.glob(pattern))
    assert (site / "trigops" / "py.typed").exists()
    # -S skips the hook by which an editable install would supply a missing file from the checkout.
    libraries = [path for path in sys.path if path.endswith("-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    command = [site / "bin" / "trigops", "solve", "-e", "-y'' = lam*y; y(0) = y(pi) = 0", "-k", 2, "--format", "json"]
    assert json.loads(python("-S", *command, cwd=tmp_path, env=environment))["eigenvalues"] == pytest.approx([1, 4])
