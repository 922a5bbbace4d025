"""Characters and tokens: look-alikes from word processors, continued lines, brackets and bars."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator

from lark import Token

from trigops.common import limits
from trigops.errors import ParseError, ProblemError, Source, Span

# One character for one, so that positions still point into the text as it was typed.
_LOOK_ALIKES = {
    "-": "−–—‐‑‒",
    "'": "′’‘´`ʹʼ",
    '"': "″”“ʺ",
    "*": "·×⋅∙∗•",
    "/": "÷⁄∕",
    "^": "ˆ",
    " ": "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a\f\v",
    "\n": "\u2028\u2029\x85",
    "≤": "⩽",
    "≥": "⩾",
    "Δ": "∆",
    "μ": "µ",
    "ħ": "ℏ",
}
_PLAIN = {ord(alike): plain for plain, alikes in _LOOK_ALIKES.items() for alike in alikes}
_KEPT_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾₀₁₂₃₄₅₆₇₈₉"
CLOSERS = {"LPAR": "RPAR", "LSQB": "RSQB", "LBRACE": "RBRACE", "OPEN_BAR": "CLOSE_BAR"}
OPERAND_ENDS = {"NAME", "NUMBER", "DOTTED", "LEIBNIZ", "PRIMES", "SUPERSCRIPT", *CLOSERS.values()}
SEPARATORS = {"_SEMICOLON", "_NEWLINE", "_COMMA"}
_OPERATORS = {"SIGN", "TIMES", "_POWER", "RELATION", "IN"}


def plain_characters(text: str) -> str:
    """Replace look-alikes, wide forms, mathematical italics and odd spaces by plain characters."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(map(_plain, text))


def _plain(character: str) -> str:
    if ord(character) in _PLAIN:
        return _PLAIN[ord(character)]
    folded = unicodedata.normalize("NFKC", character)
    raised = character in _KEPT_RAISED or unicodedata.decomposition(character).startswith(("<super>", "<sub>"))
    return folded if len(folded) == 1 and not raised else character


def statement_tokens(tokens: Iterable[Token], source: Source) -> Iterator[Token]:
    """Drop the line ends that continue a statement, pair brackets and bars, and catch decimal commas."""
    opened: list[tuple[Token, bool]] = []  # each with whether it starts an interval, which may be half open
    recent: list[Token] = []
    for token in tokens:
        previous = recent[-1].type if recent else "_NEWLINE"
        if token.type == "_NEWLINE" and (opened or previous in _OPERATORS):
            continue
        if token.type == "BAR":
            closes = opened and opened[-1][0].type == "OPEN_BAR" and previous not in {*_OPERATORS, "OPEN_BAR"}
            token.type = "CLOSE_BAR" if closes else "OPEN_BAR"
        if token.type in CLOSERS:
            opened.append((token, previous == "IN" or (previous == "NAME" and recent[-1] == "on")))
            if len(opened) > limits.NESTING:
                raise too_deep(span_of(token, source))
        elif token.type in CLOSERS.values():
            _close(opened, token, source)
        elif token.type == "_SEMICOLON" and opened:
            break
        elif token.type == "NUMBER" and not opened:
            _refuse_decimal_comma([*recent, token], source)
        recent = [*recent[-1:], token]
        yield token
    if opened:
        raise ParseError("this bracket is never closed. Add its partner.", span_of(opened[-1][0], source))


def depth_change(token: Token) -> int:
    return (token.type in CLOSERS) - (token.type in CLOSERS.values())


def span_of(token: Token, source: Source) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def too_deep(span: Span) -> ProblemError:
    return ProblemError(f"nested deeper than the limit of {limits.NESTING}. Name the inner part: f(x) = ...", span)


def _close(opened: list[tuple[Token, bool]], token: Token, source: Source) -> None:
    if not opened:
        raise ParseError(f"this '{token}' closes nothing. Remove it, or add its partner.", span_of(token, source))
    opener, is_interval = opened.pop()
    if CLOSERS[opener.type] != token.type and not is_interval:
        raise ParseError(f"this '{token}' closes a '{opener}'. Make the two match.", span_of(token, source))


def _refuse_decimal_comma(last: list[Token], source: Source) -> None:
    if [token.type for token in last] != ["NUMBER", "_COMMA", "NUMBER"]:
        return
    whole, comma, fraction = last
    if whole.end_pos == comma.start_pos and comma.end_pos == fraction.start_pos:
        raise ParseError(
            f"{whole},{fraction} has two readings: the number {whole}.{fraction}, or two statements "
            f"'... {whole}; {fraction} ...'. Write the one that you mean.",
            span_of(whole, source).to(span_of(fraction, source)),
        )
