"""One name for all its spellings, in the text and at every door: params, sweeps, guesses, flags and results."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from lark import Token

from trigops.errors import ProblemError
from trigops.language.tokens import SEPARATORS, plain_characters

Value = TypeVar("Value")

_GREEK = re.compile(r"[Α-ΡΣ-Ωα-ω]")
_INFINITY = re.compile(r"\\infty|∞")
_SYMBOL_NAMES = {"√": "sqrt", "ħ": "hbar"}
_LATEX_MARKUP = re.compile(r"\\(?:mathrm|mathit|text|textrm|textit|operatorname|rm)\b\s*|[\\{}$]")
_INCREMENT = re.compile(r"^(?:(\\?[Dd]elta)(?:\s+|(?=[\\{]))|([Δδ])\s*)(?=[\\{]|[^\W\d_])")
_INCREMENT_SIGNS = ("Delta", "delta")


@lru_cache(maxsize=1024)
def canonical_name(name: Hashable) -> str:
    r"""α, \alpha and Symbol("alpha") are alpha; V_{0} is V_0; T_\infty is T_inf; x₀ is x0; and Δx is Delta_x."""
    typed = plain_characters(spelling_of(name)).strip()
    typed = _INCREMENT.sub(lambda sign: f"{sign[1] or sign[2]}_", typed)
    typed = unicodedata.normalize("NFKC", _LATEX_MARKUP.sub("", _INFINITY.sub("inf", typed)))
    return _SYMBOL_NAMES.get(typed) or _GREEK.sub(lambda letter: _greek_name(letter[0]), typed)


def spelling_of(name: Hashable) -> str:
    """Return a name as it was given: a string itself, or the name of a SymPy symbol or function."""
    return str(getattr(name, "name", name))


def _greek_name(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if letter.isupper() else name


def by_canonical_name(named: Mapping[Any, Value]) -> dict[str, Value]:
    """The same values under their canonical names. Two spellings of one name are refused."""
    values = {canonical_name(name): value for name, value in named.items()}
    if len(values) < len(named):
        spellings: dict[str, Any] = {}
        for name in named:
            if (first := spellings.setdefault(canonical_name(name), name)) is not name:
                raise ProblemError(f"'{first}' and '{name}' are one name, so it is given twice. Keep one of them.")
    return values


class ByName(dict[str, Value]):
    """A dictionary in the user's spellings, in which any other spelling of a name finds its value too."""

    def __missing__(self, name: Hashable) -> Value:
        for key, value in self.items():
            if canonical_name(key) == canonical_name(name):
                return value
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, Hashable) and canonical_name(name) in map(canonical_name, self)

    def get(self, name: Any, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default

    def __reduce__(self) -> tuple[type, tuple[dict[str, Value]]]:
        return dict, (dict(self),)  # a pickle names no private class


def with_increments(tokens: Sequence[Token], given: Collection[str]) -> Iterator[Token]:
    """Δx is one name if it has a value, in the call or in the text, and Δ has none. Otherwise it is a product."""
    names = [canonical_name(token.value) if token.type == "NAME" else "" for token in tokens]
    if not any(sign in names for sign in _INCREMENT_SIGNS):
        yield from tokens
        return
    defined = {*_defined_names(tokens, names)}
    has_value = {*given, *defined}
    valued = {name for name in has_value if name.partition("_")[0] not in has_value}
    index = 0
    while index < len(tokens):
        token, joined = tokens[index], "_".join(names[index : index + 2])
        if names[index] in _INCREMENT_SIGNS and index + 1 < len(tokens) and joined in valued:
            index += 1
            token = Token("NAME", joined, start_pos=token.start_pos, end_pos=tokens[index].end_pos)
        yield token
        index += 1


def _defined_names(tokens: Sequence[Token], names: Sequence[str]) -> Iterator[str]:
    """Yield the names of the statements that start `Δ =` or `Δx =` and hold no derivative."""
    ends = [index for index, token in enumerate(tokens) if token.type in {*SEPARATORS, "_JOIN"}]
    for before, end in zip([-1, *ends], [*ends, len(tokens)]):
        statement, words = tokens[before + 1 : end], names[before + 1 : end]
        if "=" not in statement[1:3] or any(token.type in ("PRIMES", "LEIBNIZ") for token in statement):
            continue
        if words[0] in _INCREMENT_SIGNS:
            yield "_".join(words[: statement.index("=")])
