"""Decides what each name and each statement is: variable, unknown, definition, eigenvalue."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from trigops import limits
from trigops.errors import ParseError, ProblemError, Span
from trigops.language.bounds import Bounds, bounds_of, is_bounding
from trigops.language.functions import CONSTANTS, function_name
from trigops.language.spellings import bracketed_orders_to_primes, subscripts_to_leibniz
from trigops.language.syntax import Node

USUAL_VARIABLES = ("x", "t", "r", "s", "z", "theta")
USUAL_EIGENVALUES = ("lam", "lambda")
_CONDITION_KINDS = ("relation", "bounded", "outgoing")


@dataclass(frozen=True)
class Given:
    """A name whose value comes with the call: an expression, a callable, or (neither) a number."""

    expression: Node | None = None
    is_callable: bool = False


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
    valued = {shape[0] for shape in map(_signature, proper) if shape and not shape[1]} - {*_differentiated(proper)}
    bounds = [bounds_of(statement, {*valued, *given, *CONSTANTS}) for statement in bounding]
    interval = _interval(bounds, proper, algebraic)
    roles = _roles(proper, interval, given, algebraic)
    ranges = tuple(bound for bound in bounds if bound is not interval)
    return replace(roles, ranges=ranges, reports=reports)


def _roles(
    statements: Sequence[Node], interval: Bounds | None, given: Mapping[str, Given], algebraic: Sequence[str]
) -> Roles:
    declared = interval.name if interval else ""
    variables = [declared] if declared else USUAL_VARIABLES
    statements = subscripts_to_leibniz(statements, {*_not_derivatives(statements, variables), *given}, variables)
    differentiated = [name for name in _differentiated(statements) if name not in given]
    valued = {left.text for left in map(_left, statements) if left and left.kind == "name"} - {*differentiated}
    variable = _variable(statements, declared, {*valued, *given, *differentiated, *_declared(statements)}, given)

    marked = [*differentiated, *_conditioned(statements, variable, {*valued, *given})]
    definitions, rest = _definitions(statements, variable, marked, {*valued, *given})
    for name, value in given.items():
        if value.expression:
            arguments = definitions[name].arguments if name in definitions else ()
            definitions[name] = Definition(arguments, value.expression, value.expression.span)
    constants = _declared(rest, "unknown")
    eigenvalues = _declared(rest, "eigenvalue")
    taken = {*definitions, *given, variable}
    unknowns = [name for name in dict.fromkeys(marked) if name not in taken]
    unknowns = unknowns or _inside_derivatives(rest, {*taken, *constants, *eigenvalues, *USUAL_EIGENVALUES})
    unknowns += [name for name in algebraic if name not in unknowns]
    if len(unknowns) > limits.UNKNOWNS:
        raise ProblemError(f"more unknown functions than the limit of {limits.UNKNOWNS}.", rest[0].span)
    for statement in statements:
        _check_declaration(statement, variable, unknowns, definitions)
    constants = [name for name in constants if name not in given and name not in unknowns]
    used = {name.text for statement in statements for name in statement.names()}
    eigenvalues = (
        [name for name in eigenvalues if name not in given]
        if eigenvalues
        else [name for name in USUAL_EIGENVALUES if name in used and name not in {*taken, *unknowns, *constants}]
    )
    if len(eigenvalues) > 1:
        raise ProblemError(
            f"'{eigenvalues[0]}' and '{eigenvalues[1]}' both name the eigenvalue. Use one, or give the other a value."
        )
    conditions = sum(statement.kind in _CONDITION_KINDS for statement in rest) - len(unknowns)
    rest = bracketed_orders_to_primes(rest, unknowns, conditions - len(constants))
    eigenvalue = eigenvalues[0] if eigenvalues else None
    return Roles(variable, interval, tuple(unknowns), tuple(constants), eigenvalue, definitions, given, tuple(rest))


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


def _left(statement: Node) -> Node | None:
    return statement.children[0] if statement.kind == "relation" else None


def _not_derivatives(statements: Sequence[Node], variables: Sequence[str]) -> set[str]:
    """The names that no subscript differentiates, and those whose subscript is only a label.

    `k = 2` makes k_x a name of its own. `u_x = 2` defines u_x, unless it is the equation for an unknown u: that is,
    unless u has a condition and no other statement uses the value.
    """
    if not any("_" in name.text for statement in statements for name in statement.names()):
        return set()
    heads = {
        id(node.children[0]) for statement in statements for node in statement.walk() if node.kind == "application"
    }
    values = [{name.text for name in statement.names() if id(name) not in heads} for statement in statements]
    uses = Counter(name for names in values for name in names)
    conditioned = set(_conditioned(statements, "", set())) - {
        shape[0] for shape in map(_signature, statements) if shape and {*shape[1]} <= {*variables}
    }
    found = set()
    for statement in statements:
        if (left := _left(statement)) and left.kind == "name":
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


def _interval(bounds: Sequence[Bounds], statements: Sequence[Node], algebraic: Sequence[str]) -> Bounds | None:
    """The bounds of the variable. All others are ranges."""
    if not bounds:
        return None
    sought = {*_declared(statements), *algebraic, *_surely_functions(statements)}
    found = [bound for bound in bounds if bound.name not in sought]
    if len(found) > 1 or _can_be_eigenproblem(statements):
        found = [bound for bound in found if bound.name not in USUAL_EIGENVALUES]
    if len(found) > 1:
        usual = [bound for bound in found if bound.name in ("", *USUAL_VARIABLES)]
        closed = [bound for bound in found if bound.low and bound.high]
        found = usual or closed or found
    if len(found) > 1:
        raise ProblemError("the interval is given twice. Keep one, such as 0 < x < 1.", found[1].span)
    return found[0] if found else None


def _surely_functions(statements: Sequence[Node]) -> set[str]:
    """The names with a derivative or a value at a point, but for a variable that merely carries a prime."""
    differentiated = set(_differentiated(statements))
    conditioned = set(_conditioned(statements, "", set()))
    equations = sum(
        any(_differentiated([statement])) and not any(_conditioned([statement], "", set())) for statement in statements
    )
    doubtful = {*USUAL_VARIABLES} if equations < len(differentiated) else set()
    return (differentiated - doubtful) | (conditioned & differentiated) | (conditioned - {*USUAL_VARIABLES})


def _can_be_eigenproblem(statements: Sequence[Node]) -> bool:
    """False if lam is written as the variable, or a term holds no unknown: then 0 < lam < 1 is the interval."""
    functions = set(_differentiated(statements))
    for statement in statements:
        for node in statement.walk():
            argument = node.children[1].sole_item() if node.kind == "application" and _head(node) in functions else None
            if (node.kind == "leibniz" and node.text in USUAL_EIGENVALUES) or (
                argument and argument.text in USUAL_EIGENVALUES
            ):
                return False
    defined = {shape[0] for shape in map(_signature, statements) if shape} - functions
    for statement in statements:
        if statement.kind == "relation" and _head(statement.children[0]) not in defined:
            terms = [term for side in statement.children for term in (side.children if side.kind == "sum" else [side])]
            for term in terms:
                if term.text != "0" and not {name.text for name in term.names()} & (functions | defined):
                    return False
    return True


def _declared(statements: Sequence[Node], *kinds: str) -> list[str]:
    kinds = kinds or ("unknown", "eigenvalue")
    return [*dict.fromkeys(name.text for node in statements if node.kind in kinds for name in node.children)]


def _head(node: Node) -> str:
    """The name in y, y' or y(x)."""
    while node.kind in ("application", "primes"):
        node = node.children[0]
    return node.text if node.kind == "name" else ""


def _is_call(node: Node, function: str) -> bool:
    return node.kind == "application" and node.children[0].kind == "name" and function_name(_head(node)) == function


def _differentiated(statements: Sequence[Node]) -> Iterator[str]:
    for statement in statements:
        for node in statement.walk():
            target = None
            if node.kind in ("primes", "leibniz") and node.children:
                target = node.children[0]
            elif _is_call(node, "diff") or (node.kind == "application" and _is_operator(node.children[0])):
                target = node.children[1].children[0]
            if target and target.kind == "application":  # y(x)' differentiates y; a(y + 1)' does not differentiate a
                inner = target.children[1].sole_item()
                target = target.children[0] if inner and inner.text in USUAL_VARIABLES else None
                target = None if target and function_name(target.text) else target
            if target and target.kind == "name":
                yield target.text


def _is_operator(node: Node) -> bool:
    return node.kind == "leibniz" and not node.children


def _conditioned(statements: Sequence[Node], variable: str, valued: set[str]) -> Iterator[str]:
    for statement in statements:
        if statement.kind in _CONDITION_KINDS and all(name.text != variable for name in statement.names()):
            for side in statement.children:
                name = _head(side) if side.kind == "application" else ""
                if name and name not in valued and name not in CONSTANTS and not function_name(name):
                    yield name


def _inside_derivatives(statements: Sequence[Node], taken: set[str]) -> list[str]:
    """For (x*y)' = 1, where no name carries a derivative itself."""
    nodes = [node for statement in statements for node in statement.walk()]
    holders = [node for node in nodes if node.kind == "primes" or any(map(_is_operator, node.children))]
    names = [name.text for node in holders + [n for n in nodes if _is_call(n, "diff")] for name in node.names()]
    return [name for name in dict.fromkeys(names) if name not in taken | {*CONSTANTS} and not function_name(name)]


def _signature(statement: Node) -> tuple[str, tuple[str, ...]] | None:
    """The name and arguments of a statement that has the shape of a definition."""
    left = _left(statement)
    if left and left.kind == "name":
        return left.text, ()
    if left and left.kind == "application" and left.children[0].kind == "name":
        arguments = left.children[1].children
        if all(argument.kind == "name" for argument in arguments) and not _is_call(left, "integral"):
            return left.children[0].text, tuple(argument.text for argument in arguments)
    return None


def _variable(statements: Sequence[Node], declared: str, taken: set[str], given: Mapping[str, Given]) -> str:
    nodes = [node for statement in statements for node in statement.walk()]
    stated = [(node.text, node.span) for node in nodes if node.kind == "leibniz"]
    calls = [node.children[1].children for node in nodes if _is_call(node, "diff")]
    stated += [(call[1].text, call[1].span) for call in calls if len(call) > 1 and call[1].kind == "name"]
    variable = declared or (stated[0][0] if stated else "")
    for other, span in stated:
        if other != variable:
            raise ProblemError(
                f"the variable is {variable}, but this derivative is by {other}. Use one variable.", span
            )
    if variable:
        return variable

    # An equation names the variable more surely than a definition, whose argument may have any name.
    equations = [statement for statement in statements if statement.kind == "relation" and not _signature(statement)]
    equations += [s for s in statements if (shape := _signature(s)) and not shape[1]]
    unknowns = set(_differentiated(statements))
    applied = [
        item.text
        for statement in equations
        for node in statement.walk()
        if node.kind == "application" and node is not _left(statement) and _head(node) in unknowns
        if (item := node.children[1].sole_item()) and item.kind == "name" and item.text not in {*taken, *CONSTANTS}
    ]
    texts = [value.expression for value in given.values() if value.expression]
    guesses = [statement for statement in statements if statement.kind == "guess"]
    for group in (equations, texts, guesses):
        free = {name.text for node in group for name in node.names()} - taken
        usual = [name for name in USUAL_VARIABLES if name in free]
        if usual:
            return next((name for name in usual if name in applied), usual[0])
        if applied and (name := _always_applied_to(equations, unknowns)) in applied:
            return name
    return next((name for name in USUAL_VARIABLES if name not in taken), "xi")


def _always_applied_to(equations: Sequence[Node], unknowns: set[str]) -> str:
    """The q of y''(q) = y(q), in a text that never writes y'' alone."""
    nodes = [node for statement in equations for node in statement.walk()]
    applications = [node for node in nodes if node.kind == "application" and _head(node) in unknowns]
    if len(applications) < sum(node.kind == "name" and node.text in unknowns for node in nodes):
        return ""
    return max(applications, key=lambda node: node.children[0].order).children[1].children[0].text


def _definitions(
    statements: Sequence[Node], variable: str, marked: list[str], valued: set[str]
) -> tuple[dict[str, Definition], list[Node]]:
    constants = _declared(statements, "unknown")
    differentiated = set(_differentiated(statements))
    candidates: dict[int, tuple[str, tuple[str, ...], set[str]]] = {}
    for index, statement in enumerate(statements):
        if not (shape := _signature(statement)) or shape[0] in constants:
            continue
        name, arguments = shape
        if arguments and {*arguments} <= {*constants} and name in differentiated:  # y(T) = T at a free end
            continue
        body = {used.text for used in statement.children[1].names()}
        uses = body - {*arguments}
        free = all(a == variable or a not in {*valued, *CONSTANTS} for a in arguments)
        dummy = all(a == variable or a in USUAL_VARIABLES for a in arguments)
        at_point = arguments != (variable,) and name in marked and not body & {*arguments}
        if not arguments or (free and not at_point and (dummy or name not in differentiated)):
            candidates[index] = name, arguments, uses

    # A name with a derivative is still a known function if it is defined without the unknowns.
    unknown = set(marked)
    while known := {name for name, _, uses in candidates.values() if name in unknown and not uses & unknown}:
        unknown -= known
    definitions: dict[str, Definition] = {}
    rest = []
    for index, statement in enumerate(statements):
        if index not in candidates or candidates[index][0] in unknown:
            rest.append(statement)
            continue
        name, arguments, _ = candidates[index]
        if name in definitions:
            raise ProblemError(f"'{name}' is defined twice. Keep one definition.", statement.span)
        if name == variable:
            raise ProblemError(f"'{name}' is the variable and cannot be given a value.", statement.span)
        if len(set(arguments)) < len(arguments):
            raise ProblemError("an argument is named twice. Give each its own name.", statement.span)
        definitions[name] = Definition(arguments, statement.children[1], statement.span)
    return definitions, rest


def _check_declaration(statement: Node, variable: str, unknowns: list[str], defined: Mapping[str, Definition]) -> None:
    for name in statement.children if statement.kind in ("unknown", "eigenvalue") else ():
        clash = name.text in defined and defined[name.text].span.source is name.span.source
        if clash or name.text == variable or (statement.kind == "eigenvalue" and name.text in unknowns):
            raise ProblemError(f"'{name.text}' already has another meaning here. Use a new name.", statement.span)
