"""A place in a list of LaTeX items: what a command needs to take its arguments and to give tokens."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence

from lark import Token, Tree

from trigops.common import limits
from trigops.errors import ParseError, Source, Span
from trigops.language.grammar import plain_tokens
from trigops.language.latex.names import LatexNames
from trigops.language.latex.statements import GAPS, shown
from trigops.language.names import canonical_name
from trigops.language.syntax import ARGUMENT
from trigops.language.tokens import span_of, too_deep

Item = Token | Tree[Token]

SIZES = {rf"\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")}
SILENT = {*SIZES, r"\!", r"\displaystyle", r"\textstyle", r"\nonumber", r"\notag", r"\limits", r"\allowbreak"}
TEXT = (r"\text", r"\textrm", r"\textit", r"\textnormal", r"\mbox")
FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\cfrac")
UPRIGHT = (r"\mathrm", r"\mathit", r"\operatorname")


class Cursor(ABC):
    """Works through one list of items at a time: `rest` is what is left of it, and `out` what it has given."""

    def __init__(self, source: Source, names: LatexNames) -> None:
        self.source = source
        self.names = names
        self.rest: deque[Item] = deque()
        self.out: list[Token] = []
        self.depth = 0
        self.unseen_brackets: list[int] = []  # where each \left. stands in `out`
        self.intervals: list[Token] = []  # the statements that the limits of integrals stand for
        self._lexed: dict[str, list[Token]] = {}

    @abstractmethod
    def item(self, item: Item) -> None:
        """Translate one item, which may take more from `rest`."""

    def translate(self, items: Sequence[Item], whole_words: bool = False) -> list[Token]:
        outer = self.rest, self.out, self.unseen_brackets
        self.rest = deque(piece for item in items for piece in self._pieces(item, whole_words))
        self.out, self.unseen_brackets = [], []
        self.depth += 1
        if items and self.depth > limits.NESTING:
            raise too_deep(self.span(place_of(items[0])))
        while self.rest:
            self.item(self.rest.popleft())
        result = self.out
        self.rest, self.out, self.unseen_brackets = outer
        self.depth -= 1
        return result

    def _pieces(self, item: Item, whole_words: bool) -> Iterator[Item]:
        if isinstance(item, Tree) or item.type != "LETTERS":
            yield item
            return
        start = item.start_pos or 0
        for piece in [item.value] if whole_words else self.names.split(item.value):
            yield Token("WORD", piece, start_pos=start, end_pos=start + len(piece))
            start += len(piece)

    def span(self, token: Token) -> Span:
        return span_of(token, self.source)

    def plain(self, place: Token, *parts: str | Sequence[Token]) -> list[Token]:
        """Tokens as they are, and plain text as tokens at `place`."""
        result: list[Token] = []
        for part in parts:
            if not isinstance(part, str):
                result += part
                continue
            if part not in self._lexed:
                self._lexed[str(part)] = [*plain_tokens(str(part), self.span(place))]
            for token in self._lexed[part]:
                value = canonical_name(token.value) if token.type == "NAME" else token.value
                result.append(place.update(token.type, value))
        return result

    def emit(self, place: Token, *parts: str | Sequence[Token]) -> None:
        self.out += self.plain(place, *parts)

    def next_is(self, *values: str) -> bool:
        return bool(self.rest) and isinstance(self.rest[0], Token) and self.rest[0] in values

    def take(self, command: Token) -> Item:
        while self.rest and isinstance(self.rest[0], Token) and self.rest[0].type == "NEWLINE":
            self.rest.popleft()
        if not self.rest:
            raise ParseError(f"{command} lacks an argument. Add it in braces.", self.span(command))
        return self.rest.popleft()

    def argument(self, command: Token, whole_words: bool = False) -> tuple[list[Token], Token]:
        """A group or one item, and the place from the command to its end."""
        item = self.take(command)
        items = item.children[1:-1] if isinstance(item, Tree) and item.data == "group" else [item]
        if isinstance(item, Token):  # TeX reads T_\text{max} and x^\frac12 without further braces
            items += [self.take(item)] if item in (*TEXT, *UPRIGHT, *FRACTIONS, r"\sqrt") else []
            items += [self.take(item)] if item in FRACTIONS and not is_pair(items[-1]) else []
        tokens = [token for token in self.translate(items, whole_words) if token.type not in GAPS]
        if not shown(tokens):
            raise ParseError(f"the argument of {command} is empty. Fill it in.", self.span(command))
        return tokens, spanning(command, place_of(items[-1] if items[0] is item else item))

    def script_or_nothing(self, mark: str) -> list[Token]:
        while self.next_is(*SILENT):
            self.rest.popleft()
        return self.argument(place_of(self.rest.popleft()))[0] if self.next_is(mark) else []

    def adjacent_letters(self) -> list[Token]:
        letters: list[Token] = []
        while self.rest and isinstance(item := self.rest[0], Token) and item.type == "WORD":
            if letters and letters[-1].end_pos != item.start_pos:
                break
            letters.append(item)
            self.rest.popleft()
        return letters

    def after_function(self) -> bool:
        before = [token for token in shown(self.out[-3:]) if token.type != "SUPERSCRIPT"]
        return any(map(self.names.is_function, before[-1:]))

    def next_is_factor(self) -> bool:
        """Whether what comes next would be typeset as more of a function's argument."""
        if not self.rest:
            return False
        item = self.rest[0]
        if isinstance(item, Tree):
            return item.data == "group" and len(item.children) > 2
        if item.type == "COMMAND":
            name = self.names.of_command(item[1:])
        else:
            name = item.value if item.type == "WORD" or item.isalpha() else ""
        return item in (*FRACTIONS, r"\sqrt") or (bool(name) and not self.names.is_function(name))


def argument_bracket(place: Token, variable: Sequence[Token]) -> list[Token]:
    """An opening bracket that is marked as an argument's, with the name of the variable if one is written."""
    return [place.update("LPAR", f"({ARGUMENT}{''.join(variable)}")]


def is_pair(item: Item) -> bool:
    r"""Whether this is both arguments of \frac12."""
    return isinstance(item, Token) and bool(re.fullmatch("[A-Za-z0-9][0-9]", item))


def place_of(item: Item) -> Token:
    """A token that covers the item."""
    return item if isinstance(item, Token) else spanning(place_of(item.children[0]), place_of(item.children[-1]))


def spanning(first: Token, last: Token) -> Token:
    return Token("PLACE", "", start_pos=first.start_pos, end_pos=last.end_pos)
