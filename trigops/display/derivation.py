"""A derivation, and its three renderings: text, LaTeX and a notebook's Markdown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

from sympy import Expr, Symbol

from trigops.display.line_breaks import fitted
from trigops.display.notation import Formula
from trigops.storage.pickles import Stored
from trigops.symbolic.operator import Operator

_WIDTH = 100
_LATEX_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}
_PREAMBLE = (
    "\\documentclass{article}\n\\usepackage[T1]{fontenc}\n\\usepackage{amsmath,amssymb}\n"
    "\\setlength{\\parindent}{0pt}\n\\setlength{\\emergencystretch}{3em}\n\\begin{document}\n"
)


Part = str | Formula  # a sentence, or a line of mathematics


@dataclass(frozen=True)
class DerivationStep:
    """A title, then sentences and formulas."""

    title: str
    parts: tuple[Part, ...]

    @property
    def formulas(self) -> tuple[Any, ...]:
        """The formulas of the step, as SymPy objects."""
        return tuple(part.value for part in self.parts if isinstance(part, Formula))


@dataclass(frozen=True, repr=False)
class Derivation(Stored):
    """What was done to a problem, step by step, from `Problem.explain`.

    It prints as text, and is typeset in a notebook. An index or a slice shows those steps alone.

    Attributes
    ----------
    steps : tuple
        Each has a `title`, and `formulas` as SymPy objects.
    substitution, equation : sympy.Eq
        y in terms of v, and the equation for v. For a system they are tuples.
    operators : mapping
        `operators[equation, unknown, power]` acts on v, and is multiplied by that power of the eigenvalue.
    parameters : mapping
        The values of the parameters, which stay symbols in the rest, ready for `subs`.
    """

    steps: tuple[DerivationStep, ...]
    substitution: Any
    equation: Any
    operators: Mapping[tuple[int, int, int], Operator]
    parameters: Mapping[Symbol, Expr]

    @property
    def operator(self) -> Any:
        """The polynomial in <1, x, d/dx> that acts on v, apart from the eigenvalue; for a system, rows of them."""
        size = 1 + max(equation for equation, _, _ in self.operators)
        rows = tuple(tuple(self.operators[i, j, 0] for j in range(size)) for i in range(size))
        return rows[0][0] if size == 1 else rows

    def __getitem__(self, which: int | slice) -> Derivation:
        """The same derivation, showing these steps alone."""
        return replace(self, steps=self.steps[which] if isinstance(which, slice) else (self.steps[which],))

    def __str__(self) -> str:
        lines = []
        for number, step in enumerate(self.steps, 1):
            lines.append(f"{number}. {step.title}")
            for part in step.parts:
                if isinstance(part, Formula):
                    lines += _broken(part.text)
                else:
                    lines += textwrap.wrap(part, _WIDTH, initial_indent=" " * 3, subsequent_indent=" " * 3)
            lines.append("")
        return "\n".join(lines).rstrip()

    __repr__ = __str__

    def latex(self, document: bool = False) -> str:
        """Write the steps as LaTeX, for a document that loads amsmath and amssymb.

        Parameters
        ----------
        document : bool, optional
            Whether to wrap them in a whole document.

        Returns
        -------
        str
            The LaTeX source.
        """
        lines = []
        for number, step in enumerate(self.steps, 1):
            lines.append(f"\\subsection*{{{number}. {_latex_text(step.title)}}}")
            lines += [fitted(part.latex) if isinstance(part, Formula) else _latex_text(part) for part in step.parts]
        body = "\n".join(lines) + "\n"
        return f"{_PREAMBLE}{body}\\end{{document}}\n" if document else body

    def _repr_markdown_(self) -> str:
        blocks = []
        for number, step in enumerate(self.steps, 1):
            blocks.append(f"**{number}\\. {step.title}**")
            blocks += [
                f"$${part.latex}$$" if isinstance(part, Formula) else _markdown_text(part) for part in step.parts
            ]
        return "\n\n".join(blocks)

    def _repr_latex_(self) -> str:
        return stacked([part for step in self.steps for part in step.parts if isinstance(part, Formula)])


def _broken(formula: str) -> list[str]:
    """A long formula in lines, each broken before the sign that lies in the fewest brackets."""
    lines, indent = [], " " * 7
    while len(indent + formula) > _WIDTH:
        room = _WIDTH - len(indent)
        depths = [*accumulate((character in "([") - (character in ")]") for character in formula[:room])]
        found = re.finditer(r" [-+=] ", formula[: len(depths)])
        signs = [sign.start() for sign in found if sign.start() > len(depths) // 4]
        if not signs:
            break
        cut = min(reversed(signs), key=depths.__getitem__)
        lines.append(indent + formula[:cut])
        formula, indent = formula[cut + 1 :], " " * 11
    return [*lines, indent + formula]


def stacked(formulas: list[Formula]) -> str:
    return r"$\displaystyle\begin{aligned}" + r"\\".join(f"&{line.latex}" for line in formulas) + r"\end{aligned}$"


def _latex_text(text: str) -> str:
    plain = "".join(_LATEX_ESCAPES.get(sign, sign if ord(sign) < 256 or sign in "̂Ψ" else "?") for sign in text)
    return _typeset(plain).replace("̂", "")


def _typeset(text: str) -> str:
    """The few symbols that the sentences hold."""
    text = re.sub(r"(?<![\w\\])lam(bda)?(?![\w\\])", r"$\\lambda$", text)
    return text.replace("D̂", r"$\hat{\mathbf{D}}$").replace("Ψ", r"$\boldsymbol{\Psi}$")


def _markdown_text(text: str) -> str:
    return _typeset(re.sub(r"[\\`*_\[\]$<>&^~|#]", lambda match: f"&#{ord(match[0])};", text))


Step = DerivationStep  # its name in pickles of format 1
