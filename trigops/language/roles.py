"""Decides what each name and each statement is: variable, unknown, definition, eigenvalue."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from trigops.common import limits
from trigops.errors import ParseError, ProblemError, Span
from trigops.language.bounds import Bounds, bounds_of, distinct, is_bounding
from trigops.language.functions import CONSTANTS, function_name
from trigops.language.shapes import (
    CONDITION_KINDS,
    USUAL_EIGENVALUES,
    USUAL_VARIABLES,
    applications,
    conditioned_names,
    declared_names,
    differentiated_names,
    head_name,
    is_call,
    is_operator,
    left_side,
    signature,
)
from trigops.language.spellings import (
    bracketed_orders_to_primes,
    by_arguments_to_primes,
    double_dots_to_primes,
    functions_of_unknowns,
    subscripts_to_leibniz,
)
from trigops.language.syntax import Node
from trigops.language.variable import find_interval, find_variable, refuse_other_variables


@dataclass(frozen=True)
class Given:
    """A name whose value comes with the call: an expression, a callable, or (neither) a number."""

    expression: Node | None = None
    is_callable: bool = False
    arguments: tuple[str, ...] = ()  # of the expression, where it names its own


@dataclass(frozen=True)
class Definition:
    arguments: tuple[str, ...]
    body: Node
    span: Span


@dataclass(frozen=True)
class Roles:
    variable: str
    interval: Bounds | None
    unknowns: tuple[str, ...]
    constants: tuple[str, ...]
    eigenvalue: str | None
    definitions: Mapping[str, Definition]
    given: Mapping[str, Given]
    statements: tuple[Node, ...]  # those that are not a definition, the interval, a range or a report
    ranges: tuple[Bounds, ...] = ()
    reports: Mapping[str, Node] = field(default_factory=dict)


def assign_roles(statements: Sequence[Node], given: Mapping[str, Given], algebraic: Sequence[str] = ()) -> Roles:
    """`algebraic` are the unknown functions that carry no derivative or condition; only reading can find those."""
    reports = _reports(statements)
    bounding = [statement for statement in statements if is_bounding(statement)]
    proper = [statement for statement in statements if statement.kind != "report" and not is_bounding(statement)]
    proper = [pair for statement in proper for pair in _pairs(statement)]
    proper = double_dots_to_primes(proper, {*given, *(name.text for bounds in bounding for name in bounds.names())})
    bounds = _bounds(bounding, proper, given) if bounding else []
    proper = by_arguments_to_primes(proper, functions_of_unknowns(proper))
    interval = find_interval(bounds, proper, algebraic)
    roles = _roles(proper, interval, given, algebraic)
    ranges = tuple(bound for bound in bounds if bound is not interval)
    return replace(roles, ranges=ranges, reports=reports)


def _bounds(bounding: Sequence[Node], statements: Sequence[Node], given: Collection[str]) -> list[Bounds]:
    alone = {shape[0] for shape in map(signature, statements) if shape and not shape[1]}
    valued = {*alone.difference(differentiated_names(statements)), *given, *CONSTANTS}
    return distinct([bounds_of(statement, valued) for statement in bounding])


def _roles(
    statements: Sequence[Node], interval: Bounds | None, given: Mapping[str, Given], algebraic: Sequence[str]
) -> Roles:
    """Find the variable, then the definitions, the unknown functions, the unknown constants and the eigenvalue."""
    declared = interval.name if interval else ""
    variables = [declared] if declared else USUAL_VARIABLES
    statements = subscripts_to_leibniz(statements, {*_not_derivatives(statements, variables), *given}, variables)
    differentiated = [name for name in differentiated_names(statements) if name not in given]
    valued = {*given, *_names_with_values(statements) - {*differentiated}}
    variable = _variable(statements, declared, {*valued, *differentiated, *algebraic}, given)

    marked = [*differentiated, *conditioned_names(statements, variable, valued)]
    definitions, rest = _definitions(statements, variable, marked, valued)
    definitions |= _given_definitions(given, definitions)
    taken = {*definitions, *given, variable}
    unknowns = _unknowns(rest, marked, taken, [name for name in algebraic if name != variable])
    for statement in statements:
        _check_declaration(statement, variable, unknowns, definitions)

    constants = [name for name in declared_names(rest, "unknown") if name not in {*given, *unknowns}]
    eigenvalue = _eigenvalue(statements, given, {*taken, *unknowns, *constants})
    conditions = sum(statement.kind in CONDITION_KINDS for statement in rest) - len(unknowns)
    rest = bracketed_orders_to_primes(rest, unknowns, conditions - len(constants))
    return Roles(variable, interval, tuple(unknowns), tuple(constants), eigenvalue, definitions, given, tuple(rest))


def _names_with_values(statements: Sequence[Node]) -> set[str]:
    return {left.text for left in map(left_side, statements) if left and left.kind == "name"}


def _variable(statements: Sequence[Node], declared: str, taken: set[str], given: Mapping[str, Given]) -> str:
    texts = [value.expression for value in given.values() if value.expression]
    variable = find_variable(statements, declared, {*taken, *declared_names(statements)}, texts)
    refuse_other_variables([*statements, *texts], variable)
    if variable in given:
        raise ProblemError(f"'{variable}' is the variable and cannot be given a value.")
    return variable


def _given_definitions(given: Mapping[str, Given], typed: Mapping[str, Definition]) -> dict[str, Definition]:
    """A value that the call gives as text replaces a definition, and takes over its arguments."""
    definitions = {}
    for name, value in given.items():
        if value.expression:
            arguments = value.arguments or (typed[name].arguments if name in typed else ())
            definitions[name] = Definition(arguments, value.expression, value.expression.span)
    return definitions


def _unknowns(statements: Sequence[Node], marked: list[str], taken: set[str], algebraic: list[str]) -> list[str]:
    unknowns = [name for name in dict.fromkeys(marked) if name not in taken]
    if not unknowns:
        declared = [*declared_names(statements, "unknown"), *declared_names(statements, "eigenvalue")]
        unknowns = _inside_derivatives(statements, {*taken, *declared, *USUAL_EIGENVALUES})
    unknowns += [name for name in algebraic if name not in unknowns]
    if len(unknowns) > limits.UNKNOWNS:
        raise ProblemError(f"more unknown functions than the limit of {limits.UNKNOWNS}.", statements[0].span)
    return unknowns


def _eigenvalue(statements: Sequence[Node], given: Mapping[str, Given], taken: set[str]) -> str | None:
    """Return the declared name, or else a usual one that has no other role."""
    if declared := declared_names(statements, "eigenvalue"):
        names = [name for name in declared if name not in given]
    else:
        free = {name.text for statement in statements for name in statement.names()} - taken
        names = [name for name in USUAL_EIGENVALUES if name in free]
    if len(names) > 1:
        message = f"'{names[0]}' and '{names[1]}' both name the eigenvalue. Use one, or give the other a value."
        raise ProblemError(message)
    return names[0] if names else None


def _pairs(statement: Node) -> Iterator[Node]:
    """a = b = c is a = c and b = c."""
    if statement.kind != "relation":
        yield statement
    elif not statement.operators:
        raise ParseError("this statement has no '='. Write an equation, a condition or a definition.", statement.span)
    elif set(statement.operators) != {"="}:
        raise ParseError("an inequality can only give the interval or a range, as in 0 < x < 1.", statement.span)
    else:
        for left in statement.children[:-1]:
            yield Node("relation", statement.span, (left, statement.children[-1]), operators=("=",))


def _not_derivatives(statements: Sequence[Node], variables: Sequence[str]) -> set[str]:
    """The names that no subscript differentiates, and those whose subscript is only a label.

    `k = 2` makes k_x a name of its own. `u_x = 2` defines u_x, unless it is the equation for an unknown u: that is,
    unless u has a condition and no other statement uses the value.
    """
    if not any("_" in name.text for statement in statements for name in statement.names()):
        return set()
    nodes = [node for statement in statements for node in statement.walk()]
    heads = {id(node.children[0]) for node in nodes if node.kind == "application"}
    values = [{name.text for name in statement.names() if id(name) not in heads} for statement in statements]
    uses = Counter(name for names in values for name in names)
    conditioned = set(conditioned_names(statements, "", set())) - {
        shape[0] for shape in map(signature, statements) if shape and {*shape[1]} <= {*variables}
    }
    found = set()
    for statement in statements:
        if (left := left_side(statement)) and left.kind == "name":
            base, subscripted, _ = left.text.rpartition("_")
            is_label = uses[left.text] > 1 or base not in conditioned
            if is_label if subscripted else all(name.text in CONSTANTS for name in statement.children[1].names()):
                found.add(left.text)
    return found


def _reports(statements: Sequence[Node]) -> dict[str, Node]:
    reports = {}
    for name, formula in (statement.children for statement in statements if statement.kind == "report"):
        if name.text in reports:
            raise ProblemError(f"'{name.span.text}' is reported twice. Give each its own name.", name.span)
        reports[name.text] = formula
    return reports


def _inside_derivatives(statements: Sequence[Node], taken: set[str]) -> list[str]:
    """For (x*y)' = 1, where no name carries a derivative itself."""
    nodes = [node for statement in statements for node in statement.walk()]
    holders = [node for node in nodes if node.kind == "primes" or any(map(is_operator, node.children))]
    names = [name.text for node in holders + [n for n in nodes if is_call(n, "diff")] for name in node.names()]
    return [name for name in dict.fromkeys(names) if name not in taken | {*CONSTANTS} and not function_name(name)]


class _Candidate(NamedTuple):
    """A statement that has the shape of a definition, with the names that its body `uses`."""

    name: str
    arguments: tuple[str, ...]
    uses: set[str]


def _definitions(
    statements: Sequence[Node], variable: str, marked: list[str], valued: set[str]
) -> tuple[dict[str, Definition], list[Node]]:
    """Return the definitions, and the other statements. The `marked` names carry a derivative or a condition."""
    candidates = _candidates(statements, variable, marked, valued)
    # A name with a derivative is still a known function if it is defined without the unknowns.
    unknown = set(marked)
    while known := {name for name, _, uses in candidates.values() if name in unknown and not uses & unknown}:
        unknown -= known

    definitions: dict[str, Definition] = {}
    rest = []
    for index, statement in enumerate(statements):
        candidate = candidates.get(index)
        # With the variable on its left, as in x = y'', a statement may be an equation too.
        if not candidate or candidate.name in unknown or (candidate.name == variable and candidate.uses & unknown):
            rest.append(statement)
        else:
            _check_definition(candidate, statement, variable, definitions)
            definitions[candidate.name] = Definition(candidate.arguments, statement.children[1], statement.span)
    return definitions, rest


def _candidates(
    statements: Sequence[Node], variable: str, marked: list[str], valued: set[str]
) -> dict[int, _Candidate]:
    """Return, by their places, the statements name = ... and name(arguments) = ... that are no conditions."""
    constants, differentiated = set(declared_names(statements, "unknown")), set(differentiated_names(statements))
    mentioning: defaultdict[str, list[Node]] = defaultdict(list)
    for statement in statements:
        for name in {used.text for used in statement.names()}:
            mentioning[name].append(statement)

    def is_condition(name: str, arguments: tuple[str, ...], body: set[str]) -> bool:
        others = {*arguments} - {variable}
        if name in differentiated and ({*arguments} <= constants or not others <= {*USUAL_VARIABLES}):
            return True  # as y(T) = T at a free end, or y(L) = 1
        is_at_a_point = arguments != (variable,) and name in marked and body.isdisjoint(arguments)
        return is_at_a_point or not others.isdisjoint({*valued, *CONSTANTS})

    candidates = {}
    for index, statement in enumerate(statements):
        if not (shape := signature(statement)) or shape[0] in constants:
            continue
        (name, arguments), body = shape, {used.text for used in statement.children[1].names()}
        if name in differentiated and _defines_by_argument(statement, mentioning, differentiated):
            candidates[index] = _Candidate(name, arguments, set())
        elif not (arguments and is_condition(name, arguments, body)):
            candidates[index] = _Candidate(name, arguments, body - {*arguments})
    return candidates


def _check_definition(candidate: _Candidate, statement: Node, variable: str, earlier: Mapping[str, Definition]) -> None:
    name, arguments, _ = candidate
    if name in earlier:
        cure = f"Keep one definition; for a condition, write its point, as in {name}(0) = 1."
        raise ProblemError(f"'{name}' is defined twice. {cure}", statement.span)
    if name == variable:
        raise ProblemError(f"'{name}' is the variable and cannot be given a value.", statement.span)
    if len(set(arguments)) < len(arguments):
        raise ProblemError("an argument is named twice. Give each its own name.", statement.span)


def _defines_by_argument(statement: Node, mentioning: Mapping[str, list[Node]], differentiated: set[str]) -> bool:
    """Whether U(q) = ... defines U, though U carries a prime and q is not the variable, as beside y'' = U'(y)."""
    name, arguments = signature(statement) or ("", ())
    body = {used.text for used in statement.children[1].names()}
    if not arguments or name in body:
        return False
    others = [other for other in mentioning[name] if other is not statement]
    functions = differentiated - {name}
    if any(_is_condition_on(name, other, functions) for other in others):
        return False
    calls = applications(others, [name])
    inside = {used.text for call in calls for used in call.children[1].names()}
    if functions & {*arguments} or (functions & inside and body & {*arguments}):
        return True
    always_called = sum(used.text == name for other in others for used in other.names()) == len(calls)
    leads = any(head_name(left) == name for left in map(left_side, others) if left)
    are_dummies = all(argument in body and len(mentioning[argument]) == 1 for argument in arguments)
    return always_called and are_dummies and bool(functions) and not leads


def _is_condition_on(name: str, statement: Node, other_functions: set[str]) -> bool:
    alone = other_functions.isdisjoint(used.text for used in statement.names())
    calls = applications(statement.children[:1], [name])
    return alone and any(not call.children[1].names() for call in calls) and not signature(statement)


def _check_declaration(statement: Node, variable: str, unknowns: list[str], defined: Mapping[str, Definition]) -> None:
    for name in statement.children if statement.kind in ("unknown", "eigenvalue") else ():
        clash = name.text in defined and defined[name.text].span.source is name.span.source
        if clash or name.text == variable or (statement.kind == "eigenvalue" and name.text in unknowns):
            raise ProblemError(f"'{name.text}' already has another meaning here. Use a new name.", statement.span)
