"""Statements to a `Model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.common.options import METHODS
from trigops.errors import ParseError, ProblemError, Source, Span, nearest
from trigops.language.bounds import Bounds
from trigops.language.context import blame
from trigops.language.expressions import Reader
from trigops.language.roles import Given, Roles, assign_roles
from trigops.language.shapes import USUAL_VARIABLES
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.language.variable import is_written_as_variable
from trigops.symbolic.atoms import Approach, Delta, Known
from trigops.symbolic.calculus import check_size
from trigops.symbolic.model import Model, Ordering, Range, Regularity, Relation

OPTIONS = ("k", "near", "which", "index", "within", "tol", "method", "N", "period", "substitution", "timeout", "memory")
WHICH = ("LR", "SR", "LI", "SI", "SM")


@dataclass(frozen=True)
class _Reading:
    """A relation as it was read, before it is known to be an equation or a condition."""

    relation: Relation
    doubtful: Sequence[Node]  # as in `Reader.doubtful`


def build_model(source: Source, statements: Sequence[Node], given: Mapping[str, Given]) -> Model:
    """Read the statements as SymPy expressions, and sort them into equations, conditions and the rest."""
    if not statements:
        message = "there is no problem here. Write one, such as -y'' = lam*y; y(0) = y(1) = 0."
        raise ParseError(message, Span(source, 0, 0))
    reader, readings = _read_with_all_unknowns(statements, given)
    roles = reader.roles
    if not roles.unknowns:
        raise ProblemError("no function carries a derivative. Write an equation, such as y'' = -y.", statements[0].span)

    equations: list[Relation] = []
    conditions: list[Relation] = []
    regularity: list[Regularity] = []
    guesses: dict[str, Expr] = {}
    options: dict[str, Expr | None] = {}
    for reading in readings:
        with blame(reading.relation.span):
            _add_relation(reader, reading, equations, conditions, regularity)
    for statement in roles.statements:
        with blame(statement.span):
            if statement.kind in ("bounded", "outgoing"):
                regularity += _bounded(reader, reader.read(statement.children[0]), statement.span, statement.kind)
            elif statement.kind == "guess":
                guesses.update(_guess(reader, statement))
            elif statement.kind == "option":
                options.update(_option(reader, statement))
    regularity.sort(key=lambda rule: rule.span.start)
    interval = _interval(reader, roles.interval) if roles.interval else None
    orderings, bounded = _orderings(roles)
    ranges = _ranges(reader, bounded)
    stand_ins: dict[Symbol, Symbol] = {}
    equations = [_localise(reader, equation, stand_ins, conditions) for equation in equations]
    used = set().union(*(relation.residual.free_symbols for relation in conditions))
    mentions = _first_mentions(statements, given)
    return Model(
        variable=reader.variable,
        interval=interval,
        unknowns=roles.unknowns,
        constants=(*map(Symbol, roles.constants), *stand_ins),
        stand_ins=stand_ins,
        eigenvalue=Symbol(roles.eigenvalue) if roles.eigenvalue else None,
        equations=tuple(equations),
        conditions=tuple(conditions),
        evaluations={symbol: evaluation for symbol, evaluation in reader.evaluations.items() if symbol in used},
        integrals={symbol: body for symbol, body in reader.integrals.items() if symbol in used},
        regularity=tuple(dict.fromkeys(regularity)),
        periodic=next((statement.span for statement in statements if statement.kind == "periodic"), None),
        parameters=reader.parameters,
        callables=tuple(reader.callables),
        guesses=guesses,
        options=options,
        structural=frozenset(reader.structural),
        mentions=mentions,
        spellings=_spellings(mentions),
        ranges=ranges,
        orderings=orderings,
        reports={name: formula.span for name, formula in roles.reports.items()},
    )


def _read_with_all_unknowns(statements: Sequence[Node], given: Mapping[str, Given]) -> tuple[Reader, list[_Reading]]:
    """Read the relations, and again whenever that reading shows a further unknown without a derivative."""
    reader, readings = _read_relations(assign_roles(statements, given))
    ranged = _unknown_taken_for_variable(reader, readings)
    if ranged:
        reader, readings = _read_relations(assign_roles(statements, given, ranged))
    if algebraic := _algebraic_unknowns(reader, readings):
        reader, readings = _read_relations(assign_roles(statements, given, [*ranged, *algebraic]))
    return reader, readings


def _first_mentions(statements: Sequence[Node], given: Mapping[str, Given]) -> dict[str, Span]:
    texts = [*statements, *(value.expression for value in given.values() if value.expression)]
    return {name.text: name.span for node in reversed(texts) for name in reversed(node.names())}


def _spellings(mentions: Mapping[str, Span]) -> dict[str, str]:
    return {name: span.text for name, span in mentions.items() if span.text.isidentifier() and "_" not in span.text}


def read_substitution(statements: Sequence[Node], given: Mapping[str, Given], typed: Node) -> tuple[str, Symbol, Expr]:
    """The unknown, the new unknown and the right side of `y = x*(1 - x)*v`."""
    roles = assign_roles(statements, given)
    known = {name.text for statement in statements for name in statement.names()} | {roles.variable, *given}
    example = "write the substitution with one new name, as in y = x*(1 - x)*v."
    if typed.kind != "relation" or typed.operators != ("=",):
        raise ParseError(example, typed.span)
    reader = Reader(roles)
    left = reader.read(typed.children[0])
    new = {symbol.name for symbol in reader.read(typed.children[1]).free_symbols} - known
    if str(left) not in roles.unknowns or len(new) != 1:
        raise ProblemError(example, typed.span)
    (name,) = new
    reader = Reader(replace(roles, unknowns=(*roles.unknowns, name)))
    return str(left), Symbol(name), reader.regular(reader.read(typed.children[1]))


def _read_relations(roles: Roles) -> tuple[Reader, list[_Reading]]:
    reader, given = Reader(roles), roles.given
    for name, definition in roles.definitions.items():
        if not (name in given and given[name].is_callable):
            reader.definition(name, definition.span)
    return reader, [_read_relation(reader, statement) for statement in roles.statements if statement.kind == "relation"]


def _read_relation(reader: Reader, statement: Node) -> _Reading:
    reader.doubtful.clear()
    with blame(statement.span):
        left, right = (reader.read(side) for side in statement.children)
        residual = check_size(reader.regular(left - right))
        undefined = (left - right).has(S.NaN, S.ComplexInfinity)
        # Limits may be at infinity.
        values = residual.xreplace(dict.fromkeys(residual.atoms(Approach, Known), reader.variable))
    if undefined or values.has(S.NaN, S.ComplexInfinity, S.Infinity, -S.Infinity):
        raise ProblemError("this is infinite or undefined. At a singular end, write y(0) bounded.", statement.span)
    relation = Relation(left, right, residual, statement.span)
    return _Reading(relation, [*reader.doubtful])


def _possible_equations(reader: Reader, readings: Sequence[_Reading], valueless: Sequence[Symbol]) -> list[Expr]:
    """The relations that are equations, if these names are unknown functions."""
    numbers = {*reader.evaluations, *reader.integrals, *map(Symbol, reader.roles.constants)}
    residuals = [reading.relation.residual for reading in readings]
    equations = [residual for residual in residuals if reader.varies(residual) or not residual.free_symbols & numbers]
    return [residual for residual in equations if reader.jets(residual) or residual.has(*valueless)]


def _unknown_taken_for_variable(reader: Reader, readings: Sequence[_Reading]) -> list[str]:
    """The u of y'' = u; u^2 = 1 + x; u > 0: an equation is left for it, and a usual variable has no other role."""
    roles, bounds = reader.roles, reader.roles.interval
    valueless = [symbol for symbol, value in reader.parameters.items() if value is None]
    usual = [symbol.name for symbol in valueless if symbol.name in USUAL_VARIABLES and symbol.name not in roles.given]
    if not (bounds and bounds.name and usual) or bounds.name in ("x", "t") or bounds.is_of_integral:
        return []
    if len(_possible_equations(reader, readings, [*valueless, reader.variable])) <= len(roles.unknowns):
        return []
    if is_written_as_variable(bounds.name, roles.statements, roles.unknowns):
        return []
    points = {evaluation.point for evaluation in reader.evaluations.values()}
    if len(points) > 1 and not {*_interval(reader, bounds)} <= points:
        return [bounds.name]  # the conditions span another interval
    if likelier := next((name for name in usual if name in ("x", "t")), None):
        raise ParseError(
            f"this has two readings: the interval of the variable {bounds.name}, or the range of an unknown function "
            f"of {likelier}. Write the variable in an equation, as in {roles.unknowns[0]}({likelier}) or "
            f"{roles.unknowns[0]}({bounds.name}), and give its interval.",
            bounds.span,
        )
    return []


def _algebraic_unknowns(reader: Reader, readings: Sequence[_Reading]) -> list[str]:
    """The names without a value, if the equations outnumber the unknown functions by as many."""
    roles = reader.roles
    valueless = [symbol for symbol, value in reader.parameters.items() if value is None] + [*reader.callables]
    if roles.variable not in ("x", "t"):  # the z of y'' = z; z + y = 1 only looked like the variable
        valueless.append(reader.variable)
    valueless = [symbol for symbol in valueless if symbol.name not in roles.given]
    if not valueless:
        return []
    equations = _possible_equations(reader, readings, valueless)
    surplus = len(equations) - len(roles.unknowns)
    names = [symbol.name for symbol in valueless if any(residual.has(symbol) for residual in equations)]
    # Among more, as when parameters get their values later, those count that are written as functions are.
    guessed = [statement.children[0].text for statement in roles.statements if statement.kind == "guess"]
    marked = {*guessed, *(symbol.name for symbol in reader.callables), *(bounds.name for bounds in roles.ranges)}
    others = [name for name in names if name != roles.variable]
    for chosen in (others, names, [name for name in names if name in marked]):
        if len(chosen) == surplus:
            return chosen
    return []


def _add_relation(
    reader: Reader,
    reading: _Reading,
    equations: list[Relation],
    conditions: list[Relation],
    regularity: list[Regularity],
) -> None:
    relation = reading.relation
    left, right, residual, span = relation.left, relation.right, relation.residual, relation.span
    numbers = {*reader.evaluations, *reader.integrals, *map(Symbol, reader.roles.constants)}
    if reader.jets(residual):
        for node in reading.doubtful:
            head, group = map(spell, node.children)
            raise two_readings(node.span, f"the product {head}*{group}", "a value at a point (name it first)")
        equations.append(relation)
    elif reader.variable in residual.free_symbols or (left - right).has(Delta):
        raise ProblemError(
            f"this holds {reader.variable} but no unknown function. A condition is taken at a point, as in y(0) = 1.",
            span,
        )
    elif residual.free_symbols & numbers:
        conditions.append(relation)
    else:
        raise ProblemError("this says nothing about the unknown functions. Check its names.", span)


def _bounded(reader: Reader, value: Expr, span: Span, kind: str = "bounded") -> list[Regularity]:
    if value not in reader.evaluations:
        example = "y(inf) outgoing" if kind == "outgoing" else "y(0) bounded"
        raise ProblemError(f"write the unknown at the singular end: {example}.", span)
    evaluation = reader.evaluations[value]
    return [Regularity(evaluation.unknown, evaluation.point, span, "outgoing" if kind == "outgoing" else "bounded")]


def _guess(reader: Reader, statement: Node) -> dict[str, Expr]:
    target, value = (reader.regular(reader.read(part)) for part in statement.children)
    roles = reader.roles
    if str(target) not in (*roles.unknowns, *roles.constants):
        hint = nearest(str(target), (*roles.unknowns, *roles.constants))
        raise ProblemError(f"a guess is for an unknown function or an unknown constant.{hint}", statement.span)
    allowed = {*reader.parameters, *reader.callables} | ({reader.variable} if str(target) in roles.unknowns else set())
    if not value.free_symbols <= allowed:
        raise ProblemError("a guess can use only known values.", statement.span)
    return {str(target): value}


def _option(reader: Reader, statement: Node) -> dict[str, Expr | None]:
    name, value = statement.children
    if name.text not in OPTIONS:
        hint = nearest(name.text, OPTIONS) or f" The options are {', '.join(OPTIONS)}."
        raise ProblemError(f"'{spell(name)}' is not an option.{hint}", name.span)
    if name.text == "substitution":
        if value.text.lower() not in ("auto", "none"):
            raise ProblemError("in the text, substitution is auto or none. Pass your own with the call.", value.span)
        return {} if value.text.lower() == "auto" else {name.text: None}
    if name.text == "which":
        if value.text.upper() not in WHICH:
            raise ProblemError(f"which is one of {', '.join(WHICH)}.", value.span)
        return {name.text: Symbol(value.text.upper())}
    if name.text == "method":
        if value.text.lower() not in METHODS:
            raise ProblemError(f"method is one of {', '.join(METHODS)}.", value.span)
        return {name.text: Symbol(value.text.lower())}
    if name.text == "within":
        if value.kind != "group" or len(value.children) != 2:
            raise ProblemError("within is two numbers in brackets, as in within = (0, 100).", value.span)
        return {name.text: sp.Tuple(*(_constant(reader, corner, "an option") for corner in value.children))}
    return {name.text: _constant(reader, value, "an option")}


def _constant(reader: Reader, node: Node, what: str) -> Expr:
    value = reader.regular(reader.read(node))
    if not value.free_symbols <= reader.parameters.keys():
        raise ProblemError(f"{what} must be a known number.", node.span)
    return value


def _interval(reader: Reader, bounds: Bounds) -> tuple[Expr, Expr]:
    def end(node: Node | None, otherwise: Expr) -> Expr:
        if node is None:
            return otherwise
        value = reader.regular(reader.read(node))
        if not value.free_symbols <= reader.numbers:
            raise ProblemError("an end of the interval must be a known number or an unknown constant.", node.span)
        return value

    ends = end(bounds.low, -S.Infinity), end(bounds.high, S.Infinity)
    is_of_known_integral = bounds.is_of_integral and not any(map(reader.jets, reader.integrals.values()))
    if is_of_known_integral and not {*ends} <= {evaluation.point for evaluation in reader.evaluations.values()}:
        raise ProblemError(
            "an integral runs over the whole interval, and nothing else says that these limits are its ends. Put in "
            "the value of the integral, or state the interval.",
            bounds.span,
        )
    return ends


def _orderings(roles: Roles) -> tuple[tuple[Ordering, ...], list[Bounds]]:
    """The bounds that set one unknown constant against another, as in 0 < a < b; and the ranges without those."""
    orderings, rest = [], []
    for bounds in roles.ranges:
        low, high = (node.text if node and node.kind == "name" else "" for node in (bounds.low, bounds.high))
        if bounds.name in roles.constants and low in roles.constants:
            orderings.append(Ordering(roles.constants.index(low), roles.constants.index(bounds.name), bounds.span))
            bounds = replace(bounds, low=None)
        if bounds.name in roles.constants and high in roles.constants:
            orderings.append(Ordering(roles.constants.index(bounds.name), roles.constants.index(high), bounds.span))
            bounds = replace(bounds, high=None)
        rest.append(bounds)
    return tuple(orderings), rest


def _ranges(reader: Reader, bounded: list[Bounds]) -> tuple[Range, ...]:
    """Read one range for each name: a > 0 and a < 1 are put together."""
    roles = reader.roles
    ranges: dict[str, Range] = {}
    for bounds in bounded:
        name = bounds.name
        if name in roles.given:  # the call has settled what the text left open
            continue
        if name not in (*roles.unknowns, *roles.constants, roles.eigenvalue):
            raise ProblemError(
                f"the variable is {roles.variable}, and a range is for the eigenvalue or an unknown. Remove this, or "
                f"write 'unknown {name}'.",
                bounds.span,
            )
        known = ranges.get(name, Range(name, -S.Infinity, S.Infinity, bounds.span))
        if (bounds.low and known.low != -S.Infinity) or (bounds.high and known.high != S.Infinity):
            raise ProblemError(f"the range of {name} is given twice. Keep one.", bounds.span)
        low = _constant(reader, bounds.low, "a bound of a range") if bounds.low else known.low
        high = _constant(reader, bounds.high, "a bound of a range") if bounds.high else known.high
        if any(bound.is_extended_real is False for bound in (low, high)) or (high - low).is_extended_nonpositive:
            raise ProblemError("this range is empty. Its bounds must be real, with the smaller first.", bounds.span)
        ranges[name] = Range(name, low, high, known.span)
    return tuple(ranges.values())


def _localise(reader: Reader, equation: Relation, known: dict[Symbol, Symbol], conditions: list[Relation]) -> Relation:
    """A point value or an integral in an equation is one more unknown number, fixed by one more condition."""
    shared = sorted((equation.left - equation.right).free_symbols & {*reader.evaluations, *reader.integrals}, key=str)
    stand_ins = {symbol: Symbol(f"[{symbol}]") for symbol in shared}
    for symbol, stand_in in stand_ins.items():
        if stand_in not in known:
            known[stand_in] = symbol
            conditions.append(Relation(stand_in, symbol, sp.Add(stand_in, -symbol), equation.span))
    parts = (part.xreplace(stand_ins) for part in (equation.left, equation.right, equation.residual))
    return Relation(next(parts), next(parts), next(parts), equation.span)
