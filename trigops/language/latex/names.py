"""Names in LaTeX, where xy is a product but sin, `EI` after `EI = 2`, and a name given with the call are whole."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from trigops.language.functions import CONSTANTS, function_name
from trigops.language.words import WORDS

SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega"
)
_LETTERS = {*f"{SMALL_GREEK} Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega hbar ell Pr".split()}
_VARIANTS = {f"var{name}" for name in ("epsilon", "theta", "kappa", "rho", "sigma", "phi")}
_SHORT = {"epsilon": "eps", "lambda": "lam"}
KEYWORDS = {"in", "periodic", "bounded", "finite", "unknown", "eigenvalue", "guess", "option"}
_SETTINGS = "near which index within tol period substitution timeout memory auto none if else otherwise"
_WHOLE = {*KEYWORDS, *WORDS, *CONSTANTS, *_LETTERS, *_SHORT.values(), *_SETTINGS.split()} - {"Pr", "mu", "nu", "xi"}
_LONGEST_PRODUCT = 3  # a longer run of letters that do not appear singly is a word

_STARTS = r"(?:^|[;\n$&]|(?<!\\),|\\[\\\[( ]|\\q?quad|\} |\b(?:and|with|where|report))\s{0,9}"
_NAME = r"(?:\\(?:mathit|mathrm|text|operatorname)\{)?([A-Za-z]\w{0,40})\}?"
_DEFINED = re.compile(rf"{_STARTS}{_NAME}(?=\s{{0,9}}(?:\(\w\))?[\s&]{{0,9}}=)")
_DECLARED = re.compile(r"\b(?:unknown|eigenvalue) +([A-Za-z][\w ,]{0,80})(?![\w ,]{0,80}=)")
_CHOICE = re.compile(r"\bwhich *= *(\w+)")
_SINGLE = re.compile(r"(?<![A-Za-z\\])[A-Za-z](?![A-Za-z])")


class LatexNames:
    """The names of one text."""

    def __init__(self, text: str, given: Collection[str]) -> None:
        self._commands = set(re.findall(r"\\([A-Za-z]+)", text))
        self._single = set(_SINGLE.findall(text))
        defined = {name for name in _DEFINED.findall(text) if len(name) == 1 or not self._single >= {*name}}
        if "int" in self._commands:
            defined = {name for name in defined if not re.fullmatch("d[a-z]", name)}
        declared = {name for names in _DECLARED.findall(text) for name in re.findall(r"\w+", names)}
        self.users = {*given, *defined, *declared, *_CHOICE.findall(text)}
        self._lengths = sorted({len(name) for name in self.users}, reverse=True)

    def is_function(self, name: str) -> bool:
        return function_name(name) is not None and name not in self.users and name.lower() not in ("gamma", "delta")

    def is_word(self, name: str) -> bool:
        return name in WORDS and name not in self.users

    def is_whole(self, letters: str) -> bool:
        return letters in _WHOLE or letters in self.users or function_name(letters) is not None

    def split(self, letters: str) -> Iterator[str]:
        """The factors in a run of letters. Digits belong to the letter before them."""
        is_word = len(letters) > _LONGEST_PRODUCT and len({*letters} - self._single) > _LONGEST_PRODUCT
        if self.is_whole(letters) or (is_word and not self._users_name_at(letters, 0)):
            yield letters
            return
        start = 0
        while start < len(letters):
            end = start + (len(self._users_name_at(letters, start)) or 1)
            while letters[end : end + 1].isdigit():
                end += 1
            yield letters[start:end]
            start = end

    def _users_name_at(self, letters: str, start: int) -> str:
        return next((name for size in self._lengths if (name := letters[start : start + size]) in self.users), "")

    def of_command(self, command: str) -> str:
        r"""The name that \alpha or \sin stands for, or nothing. \varphi is phi, unless the text has \phi too."""
        if command in _VARIANTS:
            usual = command.removeprefix("var")
            return command if usual in self._commands or command in self.users else self._as_users(usual)
        if command in _LETTERS:
            return self._as_users(command)
        return "inf" if command == "infty" else command if self.is_function(command) and command.islower() else ""

    def _as_users(self, name: str) -> str:
        return _SHORT[name] if _SHORT.get(name) in self.users and name not in self.users else name

    def subscripted(self, base: str, subscript: str) -> str:
        """x_0 is x0 where the user writes that, and log_10 is log10."""
        joined, usual = base + subscript, f"{base}_{subscript}"
        is_taken = subscript.isdigit() and (joined in self.users or self.is_function(joined))
        return joined if is_taken and usual not in self.users else usual
