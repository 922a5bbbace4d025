"""Words that are keywords only by their place: `and`, `subject to`, `on`, `report`, `outgoing`.

Any of them may be a user's name. A word is a keyword only if it can be one everywhere that it stands in the text.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from lark import Token

from trigops.language.tokens import CLOSERS, OPERAND_ENDS, SEPARATORS, depth_change

_JOINING = (
    "subject to the boundary conditions",
    "subject to boundary conditions",
    "with the boundary conditions",
    "with boundary conditions",
    "subject to",
    "such that",
    "for all",
    "for",
    "with",
    "where",
    "and",
    "on the interval",
    "on",
)
_PHRASES = [phrase.split() for phrase in (*_JOINING, "report", "outgoing")]  # a longer one before its beginning
_FIRST_WORDS = {phrase[0] for phrase in _PHRASES}
_WATCHED = {*_FIRST_WORDS, "in", "∈", "unknown", "eigenvalue"}  # a text with none of these needs no work
WORDS = {word for phrase in _PHRASES for word in phrase}
_DECLARING = {"UNKNOWN", "EIGENVALUE"}
_VERBS = {"RELATION", "IN", "PERIODIC", "BOUNDED", *_DECLARING}
_FIRST = {"NAME", "DOTTED", "NUMBER", "LEIBNIZ", "SIGN", "PERIODIC", "GUESS", "OPTION", *_DECLARING, *CLOSERS}
_LAST = {*OPERAND_ENDS, "PERIODIC", "BOUNDED"}


@dataclass
class _Clause:
    """The tokens between two separators or phrases, and the separator or phrase that leads to them."""

    lead: list[Token]
    tokens: list[Token]

    @property
    def word(self) -> str:
        return str(self.lead[0]) if self.lead and self.lead[0].type == "NAME" else ""

    @property
    def types(self) -> list[str]:
        return [token.type for token in self.tokens]


def with_keywords(tokens: Sequence[Token], given: Collection[str]) -> Iterator[Token]:
    """The tokens, with the types that the grammar declares for these words. `given` names have values in the call."""
    if _WATCHED.isdisjoint(tokens):
        yield from tokens
        return
    clauses = _clauses(tokens, _FIRST_WORDS - {*given})
    if names := _used_as_names(clauses):
        clauses = _clauses(tokens, _FIRST_WORDS - {*given, *names})
    declaring = False
    for clause in clauses:
        lead = clause.lead[0].type if clause.lead else ""
        declaring = declaring and lead == "_COMMA" and {*clause.types} == {"NAME"}  # unknown a, b
        if clause.word:
            yield from _keyword(clause)
        elif not declaring:
            yield from clause.lead
        yield from _with_trailing_interval(clause)
        declaring = declaring or not _DECLARING.isdisjoint(clause.types[:1])


def _clauses(tokens: Sequence[Token], words: Collection[str]) -> list[_Clause]:
    clauses = [_Clause([], [])]
    depth = index = 0
    while index < len(tokens):
        token, length = tokens[index], 0
        depth += depth_change(token)
        if not depth and token.type in SEPARATORS:
            length = 1
        elif not depth and token.value in words:
            ahead = [word.value for word in tokens[index : index + len(_PHRASES[0])]]
            length = next((len(phrase) for phrase in _PHRASES if ahead[: len(phrase)] == phrase), 0)
        if length:
            clauses.append(_Clause([*tokens[index : index + length]], []))
        else:
            clauses[-1].tokens.append(token)
        index += length or 1
    return clauses


def _used_as_names(clauses: Sequence[_Clause]) -> set[str]:
    names = {token.value for clause in clauses for token in clause.tokens} & _FIRST_WORDS
    for index, clause in enumerate(clauses):
        following = clauses[index + 1] if index + 1 < len(clauses) else _Clause([], [])
        if clause.word and not _fits(clauses[index - 1], clause, following):
            names.add(clause.word)
    return names


def _fits(before: _Clause, clause: _Clause, following: _Clause) -> bool:
    """Whether the word that leads `clause` can be a keyword there."""
    types = clause.types
    if clause.word == "report":
        return not before.tokens and types[:2] == ["NAME", "RELATION"]
    if clause.word == "outgoing":
        return not types and before.types[-1:] in (["RPAR"], ["RSQB"]) and _VERBS.isdisjoint(before.types)
    if before.tokens and not (_is_statement(before, clause) and before.types[-1] in _LAST):
        return False
    if not types:  # the phrase ends its line, or another follows it
        return not before.tokens or len(clause.lead) > 1 or bool(following.word) or before.types[-1] == "NUMBER"
    defines = types[:4] == ["LPAR", "NAME", "RPAR", "RELATION"] or clause.lead[-1].end_pos == clause.tokens[0].start_pos
    if _is_pair(clause.tokens):
        return clause.word == "on"
    return types[0] in _FIRST and not defines and _is_statement(clause, following)


def _is_statement(clause: _Clause, following: _Clause) -> bool:
    return not _VERBS.isdisjoint(clause.types) or following.word == "outgoing" or _is_pair(clause.tokens)


def _is_pair(tokens: Sequence[Token]) -> bool:
    """Whether this can be [a, b] and nothing else."""
    types = [token.type for token in tokens]
    bracketed = len(types) > 2 and types[0] in CLOSERS and types[-1] in CLOSERS.values()
    return bracketed and "_COMMA" in types and _VERBS.isdisjoint(types)


def _keyword(clause: _Clause) -> Iterator[Token]:
    word = clause.lead[0]
    if clause.word != "outgoing":
        yield word.update("_JOIN")
    if clause.word in ("report", "outgoing") or _is_pair(clause.tokens):
        yield word.update(clause.word.upper())


def _with_trailing_interval(clause: _Clause) -> Iterator[Token]:
    """In y'' = f in (0, 1), `in` means `on`. After a stray variable, as in y'' = 1 x in (0, 1), it stays an error."""
    types = clause.types
    at = types.index("IN") if "IN" in types else 0
    stray = at > 1 and clause.tokens[at - 1].value in ("x", "t", "r") and types[at - 2] in _LAST
    if "IN" in types and (at == 0 or "RELATION" in types[:at]) and not stray:
        word = clause.tokens[at]
        yield from (*clause.tokens[:at], word.update("_JOIN"), word.update("ON"), *clause.tokens[at + 1 :])
    else:
        yield from clause.tokens
