"""A bracket after a factor is a call, a value at a point or a product. Powers are here for sin^2(x)."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr, S

from trigops.errors import ParseError, ProblemError, counted
from trigops.language.context import Context, DefinedFunction, Scope, primed
from trigops.language.forms import READ_FORM
from trigops.language.functions import CONSTANTS, FUNCTIONS, function_name
from trigops.language.products import first_factor_and_rest
from trigops.language.shapes import applications, head_name, is_operator, signature
from trigops.language.spellings import two_readings
from trigops.language.syntax import ARGUMENT, Node, spell
from trigops.symbolic.atoms import Prime, split_jet
from trigops.symbolic.calculus import build, regular_part


def read_power(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    base, exponent = node.children
    if exponent.kind == "negation" and exponent.children[0].kind == "application" and reader.builtin(base, scope):
        size, argument = exponent.children[0].children  # sin^-1(x)
        raised = Node("power", node.span, (base, replace(exponent, children=(size,))))
        return read_application(reader, Node("application", node.span, (raised, argument)), scope)
    if exponent.kind == "application" and _takes_argument(reader, base, exponent.children[1], scope):  # sin^2(x)
        raised = Node("power", node.span, (base, exponent.children[0]))
        if exponent.children[0].kind in ("number", "group") or reader.builtin(base, scope):
            return read_application(reader, Node("application", node.span, (raised, exponent.children[1])), scope)
    _refuse_doubtful_power(reader, node)
    *before, last = reader.factors(base, scope)
    power, *after = reader.factors(exponent, scope)
    if after and last is S.Exp1:
        first, rest = first_factor_and_rest(reader, exponent, scope)
        raise two_readings(node.span, f"exp({first}*{rest})", f"exp({first})*{rest}")
    if last == 0 and power.is_negative:
        raise ProblemError("this divides by zero.", node.span)
    return [*before, build(sp.exp, power) if last is S.Exp1 else build(sp.Pow, last, power), *after]


def read_application(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    head, group = node.children
    _check_variable_of_argument(reader, node)
    if head.kind == "power" and _takes_argument(reader, head.children[0], group, scope):
        power = reader.read(head.children[1], scope)
        if power == -1 and head.children[0].text not in reader.roles.unknowns:
            raise _inverse_or_reciprocal(node, head.children[0], group)
        return [build(sp.Pow, reader.read(Node("application", node.span, (head.children[0], group)), scope), power)]
    if name := reader.builtin(head, scope):
        return [_call(reader, name, node, scope)]
    operator = head.sole_item() or head
    if operator.kind == "leibniz" and not operator.children:
        return [reader.derivative(reader.read(group, scope), operator.order, node, scope)]
    if group.children[0].kind == "sided":
        return _one_sided(reader, node, scope)

    return _after_primes(reader, node, scope)


def _after_primes(reader: Context, node: Node, scope: Scope) -> list[Expr]:
    """Read head(group), where the head may carry primes, as a call, a value at a point, or a product."""
    head, group = node.children
    core, order = head, 0
    while core.kind in ("primes", "leibniz") and core.children:
        core, order = core.children[0], order + core.order
    name = core.text if core.kind == "name" and core.text not in scope else ""
    if name and (function := _function(reader, core, group, order)):
        return [_apply(reader, function, order, node, scope)]
    *before, last = reader.factors(head, scope)
    argument = reader.read(group, scope)
    if name in reader.roles.unknowns:
        return [*before, *_after_unknown(reader, node, last, argument)]
    if core.kind == "name" and not reader.varies(last):
        return [*before, *_after_constant(reader, node, last, argument)]
    is_derivative = order and reader.varies(last)
    if is_derivative and argument == reader.variable:
        return [*before, last]
    if (is_derivative or reader.jets(last)) and not reader.varies(argument):
        reader.doubtful.append(node)
        return [*before, reader.value_at_point(last, argument)]
    return [*before, *_product(node, last, argument)]


def _check_variable_of_argument(reader: Context, node: Node) -> None:
    """A limit, a value or an integral in LaTeX names its variable, which must be no other name of the problem's."""
    roles, name = reader.roles, node.children[1].text.removeprefix(ARGUMENT)
    if name in (*roles.definitions, *roles.given, *roles.unknowns, *roles.constants, roles.eigenvalue):
        message = f"the variable is {roles.variable}, but this is taken in {name}. Use one variable."
        raise ProblemError(message, node.span)


def _product(node: Node, factor: Expr, bracket: Expr) -> list[Expr]:
    """A factor times a bracket, unless the bracket was given as an argument."""
    if node.children[1].text:
        head, group = map(spell, node.children)
        raise ProblemError(
            f"{head} cannot be taken at {group}. Take an unknown function at a fixed point, and put the point into a "
            "known one yourself.",
            node.span,
        )
    return [factor, bracket]


def _after_unknown(reader: Context, node: Node, unknown: Expr, argument: Expr) -> list[Expr]:
    """y(x) is y, y(0) is a value, and y(1 - y) is a product."""
    head, group = node.children
    if argument == reader.variable:
        return [unknown]
    if not reader.varies(argument):
        if group.children[0].kind == "sum":
            reader.doubtful.append(node)
        return [reader.value_at_point(unknown, argument)]
    name = head_name(head)
    is_other_unknown = str(argument) in reader.roles.unknowns and str(argument) != name
    if is_other_unknown and (name, ()) in map(signature, reader.roles.statements):
        function = f"a function, defined as {name}({argument}) = ..."
        raise two_readings(node.span, f"the product {spell(head)}*{spell(group)}", function)
    if not reader.jets(argument) or _may_be_a_point(reader, group, argument):
        raise ParseError(
            f"'{node.span.text}' has two readings: the product {spell(head)}*{spell(group)}, or {spell(head)} at a "
            "moving point, which is not supported. For the product, write the *.",
            node.span,
        )
    return _product(node, unknown, argument)


def _may_be_a_point(reader: Context, group: Node, argument: Expr) -> bool:
    """A factor needs its bracket in y(1 - y) and y(y')^2. In y(y), y(t - y) and y(1 - y(t)) it may hold a point."""
    if any(spell(call.children[1]) == f"({reader.variable})" for call in applications([group], reader.roles.unknowns)):
        return True
    if group.children[0].kind == "sum":
        return reader.variable in sp.Add.make_args(argument)
    return not any(split_jet(symbol)[1] for symbol in reader.jets(argument))


def _after_constant(reader: Context, node: Node, constant: Expr, argument: Expr) -> list[Expr]:
    """A product, unless it looks like a coefficient k(x) or k(0) that happens to be constant."""
    roles, name, item = reader.roles, head_name(node), node.children[1].children[0]
    is_given = name in roles.given
    if is_given and (argument == reader.variable or reader.variable.name in reader.arguments_of([name])):
        return [constant]
    at_a_condition = item.kind != "sum" and argument != 1 and spell(item) in reader.arguments_of(roles.unknowns)
    of_an_unknown = is_given and name not in roles.definitions and str(argument) in roles.unknowns
    if argument == reader.variable or of_an_unknown or (at_a_condition and not reader.varies(argument)):
        head, factor = spell(node.children[0]), spell(item if item.kind in ("name", "number") else node.children[1])
        raise two_readings(node.span, f"the product {head}*{factor}", f"the constant {head}")
    return _product(node, constant, argument)


def _refuse_doubtful_power(reader: Context, node: Node) -> None:
    base, exponent = node.children
    if base.kind == "application" and is_operator(base.children[0]):
        operator, group = map(spell, base.children)
        raise two_readings(node.span, f"{operator}({group}^{spell(exponent)})", f"({spell(base)})^{spell(exponent)}")
    if exponent.kind == "primes":
        inner, primes = exponent.children[0], "'" * exponent.order
        of_the_power = f"({spell(base)}^{spell(inner)}){primes}"
        if inner.kind == "number":
            raise two_readings(node.span, of_the_power, f"({spell(base)}{primes})^{spell(inner)}")
        if inner.text == reader.roles.variable:
            raise two_readings(node.span, of_the_power, f"{spell(base)}^({spell(exponent)})")


def _takes_argument(reader: Context, head: Node, group: Node, scope: Scope) -> bool:
    while head.kind == "primes":
        head = head.children[0]
    if head.kind != "name" or head.text in scope:
        return False
    definition = reader.roles.definitions.get(head.text)
    if head.text in reader.roles.unknowns and (item := group.sole_item()):
        is_marked = item.text == reader.roles.variable or item.kind == "sided"
        return item.kind != "sum" and (is_marked or reader.is_point(item, scope))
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


def _function(reader: Context, name: Node, group: Node, order: int) -> DefinedFunction | None:
    """The arguments and body of a name that is a function of the user's."""
    roles, given = reader.roles, reader.roles.given.get(name.text)
    if name.text in (*roles.unknowns, *roles.constants, roles.variable, roles.eigenvalue):
        return None
    if name.text in roles.definitions and not (given and given.is_callable):
        arguments, body = reader.definition(name.text, name.span)
        if not arguments and reader.varies(body):
            item = group.sole_item()
            of_an_unknown = not given and any(used.text in roles.unknowns for used in group.names())
            if item and (item.kind == "sum" or of_an_unknown) and not order:
                function = f"a function, defined as {name.text}({roles.variable}) = ..."
                raise two_readings(name.span.to(group.span), f"the product {name.text}*{spell(group)}", function)
            return DefinedFunction((reader.variable,), body)
        return DefinedFunction(arguments, body) if arguments else None
    if (given and not given.is_callable) or (not given and name.text in CONSTANTS):
        return None
    return DefinedFunction((reader.variable,), reader.known(name.text))


def _apply(reader: Context, function: DefinedFunction, order: int, node: Node, scope: Scope) -> Expr:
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
    at_variable = dict(zip(arguments, values)).get(reader.variable, reader.variable)
    if reader.jets(body) and at_variable != reader.variable:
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


def _inverse_or_reciprocal(node: Node, function: Node, argument: Node) -> ParseError:
    call = spell(function) + spell(argument)
    if function_name(f"a{function.text}"):
        return two_readings(node.span, f"the inverse a{call}", f"the reciprocal (1/{call})")
    message = f"the inverse of {spell(function)} is not read. Write it out, or (1/{call}) if you mean the reciprocal."
    return ParseError(message, node.span)
