"""Syntax trees to SymPy expressions, once the role of each name is known."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise

import sympy as sp
from sympy import Expr, S, Symbol

from trigops import limits
from trigops.errors import ParseError, ProblemError, Span, counted
from trigops.language.functions import CONSTANTS, FORMS, FUNCTIONS, function_name
from trigops.language.roles import Roles
from trigops.language.spellings import two_readings
from trigops.language.syntax import Node, spell
from trigops.symbolic.atoms import INWARD, Branch, Delta, Known, Prime, jet, may_jump, split_jet
from trigops.symbolic.calculus import Budget, build, check_order, check_size, regular_part, substitute
from trigops.symbolic.model import Probe

Scope = Mapping[str, Expr]

# A case such as 0 < x < 1 holds the later cases twice. Past this many, it becomes one test, at the price of a
# needless breakpoint in its middle.
_FEW_CASES = 5
_SIDE_MARKS = {-1: "-", 0: "", 1: "+"}


@contextmanager
def blame(span: Span) -> Iterator[None]:
    """Point errors from the symbolic layer, which knows no text, at `span`."""
    try:
        yield
    except ProblemError as error:
        error.span = error.span or span
        raise
    except RecursionError:
        raise ProblemError("definitions are nested past the limit. Put some of them together.", span) from None
    except Exception as error:
        # SymPy evaluates constants as it builds them, and fails in many ways. A fault of our own is not hidden.
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals["__name__"].startswith(("sympy.", "mpmath.")):
            raise
        raise ProblemError(
            "this cannot be evaluated: a number in it is infinite, undefined or far too large. Check its values.", span
        ) from None


class Reader:
    """Reads expressions, and collects the parameters, point values and integrals that they use."""

    def __init__(self, roles: Roles) -> None:
        self.roles = roles
        self.variable = Symbol(roles.variable)
        self.parameters: dict[Symbol, Expr | None] = {}
        self.callables: dict[Symbol, None] = {}
        self.probes: dict[Symbol, Probe] = {}
        self.integrals: dict[Symbol, Expr] = {}
        self.structural: set[str] = set()
        self.doubtful: list[Node] = []  # y(a + b): a value at a point in a condition, but a product elsewhere
        self._defined: dict[str, tuple[tuple[Symbol, ...], Expr]] = {}
        self._reading: list[str] = []
        self._points: dict[Span, bool] = {}
        self._budget = Budget()

    def read(self, node: Node, scope: Scope | None = None) -> Expr:
        with blame(node.span):
            return self._product(self._factors(node, scope or {}))

    @property
    def numbers(self) -> set[Symbol]:
        """What a point may be made of: the parameters so far, and the unknown constants."""
        return {*self.parameters, *map(Symbol, self.roles.constants)}

    def jets(self, expression: Expr) -> set[Symbol]:
        return {symbol for symbol in expression.free_symbols if split_jet(symbol)[0] in self.roles.unknowns}

    def varies(self, expression: Expr) -> bool:
        return self.variable in expression.free_symbols or bool(self.jets(expression))

    def regular(self, typed: Expr) -> Expr:
        return regular_part(typed, self.variable, self.roles.unknowns)

    @staticmethod
    def _product(factors: Sequence[Expr]) -> Expr:
        return factors[0] if len(factors) == 1 else build(sp.Mul, *factors)

    def _factors(self, node: Node, scope: Scope) -> list[Expr]:
        """The factors that stand side by side in a node: a power or a prime binds to the last alone."""
        parts = node.children
        match node.kind:
            case "number":
                return [_number(node)]
            case "name":
                return [self._name(node, scope)]
            case "group" if len(parts) == 1:
                return [self.read(parts[0], scope)]
            case "negation":
                first, *others = self._factors(parts[0], scope)
                return [-first, *others]
            case "sum":
                signs = ("+", *node.operators)
                terms = [self.read(part, scope) for part in parts]
                return [build(sp.Add, *(term if sign == "+" else -term for sign, term in zip(signs, terms)))]
            case "product":
                return [self._quotient(node, scope)]
            case "juxtaposition":
                return self._side_by_side(node, scope)
            case "power":
                return self._power(node, scope)
            case "application":
                return self._application(node, scope)
            case "primes" | "leibniz" if parts:
                *others, last = self._factors(parts[0], scope)
                return [*others, self._derivative(last, node.order, node, scope)]
            case "leibniz":
                raise ParseError(f"'{node.span.text}' needs something to act on, as in {spell(node)}(p*y').", node.span)
            case "sided":
                raise ParseError(f"a term is missing after the '{node.text}'. Add it, or remove the sign.", node.span)
            case "group":
                raise ParseError("a comma in a plain bracket. For a decimal, write a point: 0.5, not 0,5.", node.span)
        raise ParseError("a comparison can only stand in piecewise(value, x < 0, otherwise).", node.span)

    def _quotient(self, node: Node, scope: Scope) -> Expr:
        result = []
        for index, (sign, part) in enumerate(zip(("*", *node.operators), node.children)):
            factors = self._factors(part, scope)
            if sign == "/":
                if len(factors) > 1:
                    above = spell(node.children[index - 1])
                    rest = _shown(self._product(factors[1:]))
                    raise two_readings(node, f"{above}/({spell(part)})", f"({above}/{_shown(factors[0])})*{rest}")
                if factors[0] == 0:
                    raise ProblemError("this divides by zero.", part.span)
                factors = [build(sp.Pow, factors[0], S.NegativeOne)]
            elif (
                index + 1 < len(node.children) and node.operators[index] == "/" and self._ends_in_bare_call(part, scope)
            ):
                below = spell(node.children[index + 1])
                *front, argument = map(spell, part.children)
                raise two_readings(
                    node, f"{' '.join(front)}({argument})/{below}", f"{' '.join(front)}({argument}/{below})"
                )
            result += factors
        return self._product(result)

    def _builtin(self, node: Node, scope: Scope) -> str | None:
        roles, name = self.roles, node.text
        own = (
            scope,
            roles.definitions,
            roles.given,
            roles.unknowns,
            roles.constants,
            (roles.variable, roles.eigenvalue),
        )
        return function_name(name) if node.kind == "name" and not any(name in names for names in own) else None

    def _acts_without_bracket(self, node: Node, scope: Scope) -> bool:
        node = node.sole_item() or node
        if node.kind == "leibniz":
            return not node.children
        name = self._builtin(node.children[0] if node.kind == "power" else node, scope)
        applied = node.kind == "power" and node.children[1].kind == "application"
        return name not in (None, "gamma", "delta") and not applied  # those two are more often constants

    def _ends_in_bare_call(self, node: Node, scope: Scope) -> bool:
        node = node.children[0] if node.kind == "negation" else node
        return node.kind == "juxtaposition" and self._acts_without_bracket(node.children[-2], scope)

    def _side_by_side(self, node: Node, scope: Scope) -> list[Expr]:
        parts, factors = [*node.children], []
        for before, part in pairwise(parts):
            leftmost = part.children[0] if part.kind in ("power", "application") else part
            if leftmost.kind == "number" and not self._acts_without_bracket(before, scope):
                raise ParseError("a number follows with no operator before it. Add *, + or ';'.", leftmost.span)
            if before.kind == "power" and before.span.end == part.span.start and not before.text:
                base, exponent = before.children
                if base.text == "e" and spell(exponent).lstrip("-").replace(".", "").isdigit():
                    raise two_readings(node, f"exp({spell(exponent)}*{spell(part)})", f"{spell(before)}*{spell(part)}")
        while parts:
            head = parts.pop(0)
            if parts and self._acts_without_bracket(head, scope):
                argument = parts.pop(0)
                follows = parts and not (argument.kind == "name" and self._acts_without_bracket(parts[0], scope))
                if follows or argument.kind not in ("name", "number", "primes"):
                    whole = " ".join(map(spell, [argument, *parts]))
                    first = spell(argument if parts else argument.children[0]) if parts or argument.children else ""
                    raise two_readings(node, f"{spell(head)}({whole})", f"{spell(head)}({first}){whole[len(first) :]}")
                group = Node("group", argument.span, (argument,))
                head = Node("application", head.span.to(argument.span), (head, group))
            factors += self._factors(head, scope)
        return factors

    def _power(self, node: Node, scope: Scope) -> list[Expr]:
        base, exponent = node.children
        if exponent.kind == "negation" and exponent.children[0].kind == "application" and self._builtin(base, scope):
            raise _inverse_or_reciprocal(node, base)
        if exponent.kind == "application" and self._takes_argument(base, exponent.children[1], scope):  # sin^2(x)
            raised = Node("power", node.span, (base, exponent.children[0]))
            if exponent.children[0].kind in ("number", "group") or self._builtin(base, scope):
                return self._application(Node("application", node.span, (raised, exponent.children[1])), scope)
        *before, last = self._factors(base, scope)
        power, *after = self._factors(exponent, scope)
        if after and last is S.Exp1:
            whole = spell(exponent)
            raise two_readings(node, f"exp({whole})", f"exp({_shown(power)})*{_shown(self._product(after))}")
        if last == 0 and power.is_negative:
            raise ProblemError("this divides by zero.", node.span)
        return [*before, build(sp.exp, power) if last is S.Exp1 else build(sp.Pow, last, power), *after]

    def _takes_argument(self, head: Node, group: Node, scope: Scope) -> bool:
        while head.kind == "primes":
            head = head.children[0]
        if head.kind != "name" or head.text in scope:
            return False
        definition = self.roles.definitions.get(head.text)
        if head.text in self.roles.unknowns and (item := group.sole_item()):
            return item.kind != "sum" and (
                item.text == self.roles.variable or item.kind == "sided" or self._is_point(item, scope)
            )
        return bool(self._builtin(head, scope) or (definition and definition.arguments))

    def _is_point(self, node: Node, scope: Scope) -> bool:
        """Remembered, as the node is read once more afterwards, and nesting would double that at each level."""
        if node.span not in self._points:
            self._points[node.span] = not self.varies(self.read(node, scope))
        return self._points[node.span]

    def _application(self, node: Node, scope: Scope) -> list[Expr]:
        head, group = node.children
        if head.kind == "power" and self._takes_argument(head.children[0], group, scope):
            power = self.read(head.children[1], scope)
            if power == -1 and head.children[0].text not in self.roles.unknowns:
                raise _inverse_or_reciprocal(node, head.children[0])
            return [build(sp.Pow, self.read(Node("application", node.span, (head.children[0], group)), scope), power)]
        if name := self._builtin(head, scope):
            return [self._call(name, node, scope)]
        operator = head.sole_item() or head
        if operator.kind == "leibniz" and not operator.children:
            return [self._derivative(self.read(group, scope), operator.order, node, scope)]

        if group.children[0].kind == "sided":
            return self._one_sided(node, scope)

        core, order = head, 0
        while core.kind in ("primes", "leibniz") and core.children:
            core, order = core.children[0], order + core.order
        if core.kind == "name" and core.text not in scope and (function := self._function(core, group, order)):
            return [self._apply(function, order, node, scope)]
        *before, last = self._factors(head, scope)
        argument = self.read(group, scope)
        is_unknown = core.kind == "name" and core.text in self.roles.unknowns and core.text not in scope
        if argument == self.variable and (is_unknown or (order and self.varies(last))):
            return [*before, last]
        if core.kind == "name" and argument == self.variable and not self.varies(last):
            if core.text in self.roles.given:
                return [last]
            raise two_readings(node, f"the product {core.text}*{argument}", f"the constant {core.text}")
        if (self.jets(last) or (order and self.varies(last))) and not self.varies(argument):
            if not is_unknown or group.children[0].kind == "sum":
                self.doubtful.append(node)
            return [*before, self._at_point(last, argument)]
        if is_unknown and not self.jets(argument):
            raise ParseError(
                f"'{node.span.text}' has two readings: the product {spell(head)}*{spell(group)}, or {spell(head)} at a "
                "moving point, which is not supported. For the product, write the *.",
                node.span,
            )
        return [*before, last, argument]

    def _one_sided(self, node: Node, scope: Scope) -> list[Expr]:
        head, group = node.children
        sided = group.children[0]
        if head.kind != "group":
            variable = Node("name", group.span, text=self.roles.variable)
            head = Node("application", node.span, (head, Node("group", group.span, (variable,))))
        *before, last = self._factors(head, scope)
        point = self.read(sided.children[0], scope)
        if self.varies(point) or ((last == self.variable or not self.varies(last)) and head.kind == "group"):
            return [self.read(sided, scope)]
        return [*before, self._at_point(last, point, 1 if sided.text == "+" else -1)]

    def _function(self, name: Node, group: Node, order: int) -> tuple[tuple[Symbol, ...], Expr] | None:
        """The arguments and body of a name that is a function of the user's."""
        roles, given = self.roles, self.roles.given.get(name.text)
        if name.text in (*roles.unknowns, *roles.constants, roles.variable, roles.eigenvalue):
            return None
        if name.text in roles.definitions and not (given and given.is_callable):
            arguments, body = self.definition(name.text, name.span)
            if not arguments and self.varies(body):
                item = group.sole_item()
                if item and item.kind == "sum" and not order:
                    raise two_readings(
                        name, f"the product {name.text}*{spell(group)}", f"a function {name.text}(x) = ..."
                    )
                return (self.variable,), body
            return (arguments, body) if arguments else None
        if (given and not given.is_callable) or (not given and name.text in CONSTANTS):
            return None
        return (self.variable,), self._known(name.text)

    def _known(self, name: str) -> Expr:
        self.callables[Symbol(name)] = None
        return Known(Symbol(name), 0, self.variable)

    def _apply(self, function: tuple[tuple[Symbol, ...], Expr], order: int, node: Node, scope: Scope) -> Expr:
        arguments, body = function
        values = self._arguments(node, len(arguments), scope)
        of_the_variable = len(values) == 1 and (arguments[0] == self.variable or not self.varies(body))
        if of_the_variable and (order or not self.varies(values[0])) and not self._is_local(values[0], scope):
            body = self._derivative(self._put(body, arguments, [self.variable]), order, node, {})
            if not self.varies(values[0]):
                return self._at_point(body, values[0])
            arguments, order = (self.variable,), 0
        if order:
            body = regular_part(_primed(body, order), arguments[0], ())
            if len(arguments) > 1 or self.jets(body):
                raise ProblemError("put the prime on a bracket: (f(...))'.", node.span)
        if tuple(values) == arguments:
            return body
        if self.jets(body) and self.variable in arguments and values[arguments.index(self.variable)] != self.variable:
            raise ProblemError("this takes an unknown function at a moving point, which is not supported.", node.span)
        return self._put(self.regular(body) if body.has(Prime) else body, arguments, values)

    def _is_local(self, value: Expr, scope: Scope) -> bool:
        return bool(value.free_symbols & {*scope.values()}) and value != self.variable

    def _put(self, body: Expr, arguments: Sequence[Symbol], values: Sequence[Expr]) -> Expr:
        return check_size(substitute(body, dict(zip(arguments, values)), self._budget))

    def _arguments(self, node: Node, count: int | None, scope: Scope) -> list[Expr]:
        items = node.children[1].children
        if len(items) != (count or max(2, len(items))):
            wanted = counted(count, "argument") if count else "two or more arguments"
            raise ProblemError(f"{spell(node.children[0])} takes {wanted}, not {len(items)}.", node.span)
        return [self.read(item, scope) for item in items]

    def definition(self, name: str, used_at: Span) -> tuple[tuple[Symbol, ...], Expr]:
        if name in self._reading:
            loop = " → ".join([*self._reading[self._reading.index(name) :], name])
            raise ProblemError(f"'{name}' is defined in terms of itself ({loop}). Give one of these a value.", used_at)
        if name not in self._defined:
            definition, given = self.roles.definitions[name], self.roles.given.get(name)
            own = [argument == self.roles.variable for argument in definition.arguments]
            arguments = tuple(self.variable if same else Symbol(f"({name}:{i})") for i, same in enumerate(own))
            self._reading.append(name)
            scope = {a: symbol for a, symbol, same in zip(definition.arguments, arguments, own) if not same}
            if given and not given.expression:
                body = self._parameter(name, None)
            else:
                with blame(definition.span):
                    body = check_size(self.read(definition.body, scope))
                if (
                    not arguments
                    and body.free_symbols <= self.parameters.keys()
                    and not body.has(S.Infinity, -S.Infinity)
                ):
                    body = self._parameter(name, body)
            self._reading.pop()
            self._defined[name] = arguments, body
        return self._defined[name]

    def _parameter(self, name: str, value: Expr | None) -> Symbol:
        self.parameters.setdefault(Symbol(name), value)
        return Symbol(name)

    def _name(self, node: Node, scope: Scope) -> Expr:
        name, roles = node.text, self.roles
        if name in scope:
            return scope[name]
        if name in (*roles.unknowns, *roles.constants, roles.variable, roles.eigenvalue):
            return Symbol(name)
        if name in roles.given and roles.given[name].is_callable:
            return self._known(name)
        if name in roles.definitions:
            arguments, body = self.definition(name, node.span)
            if len(arguments) > 1 or (arguments and arguments != (self.variable,) and self.varies(body)):
                raise ProblemError(f"'{name}' is a function. Write its arguments: {name}(...).", node.span)
            if arguments and roles.definitions[name].arguments[0] in roles.unknowns:
                return self._put(body, arguments, [Symbol(roles.definitions[name].arguments[0])])
            return self._put(body, arguments, [self.variable]) if arguments else body
        if name in CONSTANTS and name not in roles.given:
            return CONSTANTS[name]
        if self._acts_without_bracket(node, scope):
            raise ParseError(f"'{name}' is a function. Write its argument in brackets: {name}(...).", node.span)
        return self._parameter(name, None)

    def _derivative(self, expression: Expr, order: int, node: Node, scope: Scope) -> Expr:
        check_order(order)
        if expression in self.probes:
            raise ParseError("the prime goes before the point: y'(0).", node.span)
        if order and expression.free_symbols & {*scope.values()}:
            raise ProblemError(
                f"a derivative is taken by {self.variable}. Give this function the argument {self.variable}.", node.span
            )
        if expression.is_Symbol and self.jets(expression):
            name, present = split_jet(expression)
            check_order(present + order)
            return jet(name, present + order)
        return _primed(expression, order)

    def _at_point(self, expression: Expr, point: Expr, side: int = 0) -> Expr:
        if expression.has(Delta):
            raise ProblemError("a delta has no value at a point. Move it into the equation.")
        expression = self.regular(expression)
        jets = self.jets(expression)
        if jets and not point.free_symbols <= self.numbers:
            raise ProblemError("the point of a condition must be a number, or a constant declared with 'unknown'.")
        if jets and point.has(S.Infinity, -S.Infinity) and self.variable in expression.free_symbols:
            raise ProblemError("at infinity, a condition can hold only the unknowns and their derivatives: y(inf) = 0.")
        values = {self.variable: Known(INWARD, side, point) if may_jump(expression) else point}
        for symbol in jets:
            name, order = split_jet(symbol)
            values[symbol] = Symbol(f"{symbol}({point}{_SIDE_MARKS[side]})")
            self.probes[values[symbol]] = Probe(self.roles.unknowns.index(name), order, point, side)
        return substitute(expression, values, self._budget)

    def _call(self, name: str, node: Node, scope: Scope) -> Expr:
        if name in FORMS:
            result: Expr = getattr(self, f"_{name}")(node, scope)
            return result
        count, function = FUNCTIONS[name]
        return function(*self._arguments(node, count, scope))

    def _diff(self, node: Node, scope: Scope) -> Expr:
        body, *rest = node.children[1].children
        variables = [part for part in rest if part.kind == "name" and part.text == self.roles.variable]
        if rest != variables and (len(rest) != 2 or variables != rest[:1]):
            raise ParseError(f"write diff(y, {self.variable}) or diff(y, {self.variable}, order).", node.span)
        order = S(max(1, len(rest))) if rest == variables else self.read(rest[1], scope)
        while symbols := {symbol for symbol in order.free_symbols if self.parameters.get(symbol) is not None}:
            self.structural |= {symbol.name for symbol in symbols}
            order = substitute(order, {symbol: self.parameters[symbol] for symbol in symbols})
        self.structural |= {symbol.name for symbol in order.free_symbols}
        if not (order.is_Integer and order >= 0):
            raise ProblemError("the order of a derivative must be a whole number, given in the text.", rest[1].span)
        return self._derivative(self.read(body, scope), int(order), node, scope)

    def _integral(self, node: Node, scope: Scope) -> Expr:
        if len(node.children[1].children) > 1:
            raise ProblemError(
                "integral(f) runs over the whole interval. For a part, multiply f by heaviside.", node.span
            )
        typed = self.read(node.children[1], scope)
        inner = typed.free_symbols & {*self.probes, *self.integrals, *scope.values()}
        if inner or typed.has(Delta) or any(may_jump(prime) for prime in typed.atoms(Prime)):
            raise ProblemError(
                "move point values, deltas, jumps under a prime and inner integrals out of this integral.", node.span
            )
        symbol = Symbol(f"integral({typed})")
        self.integrals[symbol] = self.regular(typed)
        return symbol

    def _piecewise(self, node: Node, scope: Scope) -> Expr:
        items = node.children[1].children
        if len(items) % 2 == 0 or len(items) == 1 or any(test.kind != "comparison" for test in items[1::2]):
            raise ParseError("write piecewise(value, x < 0, value, x < 1, otherwise), ending on a value.", node.span)
        if len(items) > 2 * limits.EXPRESSION_DEPTH:
            raise ProblemError("more cases than the limit. Pass tabulated data as a callable in params.", node.span)
        result = self.read(items[-1], scope)
        for value, test in zip(items[-3::-2], items[-2::-2]):
            if "=" in test.operators:
                raise ParseError("a case needs < or >: a single point has no effect on the solution.", test.span)
            if len(test.children) > 3:
                raise ParseError("a case has one or two comparisons, as in 0 < x < 1.", test.span)
            sides = [self.read(side, scope) for side in test.children]
            chosen = self.read(value, scope)
            margins = [b - a if sign[0] == "<" else a - b for sign, (a, b) in zip(test.operators, pairwise(sides))]
            if len(items) > 2 * _FEW_CASES + 1:
                margins = [FUNCTIONS["min"][1](*margins)]
            for sign, margin in zip(test.operators, margins):
                chosen = Branch(-margin, result, chosen) if "=" in sign else Branch(margin, chosen, result)
            result = check_size(chosen) if len(sides) > 2 else chosen
        return result


def _primed(expression: Expr, order: int) -> Expr:
    for _ in range(order):
        expression = Prime(expression)
    return expression


def _shown(expression: Expr) -> str:
    text = str(expression).replace("**", "^")
    return f"({text})" if expression.is_Add else text


def _inverse_or_reciprocal(node: Node, function: Node) -> ParseError:
    return two_readings(node, f"the inverse, as in a{function.text}(x)", f"the reciprocal 1/{function.text}(x)")


def _number(node: Node) -> Expr:
    digits, _, exponent = node.text.lower().partition("e")
    fits = (
        len(digits) <= limits.DECIMAL_EXPONENT
        and len(exponent) < 9
        and abs(int(exponent or 0)) <= limits.DECIMAL_EXPONENT
    )
    if not fits:
        raise ProblemError(
            f"this number is past the limit of 1e±{limits.DECIMAL_EXPONENT} and as many digits. Rescale the problem.",
            node.span,
        )
    return sp.Rational(*Fraction(node.text).as_integer_ratio())
