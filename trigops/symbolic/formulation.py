"""From a `Model` to operator polynomials in the unknowns as typed. Parameters stay symbols."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import IllPosedError, ProblemError, counted, nearest
from trigops.symbolic.atoms import INWARD, Delta, split_jet
from trigops.symbolic.eigenvalue import is_polynomial, without_denominators
from trigops.symbolic.features import Feature, find_features
from trigops.symbolic.forms import Form, Slot, linearise
from trigops.symbolic.free_points import has_free_points
from trigops.symbolic.interfaces import RIGHT_MARK, JumpCondition, jump_conditions
from trigops.symbolic.model import Model, Relation
from trigops.symbolic.operator import Operator


@dataclass(frozen=True, eq=False)
class Formulation:
    """Equation i is the one that governs unknown i, whose order in it is `orders[i]`."""

    model: Model
    relations: tuple[Relation, ...]
    equations: tuple[Form, ...]
    orders: tuple[int, ...]
    conditions: tuple[Form, ...]
    integrands: tuple[Form, ...]
    jumps: tuple[JumpCondition, ...]
    interfaces: tuple[Form, ...]  # the jump conditions, with their coefficients taken from the left
    mirrored: tuple[Form, ...]  # and from the right: the two must agree
    strengths: dict[Expr, Symbol]  # for each delta, 1/|slope of its argument| where it acts, and 0 elsewhere
    features: tuple[Feature, ...]
    is_analytic: bool  # the eigenvalue does not enter as a polynomial, so it is the last of the parameters
    poles: tuple[Expr, ...]  # the denominators in the eigenvalue that the relations were multiplied by

    @property
    def forms(self) -> tuple[Form, ...]:
        return (*self.equations, *self.conditions, *self.integrands, *self.interfaces)

    @property
    def kind(self) -> str:
        if self.model.eigenvalue:
            return "eigen"
        return "bvp" if all(form.is_linear for form in self.forms) and not has_free_points(self.model) else "nonlinear"

    @property
    def is_local_second_order(self) -> bool:
        """Whether it is one equation of second order, with no unknown constant or integral, as Sturm's theory needs."""
        return self.orders == (2,) and not (self.model.constants or self.model.integrals)

    @property
    def degree(self) -> int:
        """The highest power of the eigenvalue."""
        return max(term.power for form in self.forms for term in form.terms)

    def operator(self, equation: int = 0, unknown: int = 0, power: int = 0) -> Operator:
        """What acts on an unknown in an equation, times a power of the eigenvalue; linearised, if need be."""
        terms = [term for term in self.equations[equation].terms if term.slot[:2] == ("jet", unknown)]
        by_order = {term.slot.order: term.coefficient for term in terms if term.power == power}
        return Operator([by_order.get(k, S.Zero) for k in range(max(by_order, default=-1) + 1)], self.model.variable)


def formulate(model: Model) -> Formulation:
    """Expand every statement, pair each equation with an unknown, and find the jumps and the features."""
    _check_equation_count(model)
    if model.eigenvalue and has_free_points(model):
        message = (
            f"an unknown point makes this nonlinear. Give '{model.eigenvalue}' a value, or declare it unknown too."
        )
        raise ProblemError(message, model.equations[0].span)
    model, poles = without_denominators(model)
    is_analytic = _is_analytic(model)
    if is_analytic:
        model = replace(model, parameters={**model.parameters, model.eigenvalue: S.One})
    numbers = {"constant": model.constants, "evaluation": model.evaluations, "integral": model.integrals}
    slots = {symbol: Slot(kind, index) for kind, symbols in numbers.items() for index, symbol in enumerate(symbols)}

    def slot_of(symbol: Symbol) -> Slot | None:
        name, order = split_jet(symbol)
        if name.removeprefix(RIGHT_MARK) not in model.unknowns:
            return slots.get(symbol)
        kind = "right" if name.startswith(RIGHT_MARK) else "jet"
        return Slot(kind, model.unknowns.index(name.removeprefix(RIGHT_MARK)), order)

    def form_of(expression: Expr, relation: Relation) -> Form:
        try:
            return linearise(expression, slot_of, model.eigenvalue, relation.span, not is_analytic)
        except ProblemError as error:
            error.span = error.span or relation.span
            raise

    forms = [form_of(equation.residual, equation) for equation in model.equations]
    matching, orders = _match(model, forms)
    relations, equations = tuple(model.equations[i] for i in matching), tuple(forms[i] for i in matching)
    integrands = [
        form_of(body, next(condition for condition in model.conditions if condition.residual.has(symbol)))
        for symbol, body in model.integrals.items()
    ]
    is_implicit = any(
        slot.order > orders[slot.number] for f in forms for slot in f.slots.values() if slot.kind == "jet"
    )
    # Jumps wait until unknown points have been taken to fixed ones.
    jumps = [] if has_free_points(model) else jump_conditions(model, relations, orders, is_implicit)
    typed = [relation.left - relation.right for relation in relations]
    deltas = sorted(set().union(*(part.atoms(Delta) for part in typed)), key=str)
    strengths = {delta: Symbol(f"(strength {index})") for index, delta in enumerate(deltas)}
    formulation = Formulation(
        model=model,
        relations=relations,
        equations=equations,
        orders=orders,
        conditions=tuple(form_of(condition.residual, condition) for condition in model.conditions),
        integrands=tuple(integrands),
        jumps=tuple(jumps),
        interfaces=tuple(form_of(jump.residual(model, strengths), jump.equation) for jump in jumps),
        mirrored=tuple(form_of(jump.residual(model, strengths, from_right=True), jump.equation) for jump in jumps),
        strengths=strengths,
        features=_features(model, typed, equations, orders),
        is_analytic=is_analytic,
        poles=poles,
    )
    _check_use(formulation)
    return formulation


def _is_analytic(model: Model) -> bool:
    """Whether the eigenvalue enters other than as a polynomial, also in the strength of a delta."""
    if model.eigenvalue is None:
        return False
    parts = [*(r.residual for r in (*model.equations, *model.conditions)), *model.integrals.values()]
    parts += [term for r in model.equations for term in (r.left - r.right).atoms(sp.Mul) if term.has(Delta)]
    return not all(is_polynomial(part, model.eigenvalue) for part in parts)


def _features(
    model: Model, typed: list[Expr], equations: tuple[Form, ...], orders: tuple[int, ...]
) -> tuple[Feature, ...]:
    """Find the features of the expressions, and the leading coefficients, whose zeros are singular points."""
    known = [*(model.parameters.keys() - {model.eigenvalue}), *model.callables, INWARD]
    features = find_features([*typed, *model.integrals.values(), *model.guesses.values()], model.variable, known)
    for index, form in enumerate(equations):
        top = [term for term in form.terms if term.slot.kind == "jet" and term.slot.order >= orders[term.slot.number]]
        if len(top) == 1 or len(equations) == 1:
            leading = next(term.coefficient for term in top if term.slot.number == index)
            if leading.has(model.variable) and leading.free_symbols <= {model.variable, *known}:
                features.append(Feature("leading", leading))
    return tuple(features)


def _check_equation_count(model: Model) -> None:
    if len(model.equations) == len(model.unknowns):
        return
    in_equations = {split_jet(symbol)[0] for equation in model.equations for symbol in equation.residual.free_symbols}
    for name in model.unknowns:
        if name not in in_equations and model.equations:
            hint = nearest(name, model.unknowns) or " Check the name, or define it."
            raise ProblemError(f"'{name}' appears in no equation.{hint}", model.mentions.get(name))
    span = model.equations[-1].span if model.equations else model.mentions.get(model.unknowns[0])
    raise ProblemError(
        f"{counted(len(model.equations), 'equation')} for {counted(len(model.unknowns), 'unknown function')} "
        f"({', '.join(model.unknowns)}). Give one equation for each, and define any function that is known.",
        span,
    )


def _match(model: Model, forms: list[Form]) -> tuple[list[int], tuple[int, ...]]:
    """Pair equations with unknowns so that the orders have the largest sum, which is the order of the system."""
    size = len(forms)
    absent = -100 * size  # outweighs any sum of orders
    orders = [[absent] * size for _ in range(size)]
    for index, form in enumerate(forms):
        for kind, unknown, order in (term.slot for term in form.terms):
            if kind == "jet":
                orders[unknown][index] = max(orders[unknown][index], order)
    matching = [row.index(max(row)) for row in orders]
    if len(set(matching)) < size:
        from scipy.optimize import linear_sum_assignment

        matching = linear_sum_assignment(orders, maximize=True)[1].tolist()
    matched = tuple(row[index] for row, index in zip(orders, matching))
    if absent in matched:
        name = model.unknowns[matched.index(absent)]
        raise ProblemError(f"no equation is left to determine '{name}'. Give it one.", model.mentions.get(name))
    return matching, matched


def _check_use(formulation: Formulation) -> None:
    model = formulation.model
    used = {term.slot for form in formulation.forms for term in form.terms}
    for index, constant in enumerate(model.constants):
        if Slot("constant", index) not in used and not has_free_points(model):
            raise ProblemError(f"the unknown '{constant}' is never used. Remove it.", model.mentions.get(constant.name))
    if model.eigenvalue and not (formulation.degree or formulation.is_analytic):
        raise ProblemError(
            f"the eigenvalue {model.eigenvalue} multiplies no unknown function. Check the name, or give it a value.",
            model.mentions.get(model.eigenvalue.name),
        )


def check_condition_count(formulation: Formulation, excluded: int) -> int:
    """`excluded` counts what `bounded` stands for. Returns how many conditions go beyond `periodic`."""
    model, order = formulation.model, sum(formulation.orders)
    needed = order + len(model.declared_constants)
    given = len(model.typed_conditions) + excluded + (order if model.periodic else 0)
    spare = order if model.periodic and not model.eigenvalue else 0
    if needed <= given <= needed + spare:
        return given - needed
    what = f"{'an equation' if len(model.unknowns) == 1 else 'a system'} of order {order}"
    what += f" with {counted(needed - order, 'unknown constant')}" if needed > order else ""
    count = f"{what} needs {counted(needed, 'condition')}, and {given} {'is' if given == 1 else 'are'} given"
    count += f" (periodic counts as {order})" if model.periodic else ""
    if given < needed:
        message = f"too few conditions: {count}. Add {needed - given}."
        raise IllPosedError(message, model.equations[0].span, reason="too-few-conditions")
    message = f"too many conditions: {count}. Remove {given - needed}, or free a constant with 'unknown'."
    spans = [rule.span for rule in model.regularity] + [condition.span for condition in model.typed_conditions]
    raise IllPosedError(message, spans[-1], reason="too-many-conditions")
