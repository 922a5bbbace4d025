"""Results as text and as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from trigops.errors import counted
from trigops.results.digits import supported

if TYPE_CHECKING:
    from trigops.results.solution import Solution
    from trigops.results.spectrum import Spectrum

_MOST_ROWS = 24
_SHOWN_POINTS = 6  # fifths of the interval are seldom all zeros, as quarters are

Rows = Sequence[Sequence[str]]


def _status(converged: bool) -> str:
    return "converged" if converged else "NOT converged"


def shortened(count: int) -> list[int | None]:
    """The rows to show of a long table; None stands for those left out."""
    return [*range(count)] if count <= _MOST_ROWS else [*range(_MOST_ROWS - 5), None, *range(count - 4, count)]


def as_text(title: str, rows: Rows, notes: Sequence[str]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
    return "\n".join([title, *(lines if len(rows) > 1 else ()), *(f"  {note}" for note in notes)])


def as_html(title: str, rows: Rows, notes: Sequence[str]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row) + "</tr>"

    table = (
        f"<table>{line(rows[0], 'th')}{''.join(line(row, 'td') for row in rows[1:])}</table>" if len(rows) > 1 else ""
    )
    return f"<div><b>{escape(title)}</b>{table}{''.join(f'<p>{escape(note)}</p>' for note in notes)}</div>"


def _solution(solution: Solution) -> tuple[str, Rows, list[str]]:
    start, end = solution.interval
    names = ", ".join(f"{name}({solution.variable})" for name in solution.unknowns)
    title = f"Solution {names} on [{start:.6g}, {end:.6g}], error {solution.error:.1e}"
    title += "" if names.count("'") and solution.converged else f", {_status(solution.converged)}"
    x = solution.sample(_SHOWN_POINTS)
    columns = [
        [supported(value, own.error) for value in own(x).tolist()]
        for own in map(solution.__getitem__, solution.unknowns)
    ]
    rows = [(solution.variable, *solution.unknowns), *zip((f"{point:.6g}" for point in x), *columns)]
    constants = [
        f"{name} = {supported(value, solution.constant_errors[name])}" for name, value in solution.constants.items()
    ]
    return title, rows, [*constants, *solution.notes]


def _spectrum(spectrum: Spectrum) -> tuple[str, Rows, Sequence[str]]:
    values, errors = spectrum.eigenvalues.tolist(), spectrum.errors.tolist()
    rows = [
        ("...", "", "") if i is None else (str(i), supported(values[i], errors[i]), f"{errors[i]:.0e}")
        for i in shortened(len(values))
    ]
    title = f"Spectrum of {counted(len(values), 'eigenvalue')}, {_status(spectrum.converged)}"
    return title, [("index", spectrum.name, "error"), *rows], spectrum.notes


def solution_text(solution: Solution) -> str:
    return as_text(*_solution(solution))


def solution_html(solution: Solution) -> str:
    return as_html(*_solution(solution))


def spectrum_text(spectrum: Spectrum) -> str:
    return as_text(*_spectrum(spectrum))


def spectrum_html(spectrum: Spectrum) -> str:
    return as_html(*_spectrum(spectrum))
