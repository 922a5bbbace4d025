"""Statements that bound a name: the interval of the variable, and ranges."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from trigops.errors import ParseError, Span
from trigops.language.syntax import Node, spell


@dataclass(frozen=True)
class Bounds:
    """low < name < high. A missing bound is infinite, and `on [0, 1]` has no name."""

    name: str
    low: Node | None
    high: Node | None
    span: Span
    is_of_integral: bool = False  # these are its limits


def is_bounding(statement: Node) -> bool:
    directions = {sign[0] for sign in statement.operators}
    return statement.kind == "interval" or (statement.kind == "relation" and directions in ({"<"}, {">"}))


def bounds_of(statement: Node, valued: Collection[str]) -> Bounds:
    """Read an inequality or an interval.

    Of two names, as in a < x, the first is the one that is bounded, unless it is among the `valued`.
    """
    parts: list[Node | None] = [*statement.children]
    if statement.kind == "interval":
        *named, start, end = statement.children
        is_of_integral = bool(statement.text) or statement.span.text.startswith("\\int")
        return Bounds(named[0].text if named else "", start, end, statement.span, is_of_integral)
    if len(parts) == 2:
        first, second = map(_bounded_name, statement.children)
        parts = [None, *parts] if first and not (second and first in valued) else [*parts, None]
    if statement.operators[0][0] == ">":
        parts.reverse()
    if len(parts) != 3 or not parts[1] or not _bounded_name(parts[1]):
        raise ParseError("an inequality bounds one name: the interval 0 < x < 1, or a range a > 0.", statement.span)
    return Bounds(_bounded_name(parts[1]), parts[0], parts[2], statement.span)


def distinct(bounds: Sequence[Bounds]) -> list[Bounds]:
    """Without those that repeat another, as the limits of an integral in LaTeX repeat the interval."""
    named = {_ends(each) for each in bounds if each.name}
    found: dict[tuple[str, tuple[str, str]], Bounds] = {}
    for each in sorted(bounds, key=lambda each: each.is_of_integral):
        if each.name or _ends(each) not in named:
            found.setdefault((each.name, _ends(each)), each)
    return [*found.values()]


def _ends(bounds: Bounds) -> tuple[str, str]:
    return spell(bounds.low) if bounds.low else "-inf", spell(bounds.high) if bounds.high else "inf"


def _bounded_name(node: Node) -> str:
    return node.text if node.kind == "name" else ""
