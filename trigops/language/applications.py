"""A bracket after a factor is a call, a value at a point or a product. Powers are here for sin^2(x)."""

from __future__ import annotations

import sympy as sp
from sympy import Expr, S

from trigops.errors import ParseError, ProblemError, counted
from trigops.language.context import Context, Function, Scope, multiplied, primed, shown
from trigops.language.forms import READ_FORM
from trigops.language.functions import CONSTANTS, FUNCTIONS
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.atoms import Prime
from trigops.symbolic.calculus import build, regular_part


def read_power(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    base, exponent = node.children
    if exponent.kind == "negation" and exponent.children[0].kind == "application" and reader.builtin(base, scope):
        raise _inverse_or_reciprocal(node, base)
    if exponent.kind == "application" and _takes_argument(reader, base, exponent.children[1], scope):  # sin^2(x)
        raised = Node("power", node.span, (base, exponent.children[0]))
        if exponent.children[0].kind in ("number", "group") or reader.builtin(base, scope):
            return read_application(reader, Node("application", node.span, (raised, exponent.children[1])), scope)
    *before, last = reader.factors(base, scope)
    power, *after = reader.factors(exponent, scope)
    if after and last is S.Exp1:
        whole = spell(exponent)
        raise two_readings(node, f"exp({whole})", f"exp({shown(power)})*{shown(multiplied(after))}")
    if last == 0 and power.is_negative:
        raise ProblemError("this divides by zero.", node.span)
    return [*before, build(sp.exp, power) if last is S.Exp1 else build(sp.Pow, last, power), *after]


def read_application(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    head, group = node.children
    if head.kind == "power" and _takes_argument(reader, head.children[0], group, scope):
        power = reader.read(head.children[1], scope)
        if power == -1 and head.children[0].text not in reader.roles.unknowns:
            raise _inverse_or_reciprocal(node, head.children[0])
        return [build(sp.Pow, reader.read(Node("application", node.span, (head.children[0], group)), scope), power)]
    if name := reader.builtin(head, scope):
        return [_call(reader, name, node, scope)]
    operator = head.sole_item() or head
    if operator.kind == "leibniz" and not operator.children:
        return [reader.derivative(reader.read(group, scope), operator.order, node, scope)]

    if group.children[0].kind == "sided":
        return _one_sided(reader, node, scope)

    core, order = head, 0
    while core.kind in ("primes", "leibniz") and core.children:
        core, order = core.children[0], order + core.order
    if core.kind == "name" and core.text not in scope and (function := _function(reader, core, group, order)):
        return [_apply(reader, function, order, node, scope)]
    *before, last = reader.factors(head, scope)
    argument = reader.read(group, scope)
    is_unknown = core.kind == "name" and core.text in reader.roles.unknowns and core.text not in scope
    if argument == reader.variable and (is_unknown or (order and reader.varies(last))):
        return [*before, last]
    if core.kind == "name" and argument == reader.variable and not reader.varies(last):
        if core.text in reader.roles.given:
            return [last]
        raise two_readings(node, f"the product {core.text}*{argument}", f"the constant {core.text}")
    if (reader.jets(last) or (order and reader.varies(last))) and not reader.varies(argument):
        if not is_unknown or group.children[0].kind == "sum":
            reader.doubtful.append(node)
        return [*before, reader.value_at_point(last, argument)]
    if is_unknown and not reader.jets(argument):
        raise ParseError(
            f"'{node.span.text}' has two readings: the product {spell(head)}*{spell(group)}, or {spell(head)} at a "
            "moving point, which is not supported. For the product, write the *.",
            node.span,
        )
    return [*before, last, argument]


def _takes_argument(reader: Context, head: Node, group: Node, scope: Scope) -> bool:
    while head.kind == "primes":
        head = head.children[0]
    if head.kind != "name" or head.text in scope:
        return False
    definition = reader.roles.definitions.get(head.text)
    if head.text in reader.roles.unknowns and (item := group.sole_item()):
        return item.kind != "sum" and (
            item.text == reader.roles.variable or item.kind == "sided" or reader.is_point(item, scope)
        )
    return bool(reader.builtin(head, scope) or (definition and definition.arguments))


def _one_sided(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    head, group = node.children
    sided = group.children[0]
    if head.kind != "group":
        variable = Node("name", group.span, text=reader.roles.variable)
        head = Node("application", node.span, (head, Node("group", group.span, (variable,))))
    *before, last = reader.factors(head, scope)
    point = reader.read(sided.children[0], scope)
    if reader.varies(point) or ((last == reader.variable or not reader.varies(last)) and head.kind == "group"):
        return [reader.read(sided, scope)]
    return [*before, reader.value_at_point(last, point, 1 if sided.text == "+" else -1)]


def _function(reader: Context, name: Node, group: Node, order: int) -> Function | None:
    """The arguments and body of a name that is a function of the user's."""
    roles, given = reader.roles, reader.roles.given.get(name.text)
    if name.text in (*roles.unknowns, *roles.constants, roles.variable, roles.eigenvalue):
        return None
    if name.text in roles.definitions and not (given and given.is_callable):
        arguments, body = reader.definition(name.text, name.span)
        if not arguments and reader.varies(body):
            item = group.sole_item()
            if item and item.kind == "sum" and not order:
                raise two_readings(name, f"the product {name.text}*{spell(group)}", f"a function {name.text}(x) = ...")
            return Function((reader.variable,), body)
        return Function(arguments, body) if arguments else None
    if (given and not given.is_callable) or (not given and name.text in CONSTANTS):
        return None
    return Function((reader.variable,), reader.known(name.text))


def _apply(reader: Context, function: Function, order: int, node: Node, scope: Scope) -> Expr:
    arguments, body = function
    values = _arguments(reader, node, len(arguments), scope)
    of_the_variable = len(values) == 1 and (arguments[0] == reader.variable or not reader.varies(body))
    if of_the_variable and (order or not reader.varies(values[0])) and not _is_local(reader, values[0], scope):
        body = reader.derivative(reader.put(body, arguments, [reader.variable]), order, node, {})
        if not reader.varies(values[0]):
            return reader.value_at_point(body, values[0])
        arguments, order = (reader.variable,), 0
    if order:
        body = regular_part(primed(body, order), arguments[0], ())
        if len(arguments) > 1 or reader.jets(body):
            raise ProblemError("put the prime on a bracket: (f(...))'.", node.span)
    if tuple(values) == arguments:
        return body
    if (
        reader.jets(body)
        and reader.variable in arguments
        and values[arguments.index(reader.variable)] != reader.variable
    ):
        raise ProblemError("this takes an unknown function at a moving point, which is not supported.", node.span)
    return reader.put(reader.regular(body) if body.has(Prime) else body, arguments, values)


def _is_local(reader: Context, value: Expr, scope: Scope) -> bool:
    return bool(value.free_symbols & {*scope.values()}) and value != reader.variable


def _arguments(reader: Context, node: Node, count: int | None, scope: Scope) -> list[Expr]:
    items = node.children[1].children
    if len(items) != (count or max(2, len(items))):
        wanted = counted(count, "argument") if count else "two or more arguments"
        raise ProblemError(f"{spell(node.children[0])} takes {wanted}, not {len(items)}.", node.span)
    return [reader.read(item, scope) for item in items]


def _call(reader: Context, name: str, node: Node, scope: Scope) -> Expr:
    if name in READ_FORM:
        return READ_FORM[name](reader, node, scope)
    count, function = FUNCTIONS[name]
    return function(*_arguments(reader, node, count, scope))


def _inverse_or_reciprocal(node: Node, function: Node) -> ParseError:
    return two_readings(node, f"the inverse, as in a{function.text}(x)", f"the reciprocal 1/{function.text}(x)")
