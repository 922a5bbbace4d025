"""NumPy's and SciPy's functions as expression graphs, by their names."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial

from trigops.derived.graphs import ExpressionGraph, apply, number

_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_OPERATIONS = {
    **{name: name for name in (*_TRIGONOMETRIC, "exp", "log", "expm1", "log1p", "erf", "erfc", "gamma", "reciprocal")},
    **{f"arc{name}": f"a{name}" for name in _TRIGONOMETRIC},
    **{f"{kind}v": f"bessel{kind}" for kind in "jyik"},
    **{"absolute": "Magnitude", "fabs": "Magnitude", "sign": "Sign", "conjugate": "conj"},
    **{"power": "Pow", "float_power": "Pow", "floor": "Floor", "ceil": "Ceiling"},
}


def _truncated(order: ExpressionGraph) -> ExpressionGraph:
    """Cut an order to a whole number, as SciPy's functions of a whole order do."""
    return number(math.trunc(order.constant.value.real)) if order.constant else apply("Floor", order)


UFUNCS: dict[str, Callable[..., ExpressionGraph]] = {
    **{name: partial(apply, operation) for name, operation in _OPERATIONS.items()},
    **{f"{kind}{order}": partial(apply, f"bessel{kind}", number(order)) for kind in "jyik" for order in (0, 1)},
    "yn": lambda n, a: apply("bessely", _truncated(n), a),
    "kn": lambda n, a: apply("besselk", _truncated(n), a),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "sqrt": lambda a: a ** number(0.5),
    "cbrt": lambda a: apply("Sign", a) * apply("Magnitude", a) ** number(1 / 3),
    "exp2": lambda a: number(2) ** a,
    "log2": lambda a: apply("log", a) / number(math.log(2)),
    "log10": lambda a: apply("log", a) / number(math.log(10)),
    "hypot": lambda a, b: apply("Magnitude", a + number(1j) * b),
    "arctan2": lambda y, x: apply("im", apply("log", x + number(1j) * y)),
    "maximum": lambda a, b: apply("Conditional", a - b, a, b),
    "minimum": lambda a, b: apply("Conditional", a - b, b, a),
    "heaviside": lambda a, at_zero: apply("Conditional", a, number(1), apply("Conditional", -a, number(0), at_zero)),
    "deg2rad": lambda a: a * number(math.pi / 180),
    "rad2deg": lambda a: a * number(180 / math.pi),
}
