"""The symbolic steps of a derivation: the problem, the substitution, the polynomial and the matrix equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import sympy as sp
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from trigops.display.derivation import DerivationStep, Part
from trigops.display.notation import Formula, bracketed, formula, grouped, in_order, joined, listed, ordinary, summed
from trigops.symbolic.expansion import expand
from trigops.symbolic.formulation import Formulation
from trigops.symbolic.model import Model, Relation
from trigops.symbolic.operator import Operator
from trigops.symbolic.substitution import Substitution, tidy

KINDS = {
    "bvp": "A linear boundary-value problem",
    "eigen": "An eigenproblem",
    "nonlinear": "A nonlinear boundary-value problem",
}
_SLOPE, _D, _PSI = (Symbol(name, commutative=False) for name in ("∂", "(D)", "(Psi)"))
_X, _I = Symbol("~X"), Symbol("~I")
_PER_LINE = 4

Acting = Callable[[Operator, int], Formula]  # writes an operator applied to one unknown's v


def equals(left: Expr, right: Expr) -> Expr:
    return sp.Eq(left, right, evaluate=False)


def fresh_name(model: Model, *wishes: str) -> str:
    """The first wish that the problem does not use, alone or as the start of a numbered name."""
    taken = {name.rstrip("0123456789").partition("_")[0] for name in (*model.mentions, model.variable.name)}
    return next(name for name in (*wishes, *(wishes[0] * n for n in range(2, len(taken) + 3))) if name not in taken)


def written(relation: Relation, model: Model) -> Formula:
    return formula(equals(ordinary(relation.left, model), ordinary(relation.right, model)), model.variable)


def in_lines(formulas: Sequence[Formula]) -> list[Formula]:
    size = _PER_LINE if max((len(item.text) for item in formulas), default=0) < 24 else 1
    if size == 1:
        return [*formulas]
    return [listed(formulas[start : start + size]) for start in range(0, len(formulas), size)]


def statements(model: Model) -> list[Formula]:
    conditions = [written(condition, model) for condition in model.typed_conditions]
    for rule in model.regularity:
        value = sp.Function(model.unknowns[rule.unknown])(rule.point)
        meaning = sp.Abs(value) < S.Infinity if rule.kind == "bounded" else sp.Function(rule.kind)(value)
        conditions.append(joined(meaning, formula(value), (f" {rule.kind}", rf"\text{{ {rule.kind}}}")))
    if model.periodic:
        conditions.append(Formula(Symbol("periodic"), "periodic", r"\text{periodic}"))
    return [*(written(equation, model) for equation in model.equations), *in_lines(conditions)]


def problem_step(
    formulation: Formulation, ends: tuple[Expr, Expr] | None, values: Mapping[Symbol, Expr]
) -> DerivationStep:
    model, x = formulation.model, formulation.model.variable
    names = ", ".join(f"{name}({x})" for name in model.unknowns)
    sentence = f"{KINDS[formulation.kind]} of order {sum(formulation.orders)} for {names}"
    sentence += f", with the eigenvalue {model.eigenvalue}" if model.eigenvalue else ""
    constants = [constant.name for constant in model.declared_constants]
    if constants:
        sentence += f", and the unknown {'numbers' if constants[1:] else 'number'} {', '.join(constants)}"
    parts: list[Part] = [f"{sentence}:", *statements(model)]
    if ends:
        opening, closing = "(" if ends[0].is_infinite else "[", ")" if ends[1].is_infinite else "]"
        bounds = opening, formula(ends[0]), ", ", formula(ends[1]), closing
        interval = joined(sp.Tuple(*ends), formula(x), (" in ", r"\in"), *bounds)
        parts.append(interval)
    if values:
        parts += ["where", *in_lines([formula(equals(symbol, value)) for symbol, value in values.items()])]
    return DerivationStep("The problem", tuple(parts))


class Algebra:
    """The problem after a substitution: y = w·v + Σ cⱼhⱼ + g put into each operator polynomial."""

    def __init__(
        self, formulation: Formulation, substitution: Substitution, new: str | None = None, on_pieces: bool = False
    ) -> None:
        self.formulation, self.model = formulation, formulation.model
        model, x = self.model, self.model.variable
        self.nonlinear = not all(form.is_linear for form in formulation.equations)
        letter = new or fresh_name(model, "v", "z", "q")
        self.names = [letter] if len(model.unknowns) == 1 else [f"{letter}_{name}" for name in model.unknowns]
        self.news = [sp.Function(name)(x) for name in self.names]
        self.factors = [ordinary(factor, model) for factor in substitution.factors]
        self.numbers = [Symbol(f"{fresh_name(model, 'c', 'b')}{j + 1}") for j in range(len(substitution.free))]
        if on_pieces:  # there, h stands for the whole polynomial
            self.numbers = [S.One] * len(self.numbers)
        self.rests = []
        for j, offset in enumerate(substitution.offsets):
            free_terms = [c * ordinary(free[j], model) for c, free in zip(self.numbers, substitution.free)]
            self.rests.append([*free_terms, ordinary(offset, model)])
        self.expansion = expand(formulation, substitution, lambda expression: ordinary(expression, model))
        self.degree = max(power for _, _, power in self.expansion.operators)
        untidy = self.expansion.operators.items()
        self.operators = {key: Operator(map(tidy, operator.coefficients), x) for key, operator in untidy}

    def substitutions(self) -> list[Formula]:
        result = []
        for name, factor, new, rest in zip(self.model.unknowns, self.factors, self.news, self.rests):
            old = sp.Function(name)(self.model.variable)
            right = in_order([factor * new, *rest], self.model.variable, True)
            result.append(joined(equals(old, right.value), formula(old), " = ", right))
        return result

    def remainder(self, equation: int, power: int) -> list[Expr]:
        """Return the terms without v: those of each cⱼ and unknown constant, and last the known one."""
        model, expansion, key = self.model, self.expansion, (equation, power)
        terms = [tidy(number * factor) for number, factor in zip(self.numbers, expansion.by_free_numbers[key])]
        if self.nonlinear:  # the previous step already meets the data, so the correction has no g
            return [*terms, ordinary(self.formulation.relations[equation].residual, model)]
        terms += [ordinary(c, model) * factor for c, factor in zip(model.constants, expansion.by_constants[key])]
        return [*terms, tidy(expansion.known_terms[key])]

    def _sides(self, equation: int, acting: Acting, sampled: bool) -> Formula:
        """Terms without the eigenvalue on the left; on the right, the eigenvalue's or the source."""
        x, eigenvalue = self.model.variable, self.model.eigenvalue or S.One
        sides = []
        for power in range(self.degree + 1):
            sign = -1 if power else 1
            parts = [acting(self.operators[equation, j, power] * sign, j) for j in range(len(self.news))]
            *others, known = (sign * term for term in self.remainder(equation, power))
            parts.append(_sampled(in_order(others, x)) if sampled else in_order(others, x))
            sides.append(summed(parts))
            if not power:
                source = formula(-known, x)
        rights = [joined(eigenvalue**power * side.value, formula(eigenvalue**power), ("*", ""), grouped(side))
                  for power, side in enumerate(sides) if power and side.value != 0]  # fmt: skip
        right = summed([*rights, _sampled(source) if sampled else source])
        return joined(equals(sides[0].value, right.value), sides[0], " = ", right)

    def equations(self) -> list[Formula]:
        x = self.model.variable

        def acting(operator: Operator, unknown: int) -> Formula:
            terms = [a * self.news[unknown].diff(x, k) for k, a in enumerate(operator.coefficients)]
            return in_order(terms[::-1], x)

        return [self._sides(equation, acting, False) for equation in range(len(self.news))]

    def polynomials(self) -> list[Formula]:
        result = []
        for (i, j, power), operator in self.operators.items():
            if operator.order >= 0:
                name = "AB"[power] if self.degree <= 1 else f"A_{power}"
                if len(self.news) > 1:
                    name += f"{i + 1}{j + 1}" if "_" in name else f"_{i + 1}{j + 1}"
                signed = operator * (-1 if power and self.degree == 1 else 1)
                terms = [a * _SLOPE**k for k, a in enumerate(signed.coefficients)]
                polynomial = in_order(terms[::-1], self.model.variable)
                result.append(joined(signed, formula(Symbol(name)), " = ", polynomial))
        return result

    def matrix_equations(self) -> list[Formula]:
        x = self.model.variable

        def acting(operator: Operator, unknown: int) -> Formula:
            terms = [_lowered(a, x, not k) * _D**k for k, a in enumerate(operator.coefficients)]
            matrix, vector = in_order(terms[::-1], x), Symbol(f"^{self.names[unknown]}", commutative=False)
            return joined(matrix.value * vector, bracketed(matrix), ("*", ""), formula(vector))

        return [self._sides(equation, acting, True) for equation in range(len(self.news))]

    def linearisation(self) -> DerivationStep:
        model, x = self.model, self.model.variable
        letter = fresh_name(model, "delta", "h")
        lines = []
        for i, relation in enumerate(self.formulation.relations):
            terms = [
                a * sp.Function(f"{letter}_{name}")(x).diff(x, k)
                for j, name in enumerate(model.unknowns)
                for k, a in reversed([*enumerate(self.expansion.typed_operators[i, j, 0].coefficients)])
            ]
            terms += [
                ordinary(term.coefficient, model)
                * Symbol(f"{letter}_{model.constants[term.slot.number].name.strip('[]')}")
                for term in self.formulation.equations[i].terms
                if term.slot.kind == "constant"
            ]
            left, right = in_order(terms, x), formula(-ordinary(relation.residual, model), x)
            lines.append(joined(equals(left.value, right.value), left, " = ", right))
        sentence = (
            f"Newton's method adds a correction to the latest {', '.join(model.unknowns)} until it is negligible. The "
            "correction solves a linear problem, which is lowered anew at every step:"
        )
        return DerivationStep("The linearisation", (sentence, *lines))


def _sampled(function: Formula) -> Formula:
    return joined(_PSI * function.value, formula(_PSI), ("(", r"\left("), function, (")", r"\right)"))


def _lowered(coefficient: Expr, x: Symbol, needs_identity: bool) -> Expr:
    """a(x) as a(X), with I wherever a number is added to a matrix."""

    def visit(node: Expr) -> Expr:
        if node == x:
            return _X
        if not node.has(x):
            return node
        if isinstance(node, sp.Piecewise | sp.Derivative | sp.Subs | AppliedUndef | sp.legendre | sp.gegenbauer):
            return sp.Function("diag")(node)
        parts = [visit(part) for part in node.args]
        pairs = zip(parts, node.args)
        return node.func(*(part * _I if node.is_Add and not old.has(x) else part for part, old in pairs))

    return visit(coefficient) * (_I if needs_identity and not coefficient.has(x) else 1)
