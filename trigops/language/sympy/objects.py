"""SymPy expressions to syntax trees. The trees are such that `spell` gives text that reads back as the same.

A node is accepted only if every one of its arguments is used, so each rule below unpacks them all.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy as sp
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from trigops.common import limits
from trigops.errors import ParseError, ProblemError, Source, Span
from trigops.language.functions import FUNCTIONS, function_name
from trigops.language.grammar import plain_tokens
from trigops.language.names import canonical_name
from trigops.language.syntax import ARGUMENT, Kind, Node
from trigops.symbolic.calculus import check_order

_NOWHERE = Span(Source(""), 0, 0)  # until the tree is spelt
_INEQUALITIES = (sp.StrictLessThan, sp.LessThan, sp.StrictGreaterThan, sp.GreaterThan)
_LARGEST = 10**limits.DECIMAL_EXPONENT


def node(kind: Kind, *children: Node, text: str = "", order: int = 0, operators: Sequence[str] = ()) -> Node:
    return Node(kind, _NOWHERE, children, text, order, tuple(operators))


def name_of(symbol: Symbol | AppliedUndef) -> str:
    name = canonical_name(symbol)
    try:
        types = [token.type for token in plain_tokens(name, Span(Source(name), 0, len(name)))]
    except ParseError:
        types = []
    if types != ["NAME"] or not name.isidentifier():
        raise ProblemError(f"'{symbol.name}' cannot be a name. Use letters, digits and _, and no keyword.")
    return name


class TreeWriter:
    """`taken` are the user's names: a built-in one that is among them gets another spelling."""

    def __init__(self, variable: str, taken: Collection[str]) -> None:
        self.intervals: list[Node] = []  # the statements that the limits of integrals stand for
        self._variable = variable
        self._taken = taken
        self._depth = 0
        self._size = 0

    def tree(self, value: Basic) -> Node:
        self._depth += 1
        self._size += 1
        if self._depth > limits.NESTING - 2 or self._size > limits.EXPRESSION_SIZE:
            raise ProblemError("this expression is past the limit of size or depth. Pass it as a callable in params.")
        result = self._tree(value)
        self._depth -= 1
        return result

    def _tree(self, value: Basic) -> Node:
        if value.is_Symbol:
            return node("name", text=name_of(value))
        if value.is_Atom and value.is_number:
            return self._number(value)
        if value.is_Add:
            return self._sum(value.args)
        if value.is_Mul or (value.is_Pow and value.exp.is_Rational and value.exp < 0):
            return self._product(sp.Mul.make_args(value))
        if value.is_Pow:
            return self._power(value.base, value.exp)
        return self._operation(value)

    def _operation(self, value: Basic) -> Node:
        """Write a function, or an operation of calculus, with its arguments."""
        if isinstance(value, sp.re | sp.im) and str(value.args[0]) == self._variable:  # SymPy's x may be complex
            return self.tree(value.args[0] if isinstance(value, sp.re) else S.Zero)
        if isinstance(value, AppliedUndef):
            return self._taken_at(node("name", text=name_of(value)), value.args)
        if isinstance(value, sp.Derivative):
            return self._derivative(value)
        if isinstance(value, sp.Subs) and len(value.variables) == 1:
            return self._at_point(value.expr, value.variables[0], value.point[0])
        if isinstance(value, sp.Limit):
            expression, symbol, point, direction = value.args
            side = "" if point.is_infinite or str(direction) == "+-" else str(direction)
            return self._at_point(expression, symbol, point, side)
        if isinstance(value, sp.Integral) and len(value.limits) == 1 and len(value.limits[0]) == 3:
            return self._integral(value.function, *value.limits[0])
        if isinstance(value, sp.Piecewise):
            return self._piecewise(value.args)
        return self._function(value)

    def _number(self, value: Expr) -> Node:
        if value is S.NaN or value is S.ComplexInfinity:
            raise ProblemError("an expression holds nan or zoo. At a singular end, add the text 'y(0) bounded'.")
        if value.is_extended_negative:
            return node("negation", self._number(-value))
        if value is S.Infinity or value is S.Pi:
            return self._built_in(*(("inf", "oo", "Infinity") if value is S.Infinity else ("pi", "Pi")))
        if value is S.ImaginaryUnit:
            return self._call("sqrt", [S.NegativeOne]) if "i" in self._taken else node("name", text="i")
        if value is S.Exp1:
            return self._call("exp", [S.One])
        if value >= _LARGEST or 0 < value * _LARGEST < 1 or (value.is_Rational and value.q >= _LARGEST):
            raise ProblemError(f"a number is past the limit of {limits.DECIMAL_EXPONENT} digits. Rescale the problem.")
        if value.is_Rational and not value.is_Integer:
            return node("product", self._number(S(value.p)), self._number(S(value.q)), operators="/")
        return node("number", text=str(value.p) if value.is_Integer else repr(float(value)))

    def _sum(self, terms: Sequence[Expr]) -> Node:
        first, *others = (_bracketed(self.tree(term), "sum") for term in _functions_first(terms))
        signs = ["-" if term.kind == "negation" else "+" for term in others]
        others = [term.children[0] if term.kind == "negation" else term for term in others]
        return node("sum", first, *others, operators=signs)

    def _product(self, factors: Sequence[Expr]) -> Node:
        above: list[Node] = []
        below: list[Node] = []
        is_negative = False
        for factor in factors:
            if factor.is_Number and factor.is_extended_negative:
                is_negative, factor = not is_negative, -factor
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self.tree(factor.base) if factor.exp == -1 else self._power(factor.base, -factor.exp))
            elif factor.is_Rational:
                above += [self._number(S(factor.p))] if factor.p != 1 else []
                below += [self._number(S(factor.q))] if factor.q != 1 else []
            else:
                above.append(self.tree(factor))
        above = [_bracketed(part, "sum", "product", "negation") for part in above or [self._number(S.One)]]
        below = [_divisor(part) for part in below]
        parts, signs = [*above, *below], "*" * (len(above) - 1) + "/" * len(below)
        product = node("product", *parts, operators=signs) if signs else parts[0]
        return node("negation", product) if is_negative else product

    def _power(self, base: Expr, exponent: Expr) -> Node:
        if exponent == S.Half:
            return self._call("sqrt", [base])
        lower = _bracketed(self.tree(base), "sum", "product", "negation", "power")
        upper = _bracketed(self.tree(exponent), "sum", "product", "negation", "power", "application")
        return node("power", lower, upper)

    def _built_in(self, *spellings: str) -> Node:
        for spelling in spellings:
            if spelling not in self._taken:
                return node("name", text=spelling)
        raise ProblemError(f"'{spellings[0]}' is both a name of yours and one of SymPy's. Use another name.")

    def _applied(self, head: Node, arguments: Sequence[Expr | Node]) -> Node:
        items = (item if isinstance(item, Node) else self.tree(item) for item in arguments)
        return node("application", head, node("group", *items))

    def _taken_at(self, head: Node, arguments: Sequence[Expr | Node]) -> Node:
        """An application that is never read as a product."""
        group = self._applied(head, arguments).children[1]
        return node("application", head, replace(group, text=ARGUMENT))

    def _call(self, name: str, arguments: Sequence[Expr | Node]) -> Node:
        return self._applied(self._built_in(name, name.upper()), arguments)

    def _function(self, value: Basic) -> Node:
        if isinstance(value, sp.Heaviside):
            return self._step(*value.args)
        if isinstance(value, sp.DiracDelta):
            return self._delta(*value.args)
        if isinstance(value, sp.log) and len(value.args) == 2:
            return node("group", node("product", *(self._call("log", [part]) for part in value.args), operators="/"))
        name = function_name(type(value).__name__) if type(value).__module__.startswith("sympy.") else None
        if name is None or name not in FUNCTIONS or FUNCTIONS[name][0] not in (None, len(value.args)):
            raise ProblemError(
                f"SymPy's {type(value).__name__} is not read in this form. Rewrite it, or pass a callable in params."
            )
        return self._call(name, value.args)

    def _step(self, argument: Expr, at_zero: Expr) -> Node:
        if at_zero == S.Half:
            return self._call("heaviside", [argument])
        above, not_below = (self._against_zero(self.tree(argument), sign) for sign in (">", ">="))
        return self._call("piecewise", [S.One, above, at_zero, not_below, S.Zero])

    def _delta(self, argument: Expr, order: Expr = S.Zero) -> Node:
        """SymPy's derivative of a delta is by its argument, and a prime is by the variable."""
        delta = self._call("delta", [argument])
        if order == 0:
            return delta
        variables = [symbol for symbol in argument.free_symbols if name_of(symbol) == self._variable]
        slope = argument.diff(variables[0]) if len(variables) == 1 else S.Zero
        if slope == 0 or slope.has(*variables):
            raise ProblemError(f"the derivative of a delta needs an argument that is linear in {self._variable}.")
        derivative = _primed(node("group", delta), order)
        if slope**order == 1:
            return derivative
        return node("group", node("product", derivative, node("group", self.tree(slope**order)), operators="/"))

    def _derivative(self, value: sp.Derivative) -> Node:
        (by, order), *others = value.variable_count
        is_by_argument = isinstance(value.expr, AppliedUndef) and value.expr.args == (by,)
        is_variable = by.is_Symbol and name_of(by) == self._variable
        if others or not (is_by_argument or is_variable):
            raise ProblemError(f"{value} is not a derivative by {self._variable} alone. Use one variable.")
        if is_variable and (self._variable != "x" or not order.is_Integer):  # this form says what the variable is
            return self._call("diff", [value.expr, by, order])
        if is_by_argument:  # y'(x), and also y'(L) and U'(y)
            return self._taken_at(_primed(node("name", text=name_of(value.expr)), order), [by])
        return _primed(node("group", self.tree(value.expr)), order)

    def _at_point(self, expression: Expr, symbol: Symbol, point: Expr, side: str = "") -> Node:
        place = node("sided", self.tree(point), text=side) if side else point
        function, order = expression, S.Zero
        if isinstance(expression, sp.Derivative) and {*expression.variables} == {symbol}:
            function, order = expression.expr, expression.derivative_count
        if isinstance(function, AppliedUndef) and function.args == (symbol,):
            return self._taken_at(_primed(node("name", text=name_of(function)), order), [place])
        if not expression.has(AppliedUndef) or point.has(AppliedUndef):
            raise ProblemError("this Subs or Limit is no value of an unknown function at a point. Call doit() on it.")
        return self._taken_at(node("group", self.tree(self._in_the_variable(expression, symbol))), [place])

    def _integral(self, integrand: Expr, symbol: Symbol, start: Expr, end: Expr) -> Node:
        ends = (self.tree(part) for part in (Symbol(self._variable), start, end))
        self.intervals.append(node("interval", *ends, text="integral"))
        return self._call("integral", [self._in_the_variable(integrand, symbol)])

    def _in_the_variable(self, expression: Expr, bound: Symbol) -> Expr:
        """With the variable in the place of the symbol that an integral, a limit or a Subs binds."""
        if self._variable in {canonical_name(other) for other in expression.free_symbols - {bound}}:
            raise ProblemError(
                f"an integral or a value at a point is one number, so it cannot hold both {bound} and {self._variable}."
            )
        return expression.xreplace({bound: Symbol(self._variable)})

    def _piecewise(self, cases: Sequence[sp.Tuple]) -> Node:
        items: list[Expr | Node] = []
        for value, test in cases:
            items += [value] if test is sp.true else [value, self.comparison(test)]
        return self._call("piecewise", items) if len(items) > 1 else self.tree(cases[0][0])

    def comparison(self, test: Basic) -> Node:
        if isinstance(test, _INEQUALITIES):
            return node("comparison", self.tree(test.lhs), self.tree(test.rhs), operators=[test.rel_op])
        if not isinstance(test, sp.And | sp.Or):
            raise ProblemError(f"the case {test} needs < or >: a single point has no effect on the solution.")
        if isinstance(test, sp.And) and len(test.args) == 2 and all(isinstance(a, _INEQUALITIES) for a in test.args):
            for lower, upper in (test.args, test.args[::-1]):
                if lower.gts == upper.lts and not lower.gts.is_number:
                    signs = [part.rel_op.replace(">", "<") for part in (lower, upper)]
                    return node("comparison", *map(self.tree, (lower.lts, lower.gts, upper.gts)), operators=signs)
        return self._against_zero(self._indicator(test), ">")

    def _indicator(self, test: sp.And | sp.Or) -> Node:
        """1 where the test holds, and -1 elsewhere. Each part keeps its own < or <=."""
        holds, fails = self._number(S.One), self._number(S.NegativeOne)
        indicator = holds if isinstance(test, sp.And) else fails
        for part in map(self.comparison, test.args):
            cases = [indicator, part, fails] if isinstance(test, sp.And) else [holds, part, indicator]
            indicator = self._call("piecewise", cases)
        return indicator

    def _against_zero(self, left: Node, sign: str) -> Node:
        return node("comparison", left, self._number(S.Zero), operators=[sign])


def _functions_first(terms: Sequence[Expr]) -> list[Expr]:
    """Order the terms as on paper: the highest derivative leads."""

    def rank(factor: Expr) -> int:
        if isinstance(factor, sp.Derivative):
            return sum(int(order) if order.is_Integer else 1 for _, order in factor.variable_count)
        return 0 if isinstance(factor, AppliedUndef) else -1

    return sorted(terms, key=lambda term: -max(map(rank, sp.Mul.make_args(term))))


def _primed(operand: Node, order: Expr) -> Node:
    if not S(order).is_Integer:
        raise ProblemError(f"the order {order} of this derivative must be a whole number.")
    check_order(int(order))
    return node("primes", operand, order=int(order)) if order else operand


def _bracketed(part: Node, *kinds: Kind) -> Node:
    return node("group", part) if part.kind in kinds else part


def _divisor(part: Node) -> Node:
    """The brackets of dy/(dx) keep it from reading as a derivative."""
    looks_like_dx = any(name.text.startswith("d") for name in part.names()[:1])
    return node("group", part) if looks_like_dx else _bracketed(part, "sum", "product", "negation")
