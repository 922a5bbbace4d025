"""The LaTeX commands that build an expression: fractions, roots, dots, limits and integrals."""

from __future__ import annotations

from lark import Token, Tree

from trigops.common import limits
from trigops.errors import ParseError
from trigops.language.latex.cursor import Cursor, argument_bracket, is_pair, spanning
from trigops.language.latex.forms import (
    above_line,
    below_line,
    derivative,
)
from trigops.language.latex.statements import shown
from trigops.language.tokens import too_deep

DOTS = {r"\dot": 1, r"\ddot": 2, r"\dddot": 3, r"\ddddot": 4}


def read_dots(cursor: Cursor, command: Token) -> None:
    tokens, place = cursor.argument(command)
    if len(tokens) > 1:
        tokens = cursor.plain(place, [place.update("IMPLIED")], "(", tokens, ")")
    cursor.emit(place, tokens, "'" * DOTS[command])


def read_fraction(cursor: Cursor, command: Token) -> None:
    pair = cursor.rest[0] if cursor.rest else None
    if isinstance(pair, Token) and is_pair(pair):
        cursor.rest.popleft()
        cursor.rest.extendleft(pair.update(value=character) for character in pair[::-1])
    numerator, _ = cursor.argument(command)
    denominator, place = cursor.argument(command)
    above, below = above_line([token for token in numerator if token.type != "THIN"]), below_line(shown(denominator))
    if above and below:
        cursor.out += derivative(above, below, place, cursor.source)
        return
    if above and shown(denominator)[0] == "d" and "d" not in cursor.names.users:
        raise ParseError("write a derivative by one variable as \\frac{d^2y}{dx^2}.", cursor.span(place))
    _check_one_reading(cursor, numerator, denominator, place)
    quotient = cursor.plain(place, _bracketed(cursor, numerator, place), "/", _bracketed(cursor, denominator, place))
    starts_term = any(token.type in ("SIGN", "RELATION", "LPAR", "LSQB", "_COMMA") for token in cursor.out[-1:])
    in_exponent = any(token.type in ("_POWER", "TIMES") for token in cursor.out[-2:])
    if starts_term and not in_exponent and cursor.next_is("+", "-", "=", "<", ")", "]", ",", r"\right"):
        cursor.out += quotient
    else:
        cursor.emit(place, [place.update("IMPLIED")], "(", quotient, ")")


def _check_one_reading(cursor: Cursor, numerator: list[Token], denominator: list[Token], place: Token) -> None:
    """Refuse a mixed number, and a fraction of which a function may take only a part."""
    digits = [*cursor.out[-1:], *shown(numerator), *shown(denominator)]
    is_exponent = any(token.type == "_POWER" for token in cursor.out[-2:])
    if len(digits) == 3 and all(token.isdigit() for token in digits) and cursor.out and not is_exponent:
        whole, fraction = digits[0], "{}/{}".format(*digits[1:])
        message = f"this may be {whole} + {fraction} or {whole}*{fraction}. Put + or \\cdot before the fraction."
        raise ParseError(message, cursor.span(place))
    if cursor.after_function() and cursor.next_is_factor():
        message = "it is not clear how far this function reaches. Put its argument in brackets."
        raise ParseError(message, cursor.span(place))


def _bracketed(cursor: Cursor, tokens: list[Token], place: Token) -> list[Token]:
    return tokens if len(tokens) == 1 else cursor.plain(place, "(", tokens, ")")


def read_root(cursor: Cursor, command: Token) -> None:
    degree = []
    if cursor.next_is("["):
        cursor.rest.popleft()
        while not cursor.next_is("]"):
            degree.append(cursor.take(command))
        cursor.rest.popleft()
    radicand, place = cursor.argument(command)
    if degree:
        cursor.emit(place, "nthroot(", radicand, ",", cursor.translate(degree), ")")
    else:
        cursor.emit(place, "sqrt(", radicand, ")")


def read_limit(cursor: Cursor, command: Token) -> None:
    r"""\lim_{x \to a} f = ... is (f)(a) = ..."""
    below = cursor.rest[1] if cursor.next_is("_") and len(cursor.rest) > 1 else None
    items = below.children[1:-1] if isinstance(below, Tree) else []
    if len(items) < 3 or items[1] not in (r"\to", r"\rightarrow", "→"):
        raise ParseError("write a limit as \\lim_{x \\to \\infty} y = 0.", cursor.span(command))
    cursor.rest.popleft()
    cursor.rest.popleft()
    body = []
    while not cursor.next_is("=", "&"):
        body.append(cursor.take(command))
    opening = argument_bracket(command, cursor.translate(items[:1]))
    derivative = "(", cursor.translate(body), ")", opening, cursor.translate(items[2:]), ")"
    cursor.emit(command, [command.update("IMPLIED")], *derivative)


def read_integral(cursor: Cursor, command: Token) -> None:
    """Read an integral. It runs over the whole interval, so its limits state the interval."""
    low = cursor.script_or_nothing("_")
    high = cursor.script_or_nothing("^")
    low = low or cursor.script_or_nothing("_")
    outer, cursor.out = cursor.out, []
    cursor.depth += 1
    if cursor.depth > limits.NESTING:
        raise too_deep(cursor.span(command))
    while not ((below := below_line(cursor.out[-2:])) and len(cursor.out) > 2):
        if not cursor.rest or cursor.next_is("=", ";") or bool(low) != bool(high):
            raise ParseError("write an integral as \\int_0^1 y \\, dx.", cursor.span(command))
        cursor.item(cursor.rest.popleft())
    cursor.depth -= 1
    body, place, cursor.out = cursor.out[:-2], spanning(command, cursor.out[-1]), outer
    cursor.emit(place, "integral", argument_bracket(place, below.operand), body, ")")
    if low:
        variable = [place.update("NAME", below.operand[0].value)]
        cursor.intervals += cursor.plain(place, ";", variable, "in [", low, ",", high, "]")


def read_reals(cursor: Cursor, command: Token) -> None:
    tokens, place = cursor.argument(command)
    if tokens != ["R"] or cursor.next_is("^", "_"):
        raise ParseError("write the interval with its ends, as in (0, \\infty).", cursor.span(place))
    cursor.emit(place, "(-inf, inf)")
