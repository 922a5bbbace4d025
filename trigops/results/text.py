"""A result's table, as text and as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_MOST_ROWS = 24


class TextTable(NamedTuple):
    """The first of `rows` is the header, which is not shown alone."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows] if len(self.rows) > 1 else []
        return "\n  ".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        header, *body = self.rows
        table = f"<table>{_row(header, 'th')}{''.join(_row(row, 'td') for row in body)}</table>" if body else ""
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><b>{escape(self.title)}</b>{table}{notes}</div>"


def _row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"


def converged_or_not(converged: bool) -> str:
    return "converged" if converged else "NOT converged"


def shortened(count: int) -> list[int | None]:
    """The rows to show of a long table; None stands for those left out."""
    return [*range(count)] if count <= _MOST_ROWS else [*range(_MOST_ROWS - 5), None, *range(count - 4, count)]
