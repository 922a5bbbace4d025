"""Statements to a `Model`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy import Expr, S, Symbol

from trigops.errors import ParseError, ProblemError, Source, Span, nearest
from trigops.language.expressions import Reader, blame
from trigops.language.roles import Given, Roles, assign_roles
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.atoms import Delta
from trigops.symbolic.calculus import check_size
from trigops.symbolic.model import Model, Regularity, Relation

OPTIONS = ("k", "near", "tol", "N", "period", "substitution", "timeout", "memory")


def build_model(source: Source, statements: Sequence[Node], given: Mapping[str, Given]) -> Model:
    if not statements:
        raise ParseError(
            "there is no problem here. Write one, such as -y'' = lam*y; y(0) = y(1) = 0.", Span(source, 0, 0)
        )
    roles = assign_roles(statements, given)
    reader = Reader(roles)
    for name, definition in roles.definitions.items():
        if not (name in given and given[name].is_callable):
            reader.definition(name, definition.span)
    if not roles.unknowns:
        raise ProblemError("no function carries a derivative. Write an equation, such as y'' = -y.", statements[0].span)

    equations: list[Relation] = []
    conditions: list[Relation] = []
    regularity: list[Regularity] = []
    guesses: dict[str, Expr] = {}
    options: dict[str, Expr | None] = {}
    for statement in roles.statements:
        with blame(statement.span):
            if statement.kind == "relation":
                _add_relation(reader, statement, equations, conditions, regularity)
            elif statement.kind == "bounded":
                regularity += _bounded(reader, reader.read(statement.children[0]), statement.span)
            elif statement.kind == "guess":
                guesses.update(_guess(reader, statement))
            elif statement.kind == "option":
                options.update(_option(reader, statement))
    interval = _interval(reader, roles)
    stand_ins: dict[Symbol, Symbol] = {}
    equations = [_localise(reader, equation, stand_ins, conditions) for equation in equations]
    used = set().union(*(relation.residual.free_symbols for relation in conditions))
    texts = [*statements, *(value.expression for value in given.values() if value.expression)]
    mentions = {name.text: name.span for node in reversed(texts) for name in reversed(node.names())}
    return Model(
        variable=reader.variable,
        interval=interval,
        unknowns=roles.unknowns,
        constants=(*map(Symbol, roles.constants), *stand_ins),
        stand_ins=stand_ins,
        eigenvalue=Symbol(roles.eigenvalue) if roles.eigenvalue else None,
        equations=tuple(equations),
        conditions=tuple(conditions),
        probes={symbol: probe for symbol, probe in reader.probes.items() if symbol in used},
        integrals={symbol: body for symbol, body in reader.integrals.items() if symbol in used},
        regularity=tuple(dict.fromkeys(regularity)),
        periodic=next((statement.span for statement in statements if statement.kind == "periodic"), None),
        parameters=reader.parameters,
        callables=tuple(reader.callables),
        guesses=guesses,
        options=options,
        structural=frozenset(reader.structural),
        mentions=mentions,
        spellings={
            name: span.text for name, span in mentions.items() if span.text.isidentifier() and "_" not in span.text
        },
    )


def read_substitution(statements: Sequence[Node], given: Mapping[str, Given], typed: Node) -> tuple[str, Symbol, Expr]:
    """The unknown, the new unknown and the right side of `y = x*(1 - x)*v`."""
    roles = assign_roles(statements, given)
    known = {name.text for statement in statements for name in statement.names()} | {roles.variable, *given}
    example = "write the substitution with one new name, as in y = x*(1 - x)*v."
    if typed.kind != "relation" or typed.operators != ("=",):
        raise ParseError(example, typed.span)
    probe = Reader(roles)
    left = probe.read(typed.children[0])
    new = {symbol.name for symbol in probe.read(typed.children[1]).free_symbols} - known
    if str(left) not in roles.unknowns or len(new) != 1:
        raise ProblemError(example, typed.span)
    (name,) = new
    reader = Reader(replace(roles, unknowns=(*roles.unknowns, name)))
    return str(left), Symbol(name), reader.regular(reader.read(typed.children[1]))


def _add_relation(
    reader: Reader, statement: Node, equations: list[Relation], conditions: list[Relation], regularity: list[Regularity]
) -> None:
    reader.doubtful.clear()
    probes_before = len(reader.probes)
    left, right = (reader.read(side) for side in statement.children)
    residual = check_size(reader.regular(left - right))
    if (left - right).has(S.NaN, S.ComplexInfinity) or residual.has(S.NaN, S.ComplexInfinity, S.Infinity, -S.Infinity):
        raise ProblemError("this is infinite or undefined. At a singular end, write y(0) bounded.", statement.span)
    relation = Relation(left, right, residual, statement.span)
    numbers = {*reader.probes, *reader.integrals, *map(Symbol, reader.roles.constants)}
    if reader.jets(residual):
        if reader.doubtful:
            head, group = map(spell, reader.doubtful[0].children)
            raise two_readings(reader.doubtful[0], f"the product {head}*{group}", "a value at a point (name it first)")
        equations.append(relation)
    elif reader.variable in residual.free_symbols or (left - right).has(Delta):
        raise ProblemError(
            f"this holds {reader.variable} but no unknown function. A condition is taken at a point, as in y(0) = 1.",
            statement.span,
        )
    elif residual.free_symbols & numbers:
        conditions.append(relation)
    elif residual == 0 and left == 0 and (fresh := list(reader.probes)[probes_before:]):
        regularity += _bounded(reader, fresh[0], statement.span)  # (x*y')(0) = 0 says no more than that
    else:
        raise ProblemError("this says nothing about the unknown functions. Check its names.", statement.span)


def _bounded(reader: Reader, value: Expr, span: Span) -> list[Regularity]:
    if value not in reader.probes:
        raise ProblemError("write the unknown at the singular end: y(0) bounded.", span)
    return [Regularity(reader.probes[value].unknown, reader.probes[value].point, span)]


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
    return {name.text: _constant(reader, value, "an option")}


def _constant(reader: Reader, node: Node, what: str) -> Expr:
    value = reader.regular(reader.read(node))
    if not value.free_symbols <= reader.parameters.keys():
        raise ProblemError(f"{what} must be a known number.", node.span)
    return value


def _interval(reader: Reader, roles: Roles) -> tuple[Expr, Expr] | None:
    if roles.interval is None:
        return None
    start, end = (node and _constant(reader, node, "an end of the interval") for node in roles.interval)
    return -S.Infinity if start is None else start, S.Infinity if end is None else end


def _localise(reader: Reader, equation: Relation, known: dict[Symbol, Symbol], conditions: list[Relation]) -> Relation:
    """A point value or an integral in an equation is one more unknown number, fixed by one more condition."""
    shared = sorted((equation.left - equation.right).free_symbols & {*reader.probes, *reader.integrals}, key=str)
    stand_ins = {symbol: Symbol(f"[{symbol}]") for symbol in shared}
    for symbol, stand_in in stand_ins.items():
        if stand_in not in known:
            known[stand_in] = symbol
            conditions.append(Relation(stand_in, symbol, sp.Add(stand_in, -symbol), equation.span))
    parts = (part.xreplace(stand_ins) for part in (equation.left, equation.right, equation.residual))
    return Relation(next(parts), next(parts), next(parts), equation.span)
