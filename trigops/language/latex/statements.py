"""What LaTeX leaves to the eye: where a statement ends, how far a function reaches, and what ± stands for.

The tokens here are those of the problem language, among marks of these types:

    WIDE      a line end, a wide space or an edge of math mode: it usually parts two statements
    NARROW    & or a space: it parts two statements only if both are complete
    THIN      a thin space, which ends the argument of a function
    IMPLIED   stands before a bracket that the text does not show, so that y\\frac{1}{2} is not y(1/2)
    BOTH      ± or ∓; its value is the upper sign
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate

from lark import Token

from trigops.errors import ParseError, Source
from trigops.language.latex.names import LatexNames
from trigops.language.shapes import USUAL_VARIABLES
from trigops.language.tokens import CLOSERS, OPERAND_ENDS, SEPARATORS, depth_change, span_of

GAPS = {"WIDE", "NARROW"}
MARKS = {*GAPS, "THIN", "IMPLIED"}
_VERBS = {"RELATION", "IN", "PERIODIC", "BOUNDED", "UNKNOWN", "EIGENVALUE"}
_WANTS_MORE = {"SIGN", "BOTH", "TIMES", "RELATION", "IN", "UNKNOWN", "EIGENVALUE", "GUESS", "OPTION"}
_CONTINUES = {"TIMES", "RELATION", "IN", "BOUNDED"}
_BINDS_TIGHTER = {"SUPERSCRIPT", "_POWER", "PRIMES", "LPAR", "LSQB"}


def finished(tokens: Sequence[Token], names: LatexNames, source: Source) -> Iterator[Token]:
    """Tokens of the problem language alone."""
    for clause in _clauses(_without_gaps(tokens, names), names):
        clause = _as_statement(_with_arguments(clause, names, source))
        yield from _for_both_signs(clause, source)


def shown(tokens: Sequence[Token]) -> list[Token]:
    return [token for token in tokens if token.type not in MARKS]


def outermost(tokens: Sequence[Token]) -> list[Token]:
    """Keep, of each bracket, only the token that closes it."""
    depths = accumulate(map(depth_change, tokens))
    return [token for token, depth in zip(tokens, depths) if depth <= 0]


def has_verb(tokens: Sequence[Token]) -> bool:
    return any(token.type in _VERBS for token in outermost(tokens))


def _split_at_gaps(tokens: Sequence[Token]) -> tuple[list[list[Token]], list[Token]]:
    """Split outside brackets. Of several gaps in a row, the one that parts most strongly is kept."""
    pieces: list[list[Token]] = [[]]
    gaps: list[Token] = []  # the gap or separator before each piece but the first
    depth = 0
    for token in tokens:
        depth += depth_change(token)
        if depth > 0 and token.type in GAPS:
            continue
        if depth > 0 or token.type not in {*GAPS, *SEPARATORS}:
            pieces[-1].append(token)
        elif shown(pieces[-1]) or not gaps:
            gaps.append(token)
            pieces.append([])
        elif gaps[-1].type == "NARROW" or (gaps[-1].type == "WIDE" and token.type in SEPARATORS):
            gaps[-1] = token
    return pieces, gaps


def _without_gaps(tokens: Sequence[Token], names: LatexNames) -> list[Token]:
    """Each gap becomes a separator or nothing."""
    pieces, gaps = _split_at_gaps(tokens)
    result = pieces[0]
    is_complete = has_verb(result)
    for index, (gap, piece) in enumerate(zip(gaps, pieces[1:]), 1):
        aligned = shown(pieces[index + 1]) if index < len(gaps) and gaps[index].type in GAPS else []
        is_statement = has_verb(piece) or "outgoing" in piece or has_verb(aligned[:1])
        last, ahead = next(iter(shown(result[-3:])[-1:]), None), shown(piece)
        if gap.type in SEPARATORS:
            result.append(gap)
            is_complete = False
        elif last is not None and ahead and _parts(gap, last, ahead[0], (is_complete, is_statement), names):
            result.append(gap.update("_SEMICOLON"))
            is_complete = False
        result += piece
        is_complete = is_complete or has_verb(piece) or "outgoing" in piece
    return result


def _parts(gap: Token, last: Token, first: Token, complete: tuple[bool, bool], names: LatexNames) -> bool:
    """Whether a gap parts two statements. `complete` says for each side whether it could be one."""
    if last.type in _WANTS_MORE or first.type in _CONTINUES or names.is_word(first):
        return False
    if names.is_word(last) and last != "outgoing":
        return False
    return all(complete) or (gap.type == "WIDE" and first.type != "SIGN")


def _clauses(tokens: Sequence[Token], names: LatexNames) -> Iterator[list[Token]]:
    """Each separator or joining word is a clause of its own."""
    clause: list[Token] = []
    depth = 0
    for token in tokens:
        depth += depth_change(token)
        if not depth and (token.type in SEPARATORS or (names.is_word(token) and token != "outgoing")):
            yield from (clause, [token])
            clause = []
        else:
            clause.append(token)
    yield clause


def _close_argument(result: list[Token], argument: int, token: Token, source: Source) -> None:
    """Put brackets round result[argument:] if it ends with its one variable, and this next token ends it."""
    variables = [name for name in result[argument:] if name in USUAL_VARIABLES]
    is_closed = token.type not in _BINDS_TIGHTER and token != "/"
    if len(variables) == 1 and result[-1] is variables[0] and is_closed:
        opening, closing = result[argument].update("LPAR", "("), result[-1].update("RPAR", ")")
        result[argument:] = [opening, *result[argument:], closing]
    elif token.type == "IMPLIED":
        place = span_of(result[argument - 1], source).to(span_of(token, source))
        raise ParseError("it is not clear how far this function reaches. Put its argument in brackets.", place)


def _with_arguments(clause: Sequence[Token], names: LatexNames, source: Source) -> list[Token]:
    r"""Brackets round the argument in \cos 2x, and a * before each hidden bracket that follows a factor."""
    result: list[Token] = []
    argument: int | None = None  # where the argument of a function starts, while it has no bracket
    for token in [*clause, Token("NARROW", "")]:
        is_function = token.type == "NAME" and names.is_function(token)
        is_function = is_function or (token.type == "LEIBNIZ" and token.partition("/")[0].rstrip("^0123456789") == "d")
        if argument == len(result) and token.type in ("SUPERSCRIPT", "THIN", "IMPLIED"):
            result += shown([token])
            argument = len(result)
            continue
        if argument is not None and (is_function or token.type not in ("NAME", "NUMBER")):
            _close_argument(result, argument, token, source)
            argument = None
        if token.type == "IMPLIED" and result and result[-1].type in OPERAND_ENDS and result[-1] != "|":
            result.append(token.update("TIMES", "*"))
        if token.type == "RPAR" and result and result[-1].type == "SIGN":
            result[-1] = result[-1].update("SIDE")
        result += shown([token])
        if is_function:
            argument = len(result)
    return result


def _as_statement(clause: list[Token]) -> list[Token]:
    """(0 < x < 1) loses its brackets, and |y(0)| < ∞ is y(0) bounded."""
    inner = clause[1:-1]
    if clause[:1] == ["("] and len(outermost(clause)) == 1 and has_verb(inner):
        return inner
    if clause[:1] == ["|"] and clause[-3:] == ["|", "<", "inf"] and clause[-4].type in CLOSERS.values():
        return [*clause[1:-3], clause[-1].update("BOUNDED", "bounded")]
    return clause


def _for_both_signs(clause: Sequence[Token], source: Source) -> Iterator[Token]:
    places = [index for index, token in enumerate(clause) if token.type == "BOTH"]
    if not places:
        yield from clause
        return
    if not any(index and clause[index - 1].type == "LPAR" for index in places):
        message = "± stands for two conditions, as in y(\\pm 1) = 0. Here, write the sign that you mean."
        raise ParseError(message, span_of(clause[places[0]], source))
    for signs in ({"+": "-", "-": "+"}, {"+": "+", "-": "-"}):
        yield from (token.update("SIGN", signs[token.value]) if token.type == "BOTH" else token for token in clause)
        if signs["+"] == "-":
            yield clause[-1].update("_SEMICOLON", ";")
