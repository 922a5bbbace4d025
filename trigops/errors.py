"""Every way in which trigops declines to answer, and the source positions that the messages point at."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from trigops.storage.pickles import StartsEarlierPickles, Stored

_LINE_END = re.compile(r"\r\n|\r|\n")
_EXCERPT_WIDTH = 100  # a longer line is cut around the caret, to fit a terminal


@dataclass(frozen=True)
class Source(StartsEarlierPickles):
    """A problem's text, and the file name to show in messages."""

    text: str
    name: str = ""


@dataclass(frozen=True)
class Span:
    """The characters `start` to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())

    def to(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)

    def position(self) -> tuple[int, int]:
        """Line and column, both counted from 1."""
        lines = _LINE_END.split(self.source.text[: self.start])
        return len(lines), len(lines[-1]) + 1

    def excerpt(self) -> str:
        """The line, with carets under the span."""
        offset = self.position()[1] - 1
        line = _LINE_END.split(self.source.text[self.start - offset :], maxsplit=1)[0]
        first = max(0, offset - _EXCERPT_WIDTH // 2) if len(line) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in line[first : first + _EXCERPT_WIDTH])
        width = max(1, min(self.end - self.start, len(shown) - offset + first))
        return f"    {shown}\n    {' ' * (offset - first)}{'^' * width}"


class TrigopsError(Stored, Exception):
    """The root of all errors. `line` and `column` are None where no one place in the text is to blame."""

    def __init__(self, message: str, span: Span | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.span = span

    @property
    def line(self) -> int | None:
        """The line of the text that is to blame, counted from 1; None if no one place is."""
        return self.span.position()[0] if self.span else None

    @property
    def column(self) -> int | None:
        """The column of that place, counted from 1."""
        return self.span.position()[1] if self.span else None

    def __str__(self) -> str:
        if self.span is None:
            return self.message
        line, column = self.span.position()
        name = self.span.source.name
        place = f"{name}:{line}:{column}" if name else f"line {line}, column {column}"
        return f"{place}: {self.message}\n{self.span.excerpt()}"


class ParseError(TrigopsError):
    """The text cannot be read, or can be read in two ways."""


class ProblemError(TrigopsError):
    """The text reads but means nothing: an unknown name, a bad option, a limit passed."""


class IllPosedError(TrigopsError):
    """The problem has no solution, or many.

    `reason` is "no-solution", "not-unique", "too-few-conditions" or "too-many-conditions".
    `free_functions` holds, as Solutions, the functions that solve the homogeneous problem, where there are some.
    """

    def __init__(self, message: str, span: Span | None = None, *, reason: str = "", free: tuple[Any, ...] = ()) -> None:
        super().__init__(message, span)
        self.reason = reason
        self.free_functions = free


class ConvergenceError(TrigopsError):
    """No usable answer was found."""


class AccuracyWarning(UserWarning):
    """An answer came back, but its estimated error is above the tolerance."""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def nearest(name: str, known: Iterable[str], products: bool = False) -> str:
    """A sentence that suggests the known name, or product of two, that `name` was meant to be; else nothing."""
    names = [other for other in known if other != name]
    close = [other for other in names if other.lower() == name.lower()]
    if products:
        pairs = ((name[:cut], name[cut:]) for cut in range(1, len(name)))
        close += [f"{first}*{second}" for first, second in pairs if first in names and second in names]
    close += difflib.get_close_matches(name, names, n=1)
    return f" Did you mean {close[0]}?" if close else ""
