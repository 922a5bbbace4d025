"""Compares what two problems mean, whatever their spelling."""

import zlib
from dataclasses import dataclass

import numpy as np
import sympy as sp

from trigops.display.notation import latex_name
from trigops.symbolic.atoms import (
    INWARD,
    Approach,
    Ceiling,
    Conditional,
    Floor,
    Known,
    Magnitude,
    Sign,
    Step,
    split_jet,
)


@dataclass
class Meaning:
    """The roles of the names, and every expression at one arbitrary value of each name."""

    roles: list
    numbers: list

    def same_as(self, other):
        same_shape = self.roles == other.roles and len(self.numbers) == len(other.numbers)
        return same_shape and np.allclose(self.numbers, other.numbers, rtol=1e-9, atol=0, equal_nan=True)


def printed(name):
    return latex_name(str(name)).replace("varepsilon", "epsilon")


def arbitrary(*key):
    return sp.Float(0.2 + zlib.crc32(repr(key).encode()) / 2**33, 30)


def meaning(problem):
    model = problem._compiled.model

    def value(node):
        if node in model.stand_ins:
            return value(model.stand_ins[node])
        if node in model.integrals:
            return 3 * value(model.integrals[node])
        if probe := model.evaluations.get(node):
            point = f"{complex(value(probe.point)):.8g}"
            return arbitrary(printed(model.unknowns[probe.unknown]), probe.order, probe.side, point)
        if model.parameters.get(node) is not None:
            return value(model.parameters[node])
        if node.is_Symbol:
            name, order = split_jet(node)
            return arbitrary("x" if node == model.variable else printed(name), order)
        if isinstance(node, Approach):
            return value(node.args[0])
        if isinstance(node, Known):
            return value(node.args[2]) + (0 if node.args[0] == INWARD else arbitrary(*node.args[:2]))
        parts = [value(part) for part in node.args]
        if isinstance(node, Conditional):
            return parts[1] if parts[0] > 0 else parts[2]
        plain = {Magnitude: sp.Abs, Sign: sp.sign, Step: sp.Heaviside, Floor: sp.floor, Ceiling: sp.ceiling}
        return plain.get(node.func, node.func)(*parts).evalf(30) if parts else node

    expressions = [relation.residual for relation in (*model.equations, *model.typed_conditions)]
    expressions += [*(model.interval or ()), *(rule.point for rule in model.regularity), *model.guesses.values()]
    expressions += [bound for bounds in model.ranges for bound in (bounds.low, bounds.high)]
    roles = [sorted(map(printed, names)) for names in (model.unknowns, model.declared_constants, [model.eigenvalue])]
    return Meaning([*roles, bool(model.periodic)], [complex(value(each)) for each in expressions])


def random_expression(rng, depth):
    x = sp.Symbol("x")
    if not depth:
        return rng.choice([x, x, sp.Integer(-2), sp.Rational(-3, 7), sp.Rational(5, 2), sp.Float(1.25e-3), sp.pi, sp.E])
    first, second = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    forms = [
        lambda: first + second,
        lambda: first - second,
        lambda: -first * second,
        lambda: first / (1 + second**2),
        lambda: (1 + first**2) ** rng.choice([-x, sp.Rational(-1, 2), sp.Rational(2, 3), -2, sp.cos(second)]),
        lambda: rng.choice([sp.sin, sp.atan, sp.erf, sp.tanh])(first),
        lambda: sp.Abs(first, evaluate=False) * sp.exp(-x),
        lambda: sp.Piecewise((first, (x > 0.1) & (x < 0.6)), (second, (x < 0.05) | (x > 0.9)), (1, True)),
    ]
    return rng.choice(forms)()
