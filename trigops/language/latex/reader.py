"""LaTeX to the tokens of the problem language. Each keeps its place in the text as it was given."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from functools import partial

from lark import Token, Tree, UnexpectedToken

from trigops.errors import ParseError, Source
from trigops.language.grammar import grammar
from trigops.language.latex.cursor import FRACTIONS, SILENT, TEXT, UPRIGHT, Cursor, Item, place_of, spanning
from trigops.language.latex.forms import (
    as_piecewise,
    with_inline_derivatives,
)
from trigops.language.latex.math import (
    DOTS,
    read_dots,
    read_fraction,
    read_integral,
    read_limit,
    read_reals,
    read_root,
)
from trigops.language.latex.names import KEYWORDS, LatexNames
from trigops.language.latex.scripts import read_subscript, read_superscript
from trigops.language.latex.statements import finished, has_verb, outermost, shown
from trigops.language.shapes import USUAL_VARIABLES
from trigops.language.syntax import RAISE
from trigops.language.tokens import SEPARATORS, span_of


def _each(spellings: str, meaning: str) -> dict[str, str]:
    return dict.fromkeys(spellings.split(), meaning)


_PLAIN = {
    **_each(r"\cdot \times \ast", "*"),
    **_each(r"\le \leq \leqslant", "<="),
    **_each(r"\ge \geq \geqslant", ">="),
    **_each(r"\equiv \coloneqq :=", "="),
    **_each(r"\vert \lvert \rvert \mid", "|"),
    **_each(r"\partial ∂", "d"),
    **_each(r"\{ \lbrace \lbrack", "["),
    **_each(r"\} \rbrace \rbrack", "]"),
    **_each(r"\rfloor \rceil", ")"),
    **{r"\lfloor": "floor(", r"\lceil": "ceil(", r"\lt": "<", r"\gt": ">", r"\div": "/", r"\in": "in"},
    **{r"\prime": "'", r"\forall": "for", ".": ";"},
}
_MARKS = {
    **_each(r"\quad \qquad $ $$ \[ \] \( \) \newline", "WIDE"),
    **_each(r"& ~ \; \enspace", "NARROW"),
    **_each(r"\, \: \> \thinspace", "THIN"),
}
_BOTH = {r"\pm": "+", "±": "+", r"\mp": "-", "∓": "-"}
_FUNCTIONS = {"H": "heaviside", "Ai": "airyai", "Bi": "airybi"}
_WITH_ORDER = {"J": "besselj", "Y": "bessely", "I": "besseli", "K": "besselk", "P": "legendre"}
_CASES = ("cases", "dcases", "array", "matrix")
_LINES = ("equation", "displaymath", "math", "align", "aligned", "alignat", "eqnarray", "gather", "gathered", "split")
_ENVIRONMENTS = (*_CASES, *_LINES, "multline", "subequations", "flalign")
_MATHEMATICS = {
    **dict.fromkeys(FRACTIONS, read_fraction),
    **dict.fromkeys(DOTS, read_dots),
    r"\sqrt": read_root,
    r"\int": read_integral,
    r"\lim": read_limit,
    r"\mathbb": read_reals,
    "^": read_superscript,
    "_": read_subscript,
}
_BEFORE_A_SUM = {"RELATION", "LPAR", "LSQB", *SEPARATORS}
_AFTER_A_SUM = (*"+-=<>)],;.&$\n", r"\right", r"\quad", r"\qquad", "\\\\")
_CURES = {r"\to": " Write a limit as y(\\infty) = 0.", r"\rightarrow": " Write a limit as y(\\infty) = 0."}


def latex_tokens(text: str, source: Source, given: Collection[str]) -> Iterator[Token]:
    """`text` is the source with plain characters."""
    try:
        tree = grammar("latex").parse(text)
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise ParseError("a { or a \\begin is still open here. Close it.", span_of(error.token, source)) from None
        raise ParseError(
            f"this '{error.token}' closes nothing. Add its partner.", span_of(error.token, source)
        ) from None
    translator = _Translator(source, LatexNames(text, given))
    tokens = with_inline_derivatives(translator.translate(tree.children), source)
    return finished([*tokens, *translator.intervals], translator.names, source)


class _Translator(Cursor):
    """Symbols, spacing, text and environments."""

    def __init__(self, source: Source, names: LatexNames) -> None:
        super().__init__(source, names)
        self._in_math = False  # there, a line end is only a space
        self._commands: dict[str, Callable[[Token], None]] = {
            **{command: partial(read, self) for command, read in _MATHEMATICS.items()},
            **dict.fromkeys(TEXT, self._text),
            **dict.fromkeys(UPRIGHT, self._upright),
            **dict.fromkeys((r"\label", r"\tag"), self._label),
            **dict.fromkeys((r"\left", r"\right"), self._delimiter),
            r"\rm": self._roman,
            r"\hspace": self._space,
        }

    def item(self, item: Item) -> None:
        if isinstance(item, Tree):
            (self._group if item.data == "group" else self._environment)(item)
        elif item in self._commands:
            self._commands[item](item)
        elif mark := self._mark(item):
            self.out.append(item.update(mark))
        elif item in _BOTH:
            self.out.append(item.update("BOTH", _BOTH[item]))
        elif item.type == "COMMAND" and item not in _PLAIN and item not in SILENT:
            if not (name := self.names.of_command(item[1:])):
                cure = _CURES.get(item, " Write it out, or remove it.")
                raise ParseError(f"the LaTeX command {item} is not read.{cure}", self.span(item))
            self.out.append(item.update("NAME", name))
        elif item not in SILENT and not (item == ":" and self._after_word()):
            self.emit(item, _PLAIN.get(item, item))

    def _mark(self, item: Token) -> str:
        if item in ("$", "$$", r"\[", r"\]", r"\(", r"\)"):
            self._in_math = not self._in_math
        if item.type == "NEWLINE":
            return "NARROW" if self._in_math else "WIDE"
        if item.type == "COMMAND" and item[1:].isspace():
            return "NARROW"
        return "WIDE" if item.startswith("\\\\") else _MARKS.get(item, "")

    def _after_word(self) -> bool:
        return any(map(self.names.is_word, self.out[-1:]))

    def _group(self, group: Tree[Token]) -> None:
        """Braces are not seen in print. They are refused where the print and the grouping say different things."""
        tokens, place = self.translate(group.children[1:-1]), place_of(group)
        outside = outermost(shown(tokens))
        is_sum = any(token.type == "SIGN" for token in outside[1:]) and not has_verb(outside)
        is_raised = self.next_is("^") and any(token.type in ("SIGN", "TIMES") for token in outside)
        is_argument = outside not in ([], [")"]) and self.after_function()
        if is_raised or (is_sum and not self._stands_alone()):
            raise ParseError(
                "braces are not seen in print, so this does not look as it is grouped. Use round brackets.",
                self.span(place),
            )
        holds_variable = any(token in USUAL_VARIABLES for token in tokens)
        runs_on = self.next_is("^") or (not holds_variable and (self.next_is_factor() or self.next_is("(", r"\left")))
        if is_argument and not runs_on:
            self.emit(place, [place.update("IMPLIED")], "(", tokens, ")")
        else:
            self.out += tokens

    def _stands_alone(self) -> bool:
        """Whether a sum here reads the same with brackets as without."""
        before = shown(self.out)[-1:]
        starts_term = all(token == "+" or token.type in _BEFORE_A_SUM for token in before)
        return starts_term and (not self.rest or self.next_is(*_AFTER_A_SUM))

    def _environment(self, environment: Tree[Token]) -> None:
        begin, end = place_of(environment.children[0]), place_of(environment.children[-1])
        name, closed = (re.split("[{*}]", token)[1] for token in (begin, end))
        if name not in _ENVIRONMENTS:
            raise ParseError(f"the LaTeX environment {name} is not read. Remove it.", self.span(begin))
        if closed != name:
            raise ParseError(f"this closes {begin}. Make the two match.", self.span(end))
        items = environment.children[2 if name in ("array", "alignat") else 1 : -1]  # those start with their columns
        outer, self._in_math = self._in_math, True
        tokens = self.translate(items)
        self._in_math = outer
        piecewise = as_piecewise(tokens, place_of(environment), self.source) if name in _CASES else None
        self.out += piecewise or [begin.update("WIDE"), *tokens, end.update("WIDE")]

    def _label(self, command: Token) -> None:
        if self.next_is("*"):
            self.rest.popleft()
        self.take(command)

    def _space(self, command: Token) -> None:
        self._label(command)
        self.out.append(command.update("NARROW"))

    def _delimiter(self, command: Token) -> None:
        r"""\left\{ before rows and \right\} after them only decorate. \left. opens what \right|_{x=0} closes."""
        if self.next_is("."):
            self.rest.popleft()
            if command == r"\left":
                self.unseen_brackets.append(len(self.out))
        elif command == r"\left" and self.next_is(r"\{", r"\lbrace"):
            ahead = (item for item in self.rest if isinstance(item, Tree) or item.type != "NEWLINE")
            following = [item for _, item in zip(range(2), ahead)][-1]
            if isinstance(following, Tree) and following.data == "environment":
                self.rest.popleft()
        elif command == r"\right" and self.next_is(r"\}", r"\rbrace") and self._is_after_rows():
            self.rest.popleft()

    def _is_after_rows(self) -> bool:
        return any(token.startswith(r"\end") for token in self.out[-2:])

    def _text(self, command: Token) -> None:
        group = place_of(self.rest[0]) if self.rest else command
        inside = self.source.text[group.start_pos : group.end_pos]
        item = self.take(command)
        tokens = self.translate(item.children[1:-1] if isinstance(item, Tree) else [item], "$" not in inside)
        for token in tokens if " " in inside and "$" not in inside else ():
            if token.type == "NAME" and len(token) > 1 and not self.names.is_whole(token):
                message = f"the word '{token}' is not read. Write statements alone, and a condition as y(0) = 1."
                raise ParseError(message, self.span(token))
        self.out += tokens

    def _upright(self, command: Token) -> None:
        tokens, place = self.argument(command, whole_words=True)
        name = tokens[0].value if len(tokens) == 1 else ""
        is_operator = command == r"\operatorname" and name not in self.names.users
        if is_operator and name in _WITH_ORDER and self.next_is("_"):
            order, place = self.argument(place_of(self.rest.popleft()))
            power = self.script_or_nothing("^")
            self.emit(place, _WITH_ORDER[name], [place.update("SUPERSCRIPT", part.translate(RAISE)) for part in power])
            while self.next_is(r"\left"):
                self.rest.popleft()
            if not self.next_is("(") or not all(token.isdigit() for token in power):
                raise ParseError(f"write {name} with its order and its argument in brackets.", self.span(place))
            self.emit(place_of(self.rest.popleft()), "(", order, ",")
        elif command == r"\mathrm" and re.fullmatch("d[a-z]", name) and name not in self.names.users:
            self.emit(place, " ".join(name))
        elif name in _FUNCTIONS and (is_operator or len(name) > 1) and name not in self.names.users:
            self.emit(place, _FUNCTIONS[name])
        elif command == r"\mathit" and name in KEYWORDS:
            raise ParseError(f"'{name}' is a keyword. Use another name.", self.span(place))
        else:
            self.out += tokens

    def _roman(self, command: Token) -> None:
        r"""{\rm Re} is one name."""
        if letters := self.adjacent_letters():
            self.emit(spanning(letters[0], letters[-1]), "".join(letters))
