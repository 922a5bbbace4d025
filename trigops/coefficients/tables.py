"""A table of values as a coefficient: the not-a-knot cubic spline through it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from trigops.coefficients.approximations import Approximation
from trigops.common import limits
from trigops.common.hints import Array
from trigops.errors import ProblemError

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_FIRST_KNOTS = 33  # of a long table; more are added where these miss it
_CLOSE_ENOUGH = 1e-13  # of a long table's mean size: the rounding of values that were computed and printed in full
_ORDERS = 4  # a cubic has these derivatives, counting itself


@dataclass(frozen=True, eq=False)
class Table(Approximation):
    """`errors` has, for this and each further derivative, how far `spline` is from the spline through every row."""

    spline: PPoly
    errors: tuple[float, ...] = ()
    what = "the table"

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.spline(x))

    def derivative(self) -> Table:
        return Table(self.spline.derivative(), self.errors[1:])

    @property
    def interval(self) -> tuple[float, float]:
        return self.knots[0], self.knots[-1]

    @property
    def knots(self) -> Array:
        return np.asarray(self.spline.x)

    @property
    def relative_error(self) -> float:
        return self.errors[0] if self.errors else 0.0

    def __eq__(self, other: object) -> bool:
        has_same_knots = isinstance(other, Table) and np.array_equal(self.knots, other.knots)
        return has_same_knots and np.array_equal(self.spline.c, cast(Table, other).spline.c)


def columns_of(name: str, value: Any) -> tuple[ArrayLike, ArrayLike] | None:
    """Return the two columns of a pair of columns, of rows with two entries each, or of a DataFrame or a Series.

    None for anything else.
    """
    if hasattr(value, "to_numpy") and np.size(value.to_numpy()) > 1:  # by its methods, since pandas is optional
        return _columns_of_frame(name, value)
    if not isinstance(value, tuple | list) and not (isinstance(value, np.ndarray) and value.ndim == 2):
        return None
    if not all(hasattr(part, "__len__") for part in value):
        return None
    are_rows = len(value) > 1 and all(len(row) == 2 for row in value)
    if len(value) == 2 and are_rows and not isinstance(value, tuple):
        raise ProblemError(f"{name} may be two rows or two columns. Give its columns as a tuple: (xs, ys).")
    if len(value) == 2:
        return value[0], value[1]
    return ([row[0] for row in value], [row[1] for row in value]) if are_rows else None


def _columns_of_frame(name: str, frame: Any) -> tuple[ArrayLike, ArrayLike]:
    """Two columns are the points and the values. One column has its points in the index."""
    cells = frame.to_numpy().reshape(len(frame), -1)
    if cells.shape[1] == 2:
        return cells[:, 0], cells[:, 1]
    if cells.shape[1] > 2:
        message = f"{name} has {cells.shape[1]} columns. Pick the points and the values, as in frame[['x', 'y']]."
        raise ProblemError(message)
    index = getattr(frame, "index", None)
    if index is None or (type(index).__name__ == "RangeIndex" and index.name is None):  # these are only row numbers
        raise ProblemError(f"{name} has values but no points. Make the points its index, or give both: (xs, ys).")
    return np.asarray(index), cells[:, 0]


def table_of(name: str, xs: ArrayLike, ys: ArrayLike, place: Callable[[int], str] = "index {}".format) -> Table:
    """Make a table from a copy of two columns. Messages start with `name`, and call a row by its `place`."""
    from scipy.interpolate import CubicSpline  # here, to keep start-up short

    x, y = _column(name, xs, place), _column(name, ys, place)
    if len(x) != len(y):
        raise ProblemError(f"{name} has {len(x)} points and {len(y)} values. Give one value for each point.")
    if len(x) < 2:
        raise ProblemError(f"{name} needs at least two rows, and has {len(x)}.")
    if np.iscomplexobj(x):
        raise ProblemError(f"{name} has complex points. Give the real points first: (xs, ys).")
    _check_order(name, x, place)
    step = 1 if x[0] < x[-1] else -1
    try:
        with np.errstate(all="ignore"):
            spline = CubicSpline(x[::step], y[::step])
            table = Table(spline) if len(x) <= limits.TABLE_KNOTS else _thinned(spline)
    except (ValueError, np.linalg.LinAlgError):
        table = None
    if table is None or not np.isfinite(table.spline.c).all():
        raise ProblemError(f"{name} is too steep for floating point. Rescale its columns.")
    return table


def _column(name: str, values: ArrayLike, place: Callable[[int], str]) -> Array:
    try:
        column = np.ma.filled(np.ma.array(values, complex), np.nan) if np.ma.isMA(values) else np.array(values, complex)
    except (TypeError, ValueError, OverflowError):
        column = np.zeros(())
    if column.ndim != 1 or np.asarray(values).dtype.kind in "mM":  # a date has no one value as a number
        raise ProblemError(f"{name} must be two flat sequences of numbers: (xs, ys).")
    if len(column) > limits.TABLE_ROWS:
        raise ProblemError(f"{name} has more rows than the limit of {limits.TABLE_ROWS:,}. Keep fewer.")
    for row in np.flatnonzero(~np.isfinite(column))[:1]:
        raise ProblemError(f"{name}, {place(row)}: a value is missing or infinite. Fill it in, or remove the row.")
    return column if column.imag.any() else column.real.copy()


def _check_order(name: str, x: Array, place: Callable[[int], str]) -> None:
    ranks = np.argsort(x, kind="stable")
    for rank in np.flatnonzero(x[ranks[1:]] == x[ranks[:-1]])[:1]:
        first, second = ranks[rank : rank + 2]
        raise ProblemError(
            f"{name}, {place(second)}: the point {x[second]:.15g} is repeated from {place(first)}. Keep one of them."
        )
    rises = x[1:] > x[:-1]
    for row in np.flatnonzero(rises != (rises.mean() >= 0.5))[:1]:
        raise ProblemError(
            f"{name}, {place(row + 1)}: the point {x[row + 1]:.15g} is out of order after {x[row]:.15g}. "
            "Correct it, or sort the rows."
        )


def _thinned(full: PPoly) -> Table:
    """The spline through some of the rows, since each knot costs the solver a piece.

    A gap between kept rows is halved while the spline misses a row in it, the worst gaps first, up to the limit.
    """
    from scipy.interpolate import CubicSpline

    x, y = full.x, full(full.x)
    kept = np.linspace(0, len(x) - 1, _FIRST_KNOTS).astype(int)
    while True:
        spline = CubicSpline(x[kept], y[kept])
        misfits = np.where(np.diff(kept) > 1, np.maximum.reduceat(np.abs(spline(x) - y), kept[:-1]), 0)
        worst = np.argsort(-misfits)[: (limits.TABLE_KNOTS - len(kept) + 1) // 2]
        worst = worst[misfits[worst] > _CLOSE_ENOUGH * np.abs(y).mean()]
        if not len(worst):
            break
        kept = np.union1d(kept, (kept[worst] + kept[worst + 1]) // 2)
    checks = np.concatenate([x, x[:-1] / 2 + x[1:] / 2])
    errors = []
    for order in range(_ORDERS):
        exact = full(checks, order)
        size = np.abs(exact).mean() + np.abs(y).mean() / (x[-1] - x[0]) ** order
        errors.append(min(1.0, float(np.abs(spline(checks, order) - exact).max() / (size or 1))))
    return Table(spline, tuple(errors))
