"""The model's expressions as ordinary SymPy, as text and as LaTeX. A user's name is only ever printed as a name."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from trigops.symbolic.atoms import (
    INWARD,
    Approach,
    Ceiling,
    Conditional,
    Defined,
    Delta,
    Floor,
    Known,
    Magnitude,
    Prime,
    Sign,
    Step,
    jet,
    split_jet,
)
from trigops.symbolic.model import Model
from trigops.transformations.unknown_points import KNOT

_MOST_PRIMES = 4
_BARE = "\0"  # while printing, it follows a function that is written without its argument
_LARGEST_DENOMINATOR = 99  # a fraction with a larger one was most likely typed as a decimal
_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_GREEK = {
    name: f"\\{name}" for name in f"{_LOWER} omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega hbar".split()
}
_GREEK |= {"lam": r"\lambda", "eps": r"\varepsilon"}
# Symbols of our own, under names that the language cannot spell.
_OWN = {
    "∂": ("∂", r"\partial"),
    "(D)": ("D̂", r"\hat{\mathbf{D}}"),
    "~X": ("X", r"\mathbf{X}"),
    "~I": ("I", r"\mathbf{I}"),
    "(Psi)": ("Ψ⁻¹", r"\boldsymbol{\Psi}^{-1}"),
}
_RENAMED = {
    Step: sp.Heaviside,
    Sign: sp.sign,
    Magnitude: sp.Abs,
    Delta: sp.DiracDelta,
    Floor: sp.floor,
    Ceiling: sp.ceiling,
}
_SIMPLE_DENOMINATOR = 60  # covers halves to sixths, and their squares
_ROUNDING = 1e-12  # relative: a number this near a simple fraction is that fraction


class Beside(sp.Function):
    """Beside(a, 1) is a+, and Beside(a, -1) is a-."""

    is_number = False


@dataclass(frozen=True)
class Formula:
    """A SymPy object, and how it is written."""

    value: Any
    text: str
    latex: str


def formula(value: Any, variable: Symbol | None = None, arguments: bool = False) -> Formula:
    """Terms in `variable` come first, and a function of it is written without its argument unless `arguments`."""
    shown = _with_decimals(value)
    if isinstance(shown, sp.Basic):
        knots = (symbol for symbol in shown.free_symbols if symbol.name.startswith(KNOT))
        with sp.evaluate(False):
            shown = shown.xreplace({knot: Symbol(f"s_{knot.name.removeprefix(KNOT)[:-1]}") for knot in knots})
    text, latex = (printer(variable, arguments).doprint(shown) for printer in (_Text, _Latex))
    return Formula(value, text.replace("**", "^"), latex)


def joined(value: Any, *parts: Formula | str | tuple[str, str]) -> Formula:
    """A formula from parts; a pair is a part's text and LaTeX."""
    pairs = [_text_and_latex(part) for part in parts]
    return Formula(value, "".join(text for text, _ in pairs), " ".join(latex for _, latex in pairs))


def _text_and_latex(part: Formula | str | tuple[str, str]) -> tuple[str, str]:
    if isinstance(part, Formula):
        return part.text, part.latex
    return (part, part) if isinstance(part, str) else part


def listed(formulas: Sequence[Formula]) -> Formula:
    parts = [part for item in formulas for part in ((",  ", r",\quad"), item)]
    return joined(tuple(item.value for item in formulas), *parts[1:])


def in_order(terms: Sequence[Expr], variable: Symbol | None, arguments: bool = False) -> Formula:
    """A sum whose terms keep the given order."""
    return summed([formula(term, variable, arguments) for term in map(sp.S, terms)])


def summed(parts: Sequence[Formula]) -> Formula:
    pieces: list[Formula | str] = []
    for term in parts:
        if term.value == 0:
            continue
        if not pieces:
            pieces.append(term)
        elif term.text.startswith("-") and term.latex.startswith("-"):
            pieces += [" - ", Formula(0, term.text[1:], term.latex[1:])]
        else:
            pieces += [" + ", term]
    return joined(sp.Add(*(term.value for term in parts)), *(pieces or ["0"]))


def grouped(inner: Formula) -> Formula:
    single = not inner.value.is_Add and not inner.text.startswith("-")
    return inner if single else joined(inner.value, ("(", r"\left("), inner, (")", r"\right)"))


def bracketed(inner: Formula) -> Formula:
    return joined(inner.value, ("[", r"\left["), inner, ("]", r"\right]"))


def number(value: complex, digits: int = 10) -> Expr:
    """A simple fraction where the value is one, else a short decimal."""
    if abs(value.imag) > _ROUNDING * abs(value):
        real = value.real if abs(value.real) > _ROUNDING * abs(value) else 0.0
        return number(real, digits) + sp.I * number(value.imag, digits)
    if math.isinf(value.real):
        return S.Infinity if value.real > 0 else -S.Infinity
    fraction = sp.Rational(value.real).limit_denominator(_SIMPLE_DENOMINATOR)
    exact = abs(fraction - value.real) <= _ROUNDING * abs(value.real) and abs(value.real) < 1e6
    return fraction if exact else sp.Float(f"{value.real:.{digits}g}", digits)


def ordinary(expression: Expr, model: Model) -> Expr:
    """With SymPy's own functions and derivatives in the place of those that the solver uses."""
    x = model.variable

    def function(name: str, order: int, argument: Expr) -> Expr:
        if not order:
            return sp.Function(name)(argument)
        derivative = sp.Derivative(sp.Function(name)(x), (x, order))
        return derivative if argument == x else sp.Subs(derivative, x, argument)

    def visit(node: Expr) -> Expr:
        if node.is_Symbol:
            name, order = split_jet(node)
            if evaluation := model.evaluations.get(node):
                point = Beside(evaluation.point, evaluation.side) if evaluation.side else evaluation.point
                return function(model.unknowns[evaluation.unknown], evaluation.order, point)
            if node in model.integrals:
                return sp.Integral(visit(model.integrals[node]), (x, *model.interval) if model.interval else x)
            if node in model.stand_ins:
                return visit(model.stand_ins[node])
            return function(name, order, x) if name in model.unknowns else node
        if isinstance(node, Defined):
            return S.One
        if isinstance(node, Approach):
            return visit(node.args[0])
        if isinstance(node, Known):
            name, order, argument = node.args
            return visit(argument) if name == INWARD else function(name.name, order, visit(argument))
        parts = [visit(part) for part in node.args]
        if isinstance(node, Prime):
            return sp.Derivative(parts[0], x)
        if isinstance(node, Conditional):
            margin, above, below = node.args
            if margin in (above - below, below - above) and not node.has(sp.I):
                return (sp.Max if margin == above - below else sp.Min)(*parts[1:], evaluate=False)
            test = parts[0] > 0 if parts[0].is_extended_real is not False else sp.re(parts[0]) > 0
            if parts[0].coeff(x) in (1, -1) and not (parts[0] - parts[0].coeff(x) * x).has(x):
                test = (x > x - parts[0]) if parts[0].coeff(x) == 1 else (x < x + parts[0])
            return sp.Piecewise((parts[1], test), (parts[2], True))
        if type(node) in _RENAMED:
            return _RENAMED[type(node)](*parts)
        if isinstance(node, sp.legendre | sp.gegenbauer | sp.gamma):
            return node.func(*parts, evaluate=False)
        return node.func(*parts) if any(new is not old for new, old in zip(parts, node.args)) else node

    for point in (mark.args[0] for mark in expression.atoms(Approach)):
        at_point = {symbol: value for symbol, value in model.evaluations.items() if value.point == point}
        evaluations = {symbol: jet(model.unknowns[value.unknown], value.order) for symbol, value in at_point.items()}
        rest, here = expression.as_independent(*evaluations, as_Add=True)
        values = [visit(term) for term in sp.Add.make_args(here)]
        if any(value == 0 or value.has(S.ComplexInfinity, S.NaN) for value in values) or point.is_infinite:
            limit = sp.Subs(visit(here.xreplace({Approach(point): x, **evaluations})), x, point)  # of the form 0·∞
            return limit + ordinary(rest, model)
    return visit(expression)


def declarations(model: Model) -> list[Formula]:
    """What a reader is told in words, and the LaTeX of a problem needs in order to read back."""

    def stated(word: str, value: Expr) -> Formula:
        return joined(value, (f"{word} ", rf"\text{{{word} }}"), formula(value, model.variable))

    rows = [stated("unknown", constant) for constant in model.declared_constants]
    if model.eigenvalue and model.eigenvalue.name not in ("lam", "lambda"):
        rows.append(stated("eigenvalue", model.eigenvalue))
    for bounds in model.ranges:
        chain = [formula(end) for end in (bounds.low, Symbol(bounds.name), bounds.high) if not end.is_infinite]
        rows.append(joined(bounds, chain[0], *(part for end in chain[1:] for part in (" < ", end))))
    for order in model.orderings:
        smaller, larger = model.constants[order.smaller], model.constants[order.larger]
        rows.append(joined(order, formula(smaller), " < ", formula(larger)))
    for name, guess in model.guesses.items():
        rows.append(stated("guess", sp.Eq(Symbol(name), ordinary(guess, model), evaluate=False)))
    return rows


def latex_name(name: str) -> str:
    if name in _OWN:
        return _OWN[name][1]
    if name.startswith("^"):
        subscript = latex_name(name[1:]).removeprefix(name[1]) if name[2:3] == "_" else ""
        return rf"\hat{{\mathbf{{{name[1]}}}}}{subscript}"
    base, _, lower = name.partition("_")
    if not lower and (digits := re.fullmatch(r"(\D+)(\d+)", name)):
        base, lower = digits.groups()

    def word(part: str) -> str:
        part = part.replace("_", r"\_")
        plain = part if len(part) == 1 or part.isdigit() else rf"\mathit{{{part}}}"
        return _GREEK.get(part) or (plain if part.isascii() else rf"\textit{{{part}}}")

    return f"{word(base)}_{{{word(lower)}}}" if lower else word(name)


def _is_decimal(number: Expr) -> bool:
    large = number.q > _LARGEST_DENOMINATOR or (abs(number.p) >= 10**6 and number.p % 1000 == 0)
    return bool(large and sp.Rational(f"{float(number):.12g}") == number)


def _with_decimals(value: Any) -> Any:
    if not isinstance(value, sp.Basic):
        return value
    ratios = [ratio for ratio in value.atoms(sp.Rational) if abs(ratio) < 1e300 and _is_decimal(ratio)]
    numbers = {ratio: sp.Float(ratio, 12) for ratio in ratios}
    if not numbers:
        return value
    if isinstance(value, sp.Equality):
        return sp.Eq(*(side.xreplace(numbers) for side in value.args), evaluate=False)
    return value.xreplace(numbers)


class _AsOnPaper:
    """Orders a sum by its derivatives, then by the variable."""

    def __init__(self, variable: Symbol | None, arguments: bool) -> None:
        super().__init__()
        self._variable, self._arguments = variable, arguments

    def _at_point(self, node: Expr) -> str:
        function, point = (self._print(part) for part in (node.expr, node.point[0]))  # type: ignore[attr-defined]
        return f"{function}({point})" if isinstance(node.expr, sp.Derivative) else f"({function})({point})"

    def _print_Beside(self, node: Expr) -> str:
        point, side = self._print(node.args[0]), "+" if node.args[1] > 0 else "-"  # type: ignore[attr-defined]
        point = f"({point})" if node.args[0].is_Add else point
        return f"{{{point}}}^{side}" if isinstance(self, LatexPrinter) else point + side

    def _is_bare(self, function: Expr) -> bool:
        return not self._arguments and function.args[0] == self._variable

    def _as_ordered_terms(self, node: Expr, order: Any = None) -> list[Expr]:
        def rank(term: Expr) -> tuple[int, bool]:
            orders = [atom.derivative_count for atom in term.atoms(sp.Derivative)]
            if term.atoms(AppliedUndef):
                orders.append(0)
            return -max(orders, default=-1), not term.free_symbols & {self._variable, Symbol("~X")}

        terms = sorted(node.as_ordered_terms(), key=rank)
        swapped = len(terms) == 2 and rank(terms[0])[0] > 0 and terms[0].could_extract_minus_sign()
        return terms[::-1] if swapped and not terms[1].could_extract_minus_sign() else terms


class _Text(_AsOnPaper, StrPrinter):
    def _print_Symbol(self, node: Symbol) -> str:
        if node.name in _OWN:
            return _OWN[node.name][0]
        return node.name[1] + "̂" + node.name[2:] if node.name[0] == "^" else node.name

    def _print_Float(self, node: Expr) -> str:
        return f"{float(str(node)):.12g}"

    def _print_AppliedUndef(self, node: Expr) -> str:
        bare = self._is_bare(node)
        return node.name if bare else f"{node.name}({self._print(node.args[0])})"

    def _print_Derivative(self, node: Expr) -> str:
        inner = node.expr.name if isinstance(node.expr, AppliedUndef) else f"({self._print(node.expr)})"
        order = node.derivative_count
        return inner + ("'" * order if order <= _MOST_PRIMES else f"^({order})")

    def _print_Subs(self, node: Expr) -> str:
        return self._at_point(node)

    def _print_Integral(self, node: Expr) -> str:
        return f"integral({self._print(node.function)})"

    def _print_Piecewise(self, node: Expr) -> str:
        return f"piecewise({', '.join(self._print(part) for pair in node.args for part in pair if part != sp.true)})"

    def _print_Relational(self, node: Expr) -> str:
        return f"{self._print(node.lhs)} {node.rel_op.replace('==', '=')} {self._print(node.rhs)}"

    def _print_ImaginaryUnit(self, node: Expr) -> str:
        return "i"

    def _print_Exp1(self, node: Expr) -> str:
        return "e"

    def _print_Infinity(self, node: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, node: Expr) -> str:
        return "-inf"

    def _print_Heaviside(self, node: Expr) -> str:
        return f"heaviside({self._print(node.args[0])})"

    def _print_DiracDelta(self, node: Expr) -> str:
        return f"delta({self._print(node.args[0])})"

    def _print_Abs(self, node: Expr) -> str:
        return f"abs({self._print(node.args[0])})"


class _Latex(_AsOnPaper, LatexPrinter):
    def doprint(self, node: Expr) -> str:
        """A bracket after y would be its argument, so a dot goes between them."""
        written: str = super().doprint(node)
        return written.replace(_BARE + r" \left(", r" \cdot \left(").replace(_BARE, "")

    def _print_Symbol(self, node: Symbol, style: str = "plain") -> str:
        return latex_name(node.name)

    def _print_AppliedUndef(self, node: Expr, exp: str | None = None) -> str:
        bare = self._is_bare(node)
        written = latex_name(node.name) + (_BARE if bare else f"({self._print(node.args[0])})")
        return f"{{{written}}}^{{{exp}}}" if exp else written

    def _print_Derivative(self, node: Expr) -> str:
        is_name = isinstance(node.expr, AppliedUndef)
        inner = latex_name(node.expr.name) if is_name else rf"\left({self._print(node.expr)}\right)"
        order = node.derivative_count
        return inner + ("'" * order if order <= _MOST_PRIMES else f"^{{({order})}}") + _BARE

    def _print_Subs(self, node: Expr) -> str:
        return self._at_point(node)

    def _print_Pow(self, node: Expr) -> str:
        if isinstance(node.base, sp.Derivative | sp.Subs) and node.exp.is_Integer and node.exp > 0:
            return rf"\left({self._print(node.base)}\right)^{{{node.exp}}}"
        if node.exp.is_Rational and node.exp.q % 2 and node.exp.q > 1:  # a root sign would mean the real root
            base = self._print(node.base) if node.base.is_Symbol else rf"\left({self._print(node.base)}\right)"
            return rf"{base}^{{{node.exp.p}/{node.exp.q}}}"
        return str(super()._print_Pow(node))

    def _print_Heaviside(self, node: Expr, exp: str | None = None) -> str:
        return rf"\operatorname{{H}}{f'^{{{exp}}}' if exp else ''}\left({self._print(node.args[0])}\right)"

    def _with_order(self, letter: str, node: Expr, exp: str | None) -> str:
        """Upright, which tells it from a name of the user's."""
        order, argument = map(self._print, node.args)
        return rf"\operatorname{{{letter}}}_{{{order}}}{f'^{{{exp}}}' if exp else ''}\left({argument}\right)"

    def _hprint_BesselBase(self, node: Expr, exp: str | None, letter: str) -> str:
        return self._with_order(letter, node, exp)

    def _print_legendre(self, node: Expr, exp: str | None = None) -> str:
        return self._with_order("P", node, exp)

    def _hprint_airy(self, node: Expr, exp: str | None = None, notation: str = "") -> str:
        return rf"\operatorname{{{notation}}}{f'^{{{exp}}}' if exp else ''}\left({self._print(node.args[0])}\right)"

    def _print_Float(self, node: Expr) -> str:
        digits, _, exponent = f"{float(str(node)):.12g}".partition("e")
        power = f"10^{{{int(exponent or 0)}}}"
        return digits if not exponent else digits[:-1] + power if digits in ("1", "-1") else rf"{digits} \cdot {power}"

    def _print_Piecewise(self, node: Expr) -> str:
        return rf"{super()._print_Piecewise(node)}\,"
