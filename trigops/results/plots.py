"""Results as pictures. Each function draws on the given matplotlib axes, or on new ones, and returns them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from trigops.common.hints import Array
from trigops.errors import ProblemError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from matplotlib.ticker import Locator

_LEGEND_ENTRIES = 10  # matplotlib's colours repeat after ten; more curves need another way
_VISIBLE = 1e-8  # an imaginary part below this share of the values is rounding, and far below a pixel
_LOG_SPAN = 100  # positive values that span a smaller factor read well on a linear scale
_ROW_AMPLITUDE = 0.45  # of the distance between rows, so that neighbours do not touch
_INK = 50  # line widths in points, summed over the rows: more would fill the gaps between them
_INNER_LEGEND_ENTRIES = 4  # a longer legend would cover the curves
_COLOUR_MAP = "viridis"
_DASHES = ("-", "--", ":", "-.")
_KEY_COLOUR = "0.3"
_FAILURE_COLOUR = "tab:red"
_SPECIAL_MARKERS = {"fold": "o", "branch point": "s"}

Style = Mapping[str, Any]


class Plottable(Protocol):
    """What a picture needs of one. The results import this module, so it cannot import them."""

    @property
    def variable(self) -> str: ...
    @property
    def unknowns(self) -> tuple[str, ...]: ...
    @property
    def interval(self) -> tuple[float, float]: ...
    def sample(self) -> Array: ...
    def __getitem__(self, name: str) -> Callable[[Array], Array]: ...


class SweepPoints(NamedTuple):
    """What a picture needs of a sweep."""

    values: Mapping[str, Array]
    shape: tuple[int, ...]
    converged: Array
    failed: list[int]

    @property
    def longest(self) -> str:
        """The parameter with the most values; of several, the last."""
        return max(reversed([*zip(self.values, self.shape)]), key=lambda axis: axis[1])[0]


def plot_solution(solution: Plottable, ax: Axes | None = None, **style: Any) -> Axes:
    """A curve for each unknown; an imaginary part is dashed."""
    ax, x, title = _axes(ax), solution.sample(), style.pop("label", None)
    curves = {name: solution[name](x) for name in solution.unknowns}
    parts = sum(1 + _is_complex(values) for values in curves.values())
    for name, values in curves.items():
        label = name
        if title is not None:
            label = title if len(curves) == 1 else f"{title}: {name}"
        if _is_complex(values):
            line = _line(ax, x, values.real, style, label=f"Re {label}")
            _line(ax, x, values.imag, style, {"linestyle": "--"}, color=line.get_color(), label=f"Im {label}")
        else:
            _line(ax, x, values.real, style, label=label)
    return _finished(ax, solution.variable, ", ".join(curves), legend=parts > 1 or title is not None)


def plot_eigenfunctions(
    name: str, values: Array, errors: Array, modes: Sequence[Plottable], ax: Axes | None, style: Style
) -> Axes:
    """A colour for each of a few eigenfunctions. Many would hide each other, so each then has a row of its own."""
    ax = _axes(ax)
    if not modes:
        return _empty(ax, "no eigenvalues")
    names = ", ".join(modes[0].unknowns)
    if len(modes) <= _LEGEND_ENTRIES:
        labels = [f"{name} = {_short(*pair)}" for pair in zip(values, errors)]
        _draw_family(ax, modes, [{"label": label} for label in labels], style)
        return _finished(ax, modes[0].variable, names, legend=True)
    _draw_family(ax, modes, [{"color": "C0", "linewidth": min(1, _INK / len(modes))}] * len(modes), style, rows=True)
    ax.yaxis.set_major_locator(_whole_ticks())
    return _finished(ax, modes[0].variable, f"{names}, at the index of {name}", legend=True)


def plot_eigenvalues(name: str, values: Array, noise: Array | float, ax: Axes | None, style: Style) -> Axes:
    """Draw eigenvalues in the complex plane.

    A part within the noise is zero, as the axes would magnify it to fill the picture.
    """
    ax = _axes(ax)
    real, imaginary = (np.where(np.abs(part) <= noise, 0, part) for part in (values.real, values.imag))
    _line(ax, real, imaginary, style, linestyle="none", marker="o", markersize=4)
    if not len(values):
        _empty(ax, "no eigenvalues")
    return _finished(ax, f"Re {name}", f"Im {name}", legend="label" in style)


def plot_bands(sweep: SweepPoints, name: str, eigenvalues: Array, ax: Axes | None, style: Style) -> Axes:
    """Eigenvalues against the parameter with the most values."""
    ax = _axes(ax)
    _draw_bands(ax, sweep, eigenvalues, style)
    return _finished(ax, sweep.longest, f"Re {name}, Im {name}" if _is_complex(eigenvalues) else name, legend=True)


def plot_family(sweep: SweepPoints, solutions: Mapping[int, Plottable], ax: Axes | None, style: Style) -> Axes:
    """The solutions, by point, in a colour for each."""
    ax, family = _axes(ax), [*solutions.values()]
    if not family:
        return _empty(ax, "every point failed")
    labels = [_point(sweep, [*sweep.values], index) for index in solutions]
    _draw_family(ax, family, _looks(ax, labels, sweep.values[sweep.longest][[*solutions]], sweep.longest), style)
    if sweep.failed:
        label = f"{len(sweep.failed)} of {len(sweep.converged)} failed"
        _key(ax, label, linestyle="none", marker="x", color=_FAILURE_COLOUR)
    return _finished(ax, family[0].variable, ", ".join(family[0].unknowns), legend=True)


def plot_branch(
    name: str, values: Array, measure: str, heights: Array, kinds: Sequence[str | None], ax: Axes | None, style: Style
) -> Axes:
    """A bifurcation diagram, with a mark for each kind of special point."""
    ax = _axes(ax)
    line = _line(ax, values, heights.real, style)
    if _is_complex(heights):
        _line(ax, values, heights.imag, style, {"linestyle": "--", "label": "imaginary part"}, color=line.get_color())
    for kind, marker in _SPECIAL_MARKERS.items():
        if chosen := [index for index, other in enumerate(kinds) if other == kind]:
            label = None if kind in ax.get_legend_handles_labels()[1] else kind  # several branches share the axes
            marks: Style = {"linestyle": "none", "marker": marker, "markersize": 5, "color": _KEY_COLOUR, "zorder": 3}
            ax.plot(values[chosen], heights.real[chosen], label=label, **marks)
    return _finished(ax, name, measure, legend=True)


def plot_convergence(Ns: Sequence[int], errors: Sequence[float], name: str, ax: Axes | None, label: str | None) -> Axes:
    """The estimated errors of the named thing against N."""
    ax = _axes(ax)
    drawable = np.where(np.isfinite(errors) & np.greater(errors, 0), errors, np.nan)
    _line(ax, np.asarray(Ns), drawable, {}, marker="o", markersize=4, label=label)
    if np.isfinite(drawable).any():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(_whole_ticks())
    return _finished(ax, "N", f"largest error in {name}", legend=label is not None)


def _draw_family(
    ax: Axes, solutions: Sequence[Plottable], looks: Sequence[Style], style: Style, rows: bool = False
) -> None:
    """Draw several solutions.

    Their styles, or their rows, tell them apart; dashes tell their unknowns and imaginary parts.
    """
    points, unknowns = [solution.sample() for solution in solutions], solutions[0].unknowns
    # On an infinite interval each has a window of its own; all are drawn across the widest that they are defined on.
    across = np.linspace(min(x[0] for x in points), max(x[-1] for x in points), 201)
    points = [np.union1d(x, np.clip(across, *solution.interval)) for x, solution in zip(points, solutions)]
    parts: dict[str, list[Array]] = {}
    for name in unknowns:
        curves = [solution[name](x) for solution, x in zip(solutions, points)]
        if any(map(_is_complex, curves)):
            parts |= {f"Re {name}": [curve.real for curve in curves], f"Im {name}": [curve.imag for curve in curves]}
        else:
            parts[name] = [curve.real for curve in curves]
    for index, (x, look) in enumerate(zip(points, looks)):
        drawn = np.array([curves[index] for curves in parts.values()])
        first, *others = index + _ROW_AMPLITUDE * drawn / np.abs(drawn).max() if rows else drawn
        line = _line(ax, x, first, style, **look)
        for values, dashes in zip(others, cycle(_DASHES[1:])):
            _line(ax, x, values, style, {"linestyle": dashes, "label": None}, **{**look, "color": line.get_color()})
    for name, dashes in zip(parts, [_DASHES[0], *_DASHES[1:] * len(parts)]) if len(parts) > 1 else ():
        _key(ax, name, linestyle=dashes)


def _draw_bands(ax: Axes, sweep: SweepPoints, bands: Array, style: Style) -> None:
    """A colour for each index; with further parameters, a colour for each combination of them."""
    others = list(sweep.values)
    axis = others.index(sweep.longest)
    values = sweep.values[others.pop(axis)]
    x = _positions(values)
    rows = np.moveaxis(np.arange(len(bands)).reshape(sweep.shape), axis, -1).reshape(-1, sweep.shape[axis])
    if others:
        labels = [_point(sweep, others, row[0]) for row in rows]
        looks = _looks(ax, labels, sweep.values[others[0]][rows[:, 0]], others[0])
    else:
        looks = [{}]
    imaginary = _is_complex(bands)
    for row, look in zip(rows, looks):
        row, look = row[np.argsort(x[row], kind="stable")], dict(look)
        for index, band in enumerate(bands[row].T):
            alone = _isolated(band)
            marks = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
            line = _line(ax, x[row], band.real, style, {"label": None} if index else {}, **look, **marks)
            same = {**look, "color": line.get_color()}
            look = same if others else look
            if imaginary:
                parts = np.where(np.isnan(band), np.nan, band.imag)
                _line(ax, x[row], parts, style, {"linestyle": "--", "label": None}, **same, **marks)
    if imaginary:
        _key(ax, "real part")
        _key(ax, "imaginary part", linestyle="--")
    if _is_logarithmic(x):
        ax.set_xscale("log")
    elif not np.isrealobj(values):
        ax.set_xticks(x[rows[0]], [*map(_short, values[rows[0]])], parse_math=False)
    _mark_doubtful(ax, sweep, bands, x)


def _mark_doubtful(ax: Axes, sweep: SweepPoints, bands: Array, x: Array) -> None:
    failed = np.isin(np.arange(len(bands)), sweep.failed)
    if (inaccurate := ~sweep.converged & ~failed).any():
        values = bands[inaccurate].real
        rings: Style = {"linestyle": "none", "marker": "o", "fillstyle": "none", "color": _KEY_COLOUR}
        ax.plot(np.repeat(x[inaccurate], values.shape[1]), values.ravel(), label="not converged", **rings)
    if failed.any():
        crosses: Style = {"linestyle": "none", "marker": "x", "color": _FAILURE_COLOUR, "clip_on": False}
        ax.plot(x[failed], np.zeros(failed.sum()), transform=ax.get_xaxis_transform(), label="failed", **crosses)


def _isolated(band: Array) -> Array:
    """The values with no neighbour to draw a line to."""
    known = np.pad(np.isfinite(band), 1)
    return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])


def _looks(ax: Axes, labels: Sequence[str], values: Array, name: str) -> list[dict[str, Any]]:
    """What tells curves apart: a legend entry for each of a few, or a colour bar of `values` for many."""
    if len(labels) <= _LEGEND_ENTRIES:
        return [{"label": label} for label in labels]
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    levels = _positions(values)
    scale = ScalarMappable((LogNorm if _is_logarithmic(levels) else Normalize)(levels.min(), levels.max()), _COLOUR_MAP)
    bar = ax.figure.colorbar(scale, ax=ax)
    bar.set_label(name if np.isrealobj(values) else f"index of {name}", parse_math=False)
    if np.all(levels % 1 == 0) and not _is_logarithmic(levels):
        bar.locator = _whole_ticks()
    return [{"color": scale.to_rgba(level), "linewidth": 0.9} for level in levels]


def _whole_ticks() -> Locator:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])


def _is_complex(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(np.abs(known.imag).max(initial=0) > _VISIBLE * np.abs(known).max(initial=0))


def _is_logarithmic(values: Array) -> bool:
    """Whether the values are more evenly spread on a logarithmic scale."""
    levels = np.unique(values)
    if len(levels) < 3 or levels[0] <= 0 or levels[-1] < _LOG_SPAN * levels[0]:
        return False
    logs = np.log(levels)
    return bool(np.diff(logs).max() / np.ptp(logs) < np.diff(levels).max() / np.ptp(levels))


def _positions(values: Array) -> Array:
    """Real values as they are; complex ones numbered in the order in which they come."""
    if np.isrealobj(values):
        return values.astype(float)
    numbers: dict[complex, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], float)


def _point(sweep: SweepPoints, names: Sequence[str], index: int) -> str:
    return ", ".join(f"{name} = {_short(sweep.values[name][index])}" for name in names)


def _short(value: complex, error: float = 0) -> str:
    """A number to six digits, without the parts that are only rounding."""
    number = complex(value)
    noise = error if error < _VISIBLE * max(1, abs(number)) else 0
    real, imaginary = (0 if abs(part) <= noise else part for part in (number.real, number.imag))
    if not imaginary:
        return f"{real:.6g}"
    return f"{real:.6g} {'-' if imaginary < 0 else '+'} {abs(imaginary):.6g}i" if real else f"{imaginary:.6g}i"


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise MissingMatplotlib("plots need matplotlib. Install it with: pip install 'trigops[plot]'") from None
    return pyplot.subplots(layout="constrained")[1]


def _line(ax: Axes, x: Array, y: Array, style: Style, fixed: Style | None = None, **defaults: Any) -> Line2D:
    """The user's `style`, in any of matplotlib's spellings, goes over the `defaults`, and `fixed` over both."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return ax.plot(x, y, **{**defaults, **normalize_kwargs(dict(style), Line2D), **(fixed or {})})[0]


def _key(ax: Axes, label: str, **look: Any) -> None:
    """A legend entry with no curve."""
    ax.plot([], [], label=label, **{"color": _KEY_COLOUR, **look})


def _empty(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=_KEY_COLOUR)
    if not any(np.size(line.get_xdata()) for line in ax.lines):
        ax.set(xticks=[], yticks=[])
    return ax


def _finished(ax: Axes, across: str, up: str, legend: bool) -> Axes:
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)
    if legend and (entries := len(ax.get_legend_handles_labels()[0])):
        beside = entries > _INNER_LEGEND_ENTRIES and ax.figure.get_constrained_layout()  # only that makes room for it
        place: Style = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False} if beside else {}
        for text in ax.legend(fontsize="small", **place).get_texts():
            text.set_parse_math(False)
    return ax


class MissingMatplotlib(ProblemError, ImportError):
    """A plot was asked for without the optional dependency that draws it."""
