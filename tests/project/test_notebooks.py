"""The notebooks run cleanly, and are stored so that they read without being run."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
LARGEST_FILE = 250_000  # bytes
MACHINE_PATH = re.compile(r"/(?:home|Users|tmp|var)/|site-packages|ipykernel_\d")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    """For each cell, the formats shown; a warning shows as the stream stderr."""
    return [
        [output.get("name") or sorted(output.get("data", [])) for output in cell.outputs]
        for cell in code_cells(notebook)
    ]


def test_there_are_notebooks():
    assert NOTEBOOKS


@each_notebook
def test_it_is_stored_small_and_run_from_the_top(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any(cell.metadata for cell in cells)
    assert not MACHINE_PATH.search(re.sub(r'"image/png": "[^"]*"', "", path.read_text(encoding="utf-8")))
    assert path.stat().st_size < LARGEST_FILE


@each_notebook
def test_it_runs_and_shows_what_is_stored(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel would take it over, and show no pictures
    notebook = nbformat.read(path, as_version=4)
    stored = kinds_of_output(notebook)
    NotebookClient(notebook, timeout=120, coalesce_streams=True).execute(cwd=tmp_path)
    assert [out.text for cell in code_cells(notebook) for out in cell.outputs if out.get("name") == "stderr"] == []
    assert kinds_of_output(notebook) == stored
