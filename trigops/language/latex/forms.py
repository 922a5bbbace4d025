"""Tokens that belong together in LaTeX: the two halves of dy/dx, and the rows of a definition by cases."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lark import Token

from trigops.errors import ParseError, Source
from trigops.language.latex.names import SMALL_GREEK
from trigops.language.latex.statements import GAPS, has_verb, shown
from trigops.language.tokens import depth_change, span_of

_VARIABLE = re.compile("|".join(["[A-Za-z]", *SMALL_GREEK.split()]))
_CASE_WORDS = ("for", "if", "when", "where", "otherwise", "else")


class Differential(NamedTuple):
    """d²y above the line, or dx² below it."""

    order: str
    operand: list[Token]


def above_line(tokens: Sequence[Token]) -> Differential | None:
    if tokens[:1] != ["d"]:
        return None
    if len(tokens) > 1 and tokens[1].type == "SUPERSCRIPT":
        return Differential(unicodedata.normalize("NFKC", tokens[1]), [*tokens[2:]])
    return Differential("1", [*tokens[1:]])


def below_line(tokens: Sequence[Token]) -> Differential | None:
    types = [token.type for token in tokens]
    if tokens[:1] != ["d"] or types[1:] not in (["NAME"], ["NAME", "SUPERSCRIPT"]):
        return None
    return Differential(unicodedata.normalize("NFKC", tokens[2]) if tokens[2:] else "1", [tokens[1]])


def derivative(above: Differential, below: Differential, place: Token, source: Source) -> list[Token]:
    """dy/dx as the problem language spells it; d(...)/dx becomes d/dx(...)."""
    if above.order != below.order or not above.order.isdigit():
        raise ParseError("the orders above and below must be one number, as in d^2y/dx^2.", span_of(place, source))
    if not _VARIABLE.fullmatch(below.operand[0]):
        raise ParseError("the variable of a derivative is one letter, as in dy/dx.", span_of(place, source))
    operand, order = above.operand, f"^{above.order}"
    is_name = operand and operand[0].type == "NAME" and (len(operand) == 1 or (operand[1], operand[-1]) == ("(", ")"))
    leibniz = place.update("LEIBNIZ", f"d{order}{' ' + operand[0] if is_name else ''}/d{below.operand[0]}{order}")
    if is_name or not operand:
        return [leibniz, *operand[1:]]
    opening, closing = place.update("LPAR", "("), place.update("RPAR", ")")
    return [place.update("IMPLIED"), opening, leibniz, opening, *operand, closing, closing]


def with_inline_derivatives(tokens: Sequence[Token], source: Source) -> list[Token]:
    """Rewrite the derivatives that are written with a slash."""
    result: list[Token] = []
    index = 0
    while index < len(tokens):
        token, ahead = tokens[index], tokens[index + 1 : index + 4]
        below = (below_line(ahead) or below_line(ahead[:2])) if token == "/" else None
        length = next((size for size in (1, 2, 3) if result[-size:][:1] == ["d"]), 0) if below else 0
        above = above_line(result[-length:]) if length else None
        if above and below and [part.type for part in above.operand] in ([], ["NAME"]):
            index += 3 if below_line(ahead) and len(ahead) == 3 else 2
            place = Token("LEIBNIZ", "", start_pos=result[-length].start_pos, end_pos=tokens[index].end_pos)
            result[-length:] = derivative(above, below, place, source)
        else:
            result.append(token)
        index += 1
    return result


def as_piecewise(tokens: Sequence[Token], place: Token, source: Source) -> list[Token] | None:
    """piecewise(...), if each row is a value and its condition. A last row with no inequality holds elsewhere."""
    rows = [_cells(row) for row in _split(tokens, lambda token: token.startswith("\\\\")) if shown(row)]
    if len(rows) < 2 or any(not shown(value) or has_verb(value) or has_verb(test[:1]) for value, test in rows):
        return None
    comma = place.update("_COMMA", ",")
    result = [place.update("NAME", "piecewise"), place.update("LPAR", "(")]
    for value, test in rows[:-1]:
        if not has_verb(test):
            raise ParseError("this case needs a condition, such as x < 0.", span_of(shown(value)[0], source))
        result += [*value, comma, *_as_inequality(test), comma]
    value, test = rows[-1]
    is_inequality = has_verb(test) and "=" not in test
    return [*result, *value, *([comma, *_as_inequality(test)] if is_inequality else []), place.update("RPAR", ")")]


def _split(tokens: Sequence[Token], is_end: Callable[[Token], bool]) -> list[list[Token]]:
    """Split at the ends that stand outside all brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += depth_change(token)
        if not depth and is_end(token):
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _cells(row: Sequence[Token]) -> tuple[list[Token], list[Token]]:
    value, *rest = _split(row, lambda token: token in ("&", ",", ";", ".", "\\quad", "\\qquad", *_CASE_WORDS))
    return value, [token for cell in rest for token in cell if token.type not in {*GAPS, "THIN"}]


def _as_inequality(test: list[Token]) -> list[Token]:
    """x in [a, b) is a <= x < b."""
    ends = _split(test[3:-1], lambda token: token == ",")
    if len(test) < 2 or test[1].type != "IN" or len(ends) != 2:
        return test
    lower, upper = (test[1].update("RELATION", "<=" if bracket in "[]" else "<") for bracket in (test[2], test[-1]))
    return [*ends[0], lower, test[0], upper, *ends[1]]
