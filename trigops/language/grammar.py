"""The Lark grammars, each loaded when it is first used."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from lark import Lark, Token, UnexpectedCharacters
from lark.lark import PostLex

from trigops.errors import ParseError, Span

_CHARACTER_CURES = {
    "!": "For a factorial write gamma(n + 1).",
    "%": "A comment starts with #.",
    ":": "Define a name with a plain '='.",
    ".": "Leave out a full stop, and multiply with *; a point belongs in a number, such as 0.5.",
    "_": "A name starts with a letter.",
    "°": "Angles are in radians: write 30*pi/180.",
    "∫": "Write integral(...).",
}


class _KeepBars(PostLex):
    """Lark keeps a terminal that no rule uses only if a post-lexer asks for it."""

    always_accept = ("BAR",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        return stream


def _folder() -> Traversable:
    """An installed package holds the grammars. In a checkout they stand beside it, whether it is installed or not."""
    installed = resources.files("trigops").joinpath("grammars")
    return installed if installed.joinpath("problem.lark").is_file() else Path(__file__).parents[2] / "grammars"


@cache
def grammar(name: str) -> Lark:
    rules = _folder().joinpath(f"{name}.lark").read_text(encoding="utf-8")
    return Lark(rules, parser="lalr", lexer="basic", postlex=_KeepBars(), maybe_placeholders=False)


def plain_tokens(text: str, place: Span) -> Iterator[Token]:
    """The tokens of plain text, which stands for `place` in its source."""
    try:
        yield from grammar("problem").parse_interactive(text).lexer_thread.lex(None)
    except UnexpectedCharacters as error:
        start = place.start + (error.pos_in_stream or 0)
        character = place.source.text[start]
        shown = f"'{character}'" if character.isprintable() else f"the character U+{ord(character):04X}"
        cure = _CHARACTER_CURES.get(character, "Remove it, or start a comment with #.")
        raise ParseError(f"{shown} is not part of the language. {cure}", Span(place.source, start, start + 1)) from None
