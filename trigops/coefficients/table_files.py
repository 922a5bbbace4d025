"""Two columns of numbers, in a file as a spreadsheet or an instrument saves it."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from trigops.coefficients.tables import Table, table_of
from trigops.common import limits
from trigops.errors import ProblemError
from trigops.language.files import encodings

_MOST_BYTES = 128 * limits.TABLE_ROWS  # two numbers of 17 digits, in UTF-16
_SEPARATORS = ("\t", ";", ",", "|", " ")  # a tie goes to the first
_SAMPLED_LINES = 200  # enough to tell the separator, whatever titles and footnotes there are
_LONGEST_LINE = 10_000
_SHOWN = 40  # characters of a cell, in a message
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|##)|%|//)")  # but not a spreadsheet's #DIV/0! or #N/A
_TYPOGRAPHY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", "\N{NO-BREAK SPACE}")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a")
)
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d").fullmatch


class _Row(NamedTuple):
    number: int  # as an editor counts lines
    cells: list[str]


class _Notation:
    """Numbers with one decimal mark. The other mark, a space or an apostrophe may group the thousands."""

    def __init__(self, name: str, mark: str, other: str) -> None:
        groups = f"{other} '\N{NO-BREAK SPACE}"
        whole = rf"(\d+|[1-9]\d{{0,2}}([{groups}]\d{{3}})+)"
        self.name = name
        self.matches = re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?", re.ASCII).fullmatch
        self._plain = str.maketrans(f"{mark}dD", ".ee", groups)

    def value(self, cell: str) -> float:
        return float(cell.translate(self._plain))


_POINT, _COMMA = _Notation("point", ".", ","), _Notation("comma", ",", ".")


def read_table(path: str | os.PathLike[str]) -> Table:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            return decode_table(file.read(_MOST_BYTES + 1), name)
    except OSError as error:
        raise ProblemError(f"{name}: cannot be read: {error.strerror}. Check the path.") from None


def decode_table(data: bytes, name: str) -> Table:
    lines = _lines(data, name)
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]
    separator = max(_SEPARATORS, key=lambda separator: sum(map(_is_data, _rows(sample, separator))))
    rows = _pairs(name, _body(name, [*_rows(lines, separator)]))
    notation = _notation(name, rows, separator)
    xs, ys = ([notation.value(row.cells[column]) for row in rows] for column in (0, 1))
    return table_of(name, xs, ys, lambda index: f"row {rows[index].number}")


def _lines(data: bytes, name: str) -> list[tuple[int, str]]:
    """Each line that holds something, with its number."""
    if data.startswith(_WORKBOOKS):
        raise ProblemError(f"{name} is a workbook, not text. Save the sheet as CSV.")
    too_long = ProblemError(f"{name} is longer than the limit of {limits.TABLE_ROWS:,} rows. Keep fewer.")
    if len(data) > _MOST_BYTES:
        raise too_long
    # Only digits matter, and they are the same in every code page.
    text = data.decode(encodings(data)[0], errors="surrogateescape" if encodings(data)[0] == "utf-8" else "replace")
    text = re.sub(r"\r\r\n|\r\n|\r", "\n", text.replace("\udca0", "\N{NO-BREAK SPACE}"))
    if text.count("\n") > 2 * limits.TABLE_ROWS:  # every other line may be empty
        raise too_long
    numbered = enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip() and not _COMMENT.match(line)]
    if len(lines) > limits.TABLE_ROWS + _SAMPLED_LINES:
        raise too_long
    for number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise ProblemError(f"{name}, row {number}: this is too long for a row. Put the table in two columns.")
    return lines


def _rows(lines: Sequence[tuple[int, str]], separator: str) -> Iterator[_Row]:
    for number, line in lines:
        line = line.replace("\t", " ").strip() if separator == " " else line
        if '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:  # the same, several times faster
            cells = [cell for cell in line.split(" ") if cell] if separator == " " else line.split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield _Row(number, cells)


def _is_number(cell: str) -> bool:
    return bool(_POINT.matches(cell) or _COMMA.matches(cell))


def _is_data(row: _Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) > 1 and all(map(_is_number, filled))


def _is_words(row: _Row) -> bool:
    """Whether this is a title, a header or a footnote, and not a row of the table with a fault in it."""
    numbers = sum(map(_is_number, row.cells))
    return not numbers or sum(map(bool, row.cells)) - numbers > 1


def _body(name: str, rows: list[_Row]) -> list[_Row]:
    """The rows between the words above the numbers and the words below them."""
    start = next((index for index, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        example = f" Row {rows[-1].number} reads {_quoted(' | '.join(rows[-1].cells))}." if rows else ""
        raise ProblemError(f"{name} has no row of just two numbers.{example} Give a point and its value in each row.")
    while start and not _is_words(rows[start - 1]):
        start -= 1
    end = len(rows)
    while _is_words(rows[end - 1]):
        end -= 1
    return rows[start:end]


def _pairs(name: str, rows: list[_Row]) -> list[_Row]:
    """The two cells of each row. Columns that are empty throughout are left out."""
    first = next(filter(_is_data, rows))
    columns = [index for index, cell in enumerate(first.cells) if cell][:2]
    pairs = []
    for row in rows:
        pair = [row.cells[index] if index < len(row.cells) else "" for index in columns]
        if not all(pair):
            raise ProblemError(f"{name}, row {row.number}: a value is missing. Fill it in, or remove the row.")
        if (count := sum(map(bool, row.cells))) > 2:
            raise ProblemError(
                f"{name}, row {row.number}: there are {count} columns, and a table has two. Remove the others; "
                "with decimal commas, separate the columns by semicolons."
            )
        pairs.append(_Row(row.number, pair))
    return pairs


def _notation(name: str, rows: list[_Row], separator: str) -> _Notation:
    """The decimal mark of the whole file."""
    needed: dict[_Notation, str] = {}  # where each is first the only one that fits
    doubtful = None
    has_hundreds = [any(map(_HUNDREDS, column)) for column in zip(*(row.cells for row in rows))]
    for row in rows:
        for cell, is_beside_hundreds in zip(row.cells, has_hundreds):
            fitting = [notation for notation in (_POINT, _COMMA) if notation.matches(cell)]
            if not fitting:
                message = f"{name}, row {row.number}: {_quoted(cell)} is not a number. Correct it, or remove the row."
                raise ProblemError(message)
            if len(fitting) == 1 and fitting[0] not in needed:
                needed[fitting[0]] = f"{_quoted(cell)} in row {row.number} has a decimal {fitting[0].name}"
            # 1.234 is a decimal, except among semicolons, which come with decimal commas, or in a column with 500.
            may_group = "," in cell or ("." in cell and (separator == ";" or is_beside_hundreds))
            if len(fitting) == 2 and may_group and not doubtful:
                doubtful = row.number, cell
    if len(needed) == 2:
        raise ProblemError(f"{name}: {', but '.join(needed.values())}. Use one mark throughout.")
    if doubtful and not needed:
        number, cell = doubtful
        raise ProblemError(
            f"{name}, row {number}: {_quoted(cell)} may be {_POINT.value(cell):g} or {_COMMA.value(cell):g}. "
            "Save the file without thousands separators, or with one more decimal."
        )
    return next(iter(needed), _POINT)


def _quoted(cell: str) -> str:
    return repr(cell[:_SHOWN])
