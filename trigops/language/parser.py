"""Text to syntax tree, by the Lark grammar."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from lark import Token, UnexpectedToken
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive

from trigops.common import limits
from trigops.errors import ParseError, ProblemError, Source, Span
from trigops.language.grammar import grammar, plain_tokens
from trigops.language.names import canonical_name, with_increments
from trigops.language.syntax import Composed, Kind, Node
from trigops.language.tokens import plain_characters, span_of, statement_tokens, too_deep
from trigops.language.words import WORDS, with_keywords

_PRIME_COUNTS = {"'": 1, '"': 2, "‴": 3, "⁗": 4, "\u0307": 1, "\u0308": 2}
_RELATIONS = {"==": "=", "≤": "<=", "≥": ">="}
_LEIBNIZ = re.compile(r".(?:\^|\*\*)?(\d*) ?(\S*?) */ *.([^\W\d]+)(?:\^|\*\*)?(\d*)")
_KEYWORDS = {"IN", "PERIODIC", "BOUNDED", "UNKNOWN", "EIGENVALUE", "GUESS", "OPTION"}
_LATEX = re.compile(r"[\\$]|_\{|\^\{\(")
# A regular expression reads \a, \f, \v, \t and \r as Python's strings do: as control characters.
_ESCAPED = re.compile(r"(\alpha|\x08(eta|egin)|\frac|\var(phi|epsilon|theta)|\t(heta|imes)|\r(ho|ight))(?![A-Za-z])")
_MODULE = re.compile(r"\b(?:np|numpy|math|sp|sympy|scipy)\.(\w+)")
_COMMENT = re.compile(r"#[^\r\n]*")
_LEVELS_PER_BRACKET = 3  # a bracket usually adds a group, a sum and a product to the tree


Part = Node | Token


def parse_statements(source: Source, given: Collection[str] = ()) -> tuple[Node, ...]:
    """`given` are the names that have values in the call, and so are never taken for words such as `on`."""
    if len(source.text) > limits.TEXT_LENGTH:
        raise ProblemError(
            f"the text is longer than the limit of {limits.TEXT_LENGTH:,} characters. Pass tabulated data as a "
            "callable in params.",
            Span(source, limits.TEXT_LENGTH, limits.TEXT_LENGTH + 1),
        )
    _check_not_python(source)
    text = plain_characters(source.text)
    if not isinstance(source, Composed):
        return _parsed(text, source, given)
    typed = [*text]
    for statement in source.built:
        typed[statement.span.start : statement.span.end] = " " * (statement.span.end - statement.span.start)
    names = {name.text for statement in source.built for name in statement.names()}
    statements = [*source.built, *_parsed("".join(typed), source, {*given, *names})]
    return tuple(sorted(statements, key=lambda statement: statement.span.start))


def _check_not_python(source: Source) -> None:
    r"""Two slips of a Python user: np.exp(y), and "\frac" with no r before it, which holds a form feed."""
    text = _COMMENT.sub(lambda comment: " " * len(comment[0]), source.text)
    if slip := _ESCAPED.search(text):
        message = (
            'Python has taken the backslash of this command for an escape. Write the text as a raw string, r"...".'
        )
        raise ParseError(message, Span(source, *slip.span()))
    if (slip := _MODULE.search(text)) and not is_latex(text):
        raise ParseError(f"the text is not Python. Write {slip[1]} alone.", Span(source, *slip.span()))


def is_latex(text: str) -> bool:
    return bool(_LATEX.search(_COMMENT.sub("", text)))


def _parsed(text: str, source: Source, given: Collection[str]) -> tuple[Node, ...]:
    parser = grammar("problem").parse_interactive(text)
    last = None
    try:
        tokens = [*with_keywords([*statement_tokens(_tokens(text, source, given), source)], given)]
        for last in with_increments(tokens, given):
            parser.feed_token(last)
        tree = parser.feed_eof(last)
    except UnexpectedToken as error:
        raise _unexpected(error.token, source) from None
    try:
        return _Builder(source).transform(tree)
    except VisitError as error:
        raise error.orig_exc from None


def _tokens(text: str, source: Source, given: Collection[str]) -> Iterator[Token]:
    if not is_latex(text):
        return plain_tokens(text, Span(source, 0, len(text)))
    from trigops.language.latex.reader import latex_tokens  # plain text does not wait for it

    return latex_tokens(text, source, given)


def parse_expression(source: Source) -> Node:
    statements = parse_statements(source, WORDS)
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
        message = f"'{token}' is a keyword and cannot stand here. Start a new statement with ';', or use another name."
        return ParseError(message, span)
    return ParseError(f"unexpected '{span.text}'. Look for a missing term, operator or ';' before it.", span)


class _Builder(Transformer_NonRecursive[Token, tuple[Node, ...]]):
    """One method for each rule of the grammar, which gets the rule's parts."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def _span(self, part: Part) -> Span:
        return part.span if isinstance(part, Node) else span_of(part, self._source)

    def _node(
        self, kind: Kind, parts: Sequence[Part], text: str = "", order: int = 0, operators: tuple[str, ...] = ()
    ) -> Node:
        children = tuple([part for part in parts if isinstance(part, Node)])
        span = self._span(parts[0])
        if len(parts) > 1:
            span = span.to(self._span(parts[-1]))
        depth = 1 + max([child.depth for child in children]) if children else 1
        if depth > _LEVELS_PER_BRACKET * limits.NESTING:
            raise too_deep(span)
        return Node(kind, span, children, text, order, operators, depth)

    def _chain(self, kind: Kind, parts: Sequence[Part]) -> Node:
        signs = [_RELATIONS.get(sign.value, sign.value) for sign in parts if isinstance(sign, Token)]
        return self._node(kind, parts, operators=tuple(signs))

    def start(self, statements: list[Node]) -> tuple[Node, ...]:
        return tuple(statements)

    def relation(self, parts: list[Node]) -> Node:
        (body,) = parts
        if body.kind == "comparison":
            return Node("relation", body.span, body.children, operators=body.operators)
        return Node("relation", body.span, (body,))

    def interval(self, parts: tuple[Token, *tuple[Part, ...]]) -> Node:
        first, *rest = parts
        return self._node("interval", [first if first.type == "ON" else self.name([first]), *rest])

    def periodic(self, parts: list[Part]) -> Node:
        return self._node("periodic", parts)

    def bounded(self, parts: list[Part]) -> Node:
        return self._node("bounded", parts)

    def outgoing(self, parts: list[Part]) -> Node:
        return self._node("outgoing", parts)

    def declaration(self, parts: list[Token]) -> Node:
        word, *names = parts
        return self._node(word.value, [word, *(self.name([name]) for name in names)])

    def setting(self, parts: tuple[Token, Node, Token, Node]) -> Node:
        word, target, sign, value = parts
        if sign not in ("=", "=="):
            raise ParseError(f"write '{word} name = value'.", self._span(sign))
        return self._node(word.value, [word, target, value])

    def comparison(self, parts: list[Part]) -> Node:
        return self._chain("comparison", parts)

    def sum(self, parts: list[Part]) -> Node:
        return self._chain("sum", parts)

    def product(self, parts: list[Part]) -> Node:
        return self._chain("product", parts)

    def negation(self, parts: tuple[Token, Node]) -> Node:
        sign, operand = parts
        return self._node("negation", [sign, operand]) if sign == "-" else operand

    def juxtaposition(self, parts: list[Part]) -> Node:
        return self._node("juxtaposition", parts)

    def power(self, parts: list[Part]) -> Node:
        return self._node("power", parts)

    def application(self, parts: list[Part]) -> Node:
        return self._node("application", parts)

    def group(self, parts: list[Part]) -> Node:
        opening = parts[0]  # LaTeX's |_{x=0} leaves its mark behind the bracket
        return self._node("group", parts, opening[1:] if isinstance(opening, Token) else "")

    def sided(self, parts: tuple[Node, Token]) -> Node:
        point, side = parts
        return self._node("sided", [point, side], "+" if side[-1] in "+⁺" else "-")

    def magnitude(self, parts: list[Part]) -> Node:
        return self._node("application", [self._node("name", parts[:1], "abs"), self._node("group", parts)])

    def primes(self, parts: tuple[Node, Token]) -> Node:
        operand, marks = parts
        order = unicodedata.digit(marks[1]) if marks[0] == "⁽" else sum(_PRIME_COUNTS[mark] for mark in marks)
        return self._node("primes", [operand, marks], order=order)

    def superscript(self, parts: tuple[Node, Token]) -> Node:
        base, raised = parts
        exponent = self._node("number", [raised], unicodedata.normalize("NFKC", raised.lstrip("⁻")))
        if raised.startswith("⁻"):
            exponent = self._node("negation", [exponent])
        return self._node("power", [base, exponent], "raised")

    def number(self, parts: list[Token]) -> Node:
        (digits,) = parts
        return self._node("number", [digits], str(digits))

    def name(self, parts: list[Token]) -> Node:
        (typed,) = parts
        return self._node("name", [typed], canonical_name(str(typed)))

    def dotted(self, parts: list[Token]) -> Node:
        (typed,) = parts
        letter, dots = [*unicodedata.normalize("NFD", typed)]
        return self._node("primes", [self._node("name", [typed], letter)], order=_PRIME_COUNTS[dots])

    def leibniz(self, parts: list[Token]) -> Node:
        (typed,) = parts
        span = self._span(typed)
        match = _LEIBNIZ.fullmatch(unicodedata.normalize("NFKC", typed))
        assert match, "a LEIBNIZ token matches nothing else"
        above, name, variable, below = match.groups()
        if (above or "1") != (below or "1") or len(above) > len(str(limits.POWER)) or above.startswith("0"):
            raise ParseError("the orders above and below must be one small number, as in d^2y/dx^2.", span)
        children = (Node("name", span, text=canonical_name(name)),) if name else ()
        return Node("leibniz", span, children, text=canonical_name(variable), order=int(above or 1))
