"""Text to syntax tree, by the Lark grammar."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from functools import cache
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken
from lark.visitors import Transformer_NonRecursive

from trigops import limits
from trigops.errors import ParseError, ProblemError, Source, Span
from trigops.language.syntax import Kind, Node
from trigops.language.tokens import canonical_name, plain_characters, span_of, statement_tokens, too_deep
from trigops.language.words import with_keywords

_PRIME_COUNTS = {"'": 1, '"': 2, "‴": 3, "⁗": 4}
_RELATIONS = {"==": "=", "≤": "<=", "≥": ">="}
_LEIBNIZ = re.compile(r".(?:\^|\*\*)?(\d*) ?(\S*?) */ *.([^\W\d]+)(?:\^|\*\*)?(\d*)")
_KEYWORDS = {"IN", "PERIODIC", "BOUNDED", "UNKNOWN", "EIGENVALUE", "GUESS", "OPTION"}
_CHARACTER_CURES = {
    "\\": "LaTeX commands are not read: write lambda, pi or sin without the backslash.",
    "!": "For a factorial write gamma(n + 1).",
    "%": "A comment starts with #.",
    ":": "Define a name with a plain '='.",
    ".": "A point belongs in a number, such as 0.5. Multiply with *.",
    "_": "A name starts with a letter.",
    "°": "Angles are in radians: write 30*pi/180.",
    "∫": "Write integral(...).",
}
_LEVELS_PER_BRACKET = 3  # a bracket usually adds a group, a sum and a product to the tree


class _KeepBars:
    """Lark keeps a terminal that no rule uses only if a post-lexer asks for it."""

    always_accept = ("BAR",)

    def process(self, stream: Any) -> Any:
        return stream


@cache
def _lark() -> Lark:
    grammar = resources.files("trigops.grammars").joinpath("problem.lark").read_text(encoding="utf-8")
    keep_bars: Any = _KeepBars()
    return Lark(grammar, parser="lalr", lexer="basic", postlex=keep_bars, maybe_placeholders=False)


def parse_statements(source: Source, given: Collection[str] = ()) -> tuple[Node, ...]:
    """`given` are the names that have values in the call, and so are never taken for words such as `on`."""
    if len(source.text) > limits.TEXT_LENGTH:
        raise ProblemError(
            f"the text is longer than the limit of {limits.TEXT_LENGTH:,} characters. Pass tabulated data as a "
            "callable in params.",
            Span(source, limits.TEXT_LENGTH, limits.TEXT_LENGTH + 1),
        )
    text = plain_characters(source.text)
    parser = _lark().parse_interactive(text)
    last = None
    try:
        for last in with_keywords([*statement_tokens(parser.lexer_thread.lex(None), source)], given):
            parser.feed_token(last)
        tree = parser.feed_eof(last)
    except UnexpectedCharacters as error:
        character = source.text[error.pos_in_stream or 0]
        shown = f"'{character}'" if character.isprintable() else f"the character U+{ord(character):04X}"
        cure = _CHARACTER_CURES.get(character, "Remove it, or start a comment with #.")
        start = error.pos_in_stream or 0
        raise ParseError(f"{shown} is not part of the language. {cure}", Span(source, start, start + 1)) from None
    except UnexpectedToken as error:
        raise _unexpected(error.token, source) from None
    statements: tuple[Node, ...] = _Builder(source).transform(tree)
    return statements


def parse_expression(source: Source) -> Node:
    statements = parse_statements(source)
    if len(statements) != 1 or statements[0].kind != "relation" or statements[0].operators:
        raise ParseError("expected one expression, such as 2*pi or x^2.", Span(source, 0, len(source.text)))
    return statements[0].children[0]


def _unexpected(token: Token, source: Source) -> ParseError:
    span = span_of(token, source)
    if token.type == "$END":
        return ParseError("the text ends in the middle of a statement. Complete it.", span)
    if token.type in ("_NEWLINE", "_SEMICOLON", "_COMMA", "_JOIN"):
        return ParseError("the statement stops too early. Complete it.", span)
    if token.type in _KEYWORDS:
        return ParseError(
            f"'{token}' is a keyword and cannot stand here. Start a new statement with ';', or use another name.", span
        )
    return ParseError(f"unexpected '{span.text}'. Look for a missing term, operator or ';' before it.", span)


class _Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def _call_userfunc(self, tree: Tree[Token], new_children: Any = None) -> Any:
        # Lark's own version wraps our errors in a VisitError.
        return getattr(self, tree.data)(new_children)

    def _span(self, part: Node | Token) -> Span:
        return part.span if isinstance(part, Node) else span_of(part, self._source)

    def _node(self, kind: Kind, parts: list[Any], **fields: Any) -> Node:
        children = tuple(part for part in parts if isinstance(part, Node))
        span = self._span(parts[0]).to(self._span(parts[-1]))
        depth = 1 + max((child.depth for child in children), default=0)
        if depth > _LEVELS_PER_BRACKET * limits.NESTING:
            raise too_deep(span)
        return Node(kind, span, children, depth=depth, **fields)

    def _chain(self, kind: Kind, parts: list[Any]) -> Node:
        return self._node(kind, parts, operators=tuple(_RELATIONS.get(sign, str(sign)) for sign in parts[1::2]))

    def start(self, parts: list[Node]) -> tuple[Node, ...]:
        return tuple(parts)

    def relation(self, parts: list[Node]) -> Node:
        (body,) = parts
        if body.kind == "comparison":
            return Node("relation", body.span, body.children, operators=body.operators)
        return Node("relation", body.span, (body,))

    def interval(self, parts: list[Any]) -> Node:
        if parts[0].type == "ON":
            return self._node("interval", parts)
        return self._node("interval", [self.name(parts[:1]), *parts[1:]])

    def periodic(self, parts: list[Any]) -> Node:
        return self._node("periodic", parts)

    def bounded(self, parts: list[Any]) -> Node:
        return self._node("bounded", parts)

    def outgoing(self, parts: list[Any]) -> Node:
        return self._node("outgoing", parts)

    def sided(self, parts: list[Any]) -> Node:
        return self._node("sided", parts, text="+" if parts[1][-1] in "+⁺" else "-")

    def declaration(self, parts: list[Any]) -> Node:
        return self._node(parts[0].value, [parts[0], *(self.name([part]) for part in parts[1:])])

    def setting(self, parts: list[Any]) -> Node:
        if parts[2] not in ("=", "=="):
            raise ParseError(f"write '{parts[0]} name = value'.", self._span(parts[2]))
        return self._node(parts[0].value, parts)

    def comparison(self, parts: list[Any]) -> Node:
        return self._chain("comparison", parts)

    def sum(self, parts: list[Any]) -> Node:
        return self._chain("sum", parts)

    def product(self, parts: list[Any]) -> Node:
        return self._chain("product", parts)

    def negation(self, parts: list[Any]) -> Node:
        return self._node("negation", parts) if parts[0] == "-" else parts[1]

    def juxtaposition(self, parts: list[Any]) -> Node:
        return self._node("juxtaposition", parts)

    def power(self, parts: list[Any]) -> Node:
        return self._node("power", parts)

    def application(self, parts: list[Any]) -> Node:
        return self._node("application", parts)

    def group(self, parts: list[Any]) -> Node:
        return self._node("group", parts)

    def magnitude(self, parts: list[Any]) -> Node:
        return self._node("application", [self._node("name", parts[:1], text="abs"), self.group(parts)])

    def primes(self, parts: list[Any]) -> Node:
        marks = parts[1]
        order = unicodedata.digit(marks[1]) if marks[0] == "⁽" else sum(_PRIME_COUNTS[mark] for mark in marks)
        return self._node("primes", parts, order=order)

    def superscript(self, parts: list[Any]) -> Node:
        digits = unicodedata.normalize("NFKC", parts[1].lstrip("⁻"))
        exponent = self._node("number", parts[1:], text=digits)
        if parts[1].startswith("⁻"):
            exponent = self._node("negation", [exponent])
        return self._node("power", [parts[0], exponent], text="raised")

    def number(self, parts: list[Any]) -> Node:
        return self._node("number", parts, text=str(parts[0]))

    def name(self, parts: list[Any]) -> Node:
        return self._node("name", parts, text=canonical_name(str(parts[0])))

    def leibniz(self, parts: list[Any]) -> Node:
        span = self._span(parts[0])
        match = _LEIBNIZ.fullmatch(unicodedata.normalize("NFKC", parts[0]))
        assert match, "the grammar's LEIBNIZ matches nothing else"
        above, name, variable, below = match.groups()
        if (above or "1") != (below or "1") or len(above) > len(str(limits.POWER)) or above.startswith("0"):
            raise ParseError("the orders above and below must be one small number, as in d^2y/dx^2.", span)
        children = (Node("name", span, text=canonical_name(name)),) if name else ()
        return Node("leibniz", span, children, text=canonical_name(variable), order=int(above or 1))
