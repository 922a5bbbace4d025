"""LaTeX's ^ and _: powers, primes, sides of a point, subscripts, and y'|_{x=0}."""

from __future__ import annotations

import re
import unicodedata

from lark import Token

from trigops.common import limits
from trigops.errors import ParseError
from trigops.language.latex.cursor import SIZES, Cursor, argument_bracket, spanning
from trigops.language.latex.forms import (
    Differential,
    derivative,
)
from trigops.language.latex.statements import shown
from trigops.language.syntax import RAISE

_ROMAN = {"ii": "2", "iii": "3", "iv": "4", "vi": "6"}


def read_superscript(cursor: Cursor, caret: Token) -> None:
    if cursor.next_is("(") or (cursor.next_is("-", "+") and not _ends_point(cursor)):  # as in plain text
        cursor.emit(caret, "^")
        return
    tokens, place = cursor.argument(caret)
    spelt = "".join(shown(tokens))
    order = _ROMAN.get(spelt.lower().strip("()"), spelt[1:-1]) if spelt[0] == "(" or spelt == "IV" else ""
    if not spelt.strip("'\""):
        cursor.emit(place, spelt)
    elif spelt in ("+", "-"):
        cursor.out.append(place.update("SIDE", spelt))
    elif order.isdecimal() and len(order) < 3 and not _follows_number(cursor):
        cursor.emit(place, "'" * int(order))
    elif len(tokens) == 3 and order.isalpha():
        message = f"this may be a derivative or a power. Write diff(y, x, {order}), or the power without brackets."
        raise ParseError(message, cursor.span(place))
    elif re.fullmatch("-?[0-9]+", spelt) and len(tokens) == 1 + (spelt[0] == "-"):
        cursor.out.append(place.update("SUPERSCRIPT", spelt.translate(RAISE)))
    else:
        is_exponential = cursor.out[-1:] == ["e"]
        cursor.emit(place, "^(", tokens, ")")
        if is_exponential and cursor.next_is("(", "[", r"\left", r"\{", *SIZES):
            cursor.out.append(place.update("IMPLIED"))


def _follows_number(cursor: Cursor) -> bool:
    """A number has no derivative to speak of, so 10^{(3)} is a power."""
    return any(token.type == "NUMBER" or (token == "e" and "e" not in cursor.names.users) for token in cursor.out[-1:])


def _ends_point(cursor: Cursor) -> bool:
    """Whether the sign that comes next is that of y(0^+)."""
    return len(cursor.rest) < 2 or (isinstance(cursor.rest[1], Token) and cursor.rest[1] in (")", r"\right"))


def read_subscript(cursor: Cursor, mark: Token) -> None:
    if cursor.out[-1:] == ["|"]:
        _at_point(cursor, mark)
        return
    at = len(cursor.out) - 1
    farthest = max(0, at - limits.DERIVATIVE_ORDER)
    while at > farthest and cursor.out[at].type in ("PRIMES", "SUPERSCRIPT"):
        at -= 1
    if at < 0 or cursor.out[at].type != "NAME":
        raise ParseError("a subscript belongs to a name, as in y_1.", cursor.span(mark))
    base = cursor.out[at]
    if letters := cursor.adjacent_letters():  # k_By is k_B y, but u_xx and a name that is defined are whole
        is_whole = len({*letters}) == 1 or f"{base}_{''.join(letters)}" in cursor.names.users
        cursor.rest.extendleft([] if is_whole else letters[:0:-1])
        tokens = letters if is_whole else letters[:1]
        place = tokens[-1]
    else:
        tokens, place = cursor.argument(mark, whole_words=True)
    subscript = "".join(shown(tokens))
    if not re.fullmatch(r"[A-Za-z0-9_]+", subscript):
        raise ParseError("a subscript is made of letters and digits, as in T_{max}.", cursor.span(place))
    place = spanning(base, place)
    if cursor.span(base).text in (r"\partial", "∂"):
        _partial(cursor, at, subscript, place)
    else:
        cursor.out[at] = place.update("NAME", cursor.names.subscripted(base.value, subscript))


def _partial(cursor: Cursor, at: int, subscript: str, place: Token) -> None:
    r"""\partial_x, \partial_x^2 or \partial_{xx}, whose d stands at `at`."""
    variable, repeats = (subscript[0], len(subscript)) if len({*subscript}) == 1 else (subscript, 1)
    power = "".join(cursor.out[at + 1 :] or cursor.script_or_nothing("^")) or str(repeats)
    below = Differential(unicodedata.normalize("NFKC", power), [place.update("NAME", variable)])
    cursor.out[at:] = derivative(below._replace(operand=[]), below, place, cursor.source)


def _at_point(cursor: Cursor, mark: Token) -> None:
    r"""y'|_{x=0}, or \left. ... \right|_{x=0}."""
    cursor.out.pop()
    tokens, place = cursor.argument(mark)
    variable, point = (tokens[:1], tokens[2:]) if tokens[1:2] == ["="] else ([], tokens)
    if cursor.unseen_brackets:
        start = cursor.unseen_brackets.pop()
        cursor.out[start:] = cursor.plain(place, [place.update("IMPLIED")], "(", cursor.out[start:], ")")
    cursor.emit(place, argument_bracket(place, variable), point, ")")
