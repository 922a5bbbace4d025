"""Results as pictures. Each function draws on the given matplotlib axes, or on new ones, and returns them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from trigops.errors import ProblemError
from trigops.interpolation.nodes import Array

if TYPE_CHECKING:
    from trigops.results.solution import Solution
    from trigops.results.spectrum import Spectrum
    from trigops.results.sweep import Sweep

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

Style = Mapping[str, Any]


def plot_solution(solution: Solution, ax: Any = None, **style: Any) -> Any:
    """A curve for each unknown; an imaginary part is dashed."""
    ax, x, own = _axes(ax), solution.sample(), style.pop("label", None)
    curves = {name: solution[name](x) for name in solution.unknowns}
    parts = sum(1 + _is_complex(values) for values in curves.values())
    for name, values in curves.items():
        label = name if own is None else own if len(curves) == 1 else f"{own}: {name}"
        if _is_complex(values):
            line = _line(ax, x, values.real, style, label=f"Re {label}")
            _line(ax, x, values.imag, style, {"linestyle": "--"}, color=line.get_color(), label=f"Im {label}")
        else:
            _line(ax, x, values.real, style, label=label)
    return _finished(ax, solution.variable, ", ".join(curves), legend=parts > 1 or own is not None)


def plot_eigenfunctions(spectrum: Spectrum, ax: Any = None, **style: Any) -> Any:
    """A colour for each of a few eigenfunctions. Many would hide each other, so each then has a row of its own."""
    ax, modes = _axes(ax), spectrum.eigenfunctions
    if not modes:
        return _empty(ax, "no eigenvalues")
    names = ", ".join(modes[0].unknowns)
    if len(modes) <= _LEGEND_ENTRIES:
        labels = [f"{spectrum.name} = {_short(*pair)}" for pair in zip(spectrum.eigenvalues, spectrum.errors)]
        _draw_family(ax, modes, [{"label": label} for label in labels], style)
        return _finished(ax, modes[0].variable, names, legend=True)
    _draw_family(ax, modes, [{"color": "C0", "linewidth": min(1, _INK / len(modes))}] * len(modes), style, rows=True)
    ax.yaxis.set_major_locator(_whole_ticks())
    return _finished(ax, modes[0].variable, f"{names}, at the index of {spectrum.name}", legend=True)


def plot_eigenvalues(spectrum: Spectrum, ax: Any = None, **style: Any) -> Any:
    """The eigenvalues in the complex plane."""
    ax, values = _axes(ax), spectrum.eigenvalues
    # A part within the error is rounding, which the axes would otherwise magnify to fill the picture.
    noise = spectrum.errors if spectrum.converged else 0
    real, imaginary = (np.where(np.abs(part) <= noise, 0, part) for part in (values.real, values.imag))
    _line(ax, real, imaginary, style, linestyle="none", marker="o", markersize=4)
    if not len(values):
        _empty(ax, "no eigenvalues")
    return _finished(ax, f"Re {spectrum.name}", f"Im {spectrum.name}", legend="label" in style)


def plot_sweep(sweep: Sweep, ax: Any = None, **style: Any) -> Any:
    """Eigenvalues against the parameter with the most values, or the solutions in a colour for each point."""
    ax, names = _axes(ax), list(sweep.values)
    first = next((result for result in sweep if result is not None), None)
    if first is None:
        return _empty(ax, "every point failed")
    longest = max(reversed(range(len(names))), key=lambda axis: sweep.shape[axis])
    if sweep.kind == "eigen":
        _draw_bands(ax, sweep, longest, style)
        name = first.name
        return _finished(ax, names[longest], f"Re {name}, Im {name}" if _is_complex(sweep.eigenvalues) else name, True)
    solved = [index for index in range(len(sweep)) if index not in sweep.failures]
    labels = [_point(sweep, names, index) for index in solved]
    looks = _looks(ax, labels, sweep.values[names[longest]][solved], names[longest])
    _draw_family(ax, [sweep[index] for index in solved], looks, style)
    if sweep.failures:
        _key(ax, f"{len(sweep.failures)} of {len(sweep)} failed", linestyle="none", marker="x", color=_FAILURE_COLOUR)
    return _finished(ax, first.variable, ", ".join(first.unknowns), legend=True)


def plot_convergence(Ns: Sequence[int], results: Sequence[Any], ax: Any = None, label: str | None = None) -> Any:
    """The estimated error against N; for a spectrum, that of its worst eigenvalue."""
    ax = _axes(ax)
    errors = np.array([own.errors.max(initial=0) if hasattr(own, "errors") else own.error for own in results])
    drawable = np.where(np.isfinite(errors) & (errors > 0), errors, np.nan)
    _line(ax, np.asarray(Ns), drawable, {}, marker="o", markersize=4, label=label)
    if np.isfinite(drawable).any():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(_whole_ticks())
    names = [own.name if hasattr(own, "errors") else ", ".join(own.unknowns) for own in results[:1]]
    return _finished(ax, "N", " in ".join(["largest error", *names]), legend=label is not None)


def _draw_family(
    ax: Any, solutions: Sequence[Solution], looks: Sequence[Style], style: Style, rows: bool = False
) -> None:
    """Their looks, or their rows, tell the solutions apart; dashes tell their unknowns and imaginary parts."""
    points, unknowns = [solution.sample() for solution in solutions], solutions[0].unknowns
    # On an infinite interval each has a window of its own; all are drawn across the widest that they are defined on.
    across = np.linspace(min(x[0] for x in points), max(x[-1] for x in points), 201)
    points = [np.union1d(x, np.clip(across, *own.interval)) for x, own in zip(points, solutions)]
    parts: dict[str, list[Array]] = {}
    for name in unknowns:
        curves = [solution[name](x) for solution, x in zip(solutions, points)]
        if any(map(_is_complex, curves)):
            parts |= {f"Re {name}": [own.real for own in curves], f"Im {name}": [own.imag for own in curves]}
        else:
            parts[name] = [own.real for own in curves]
    for index, (x, look) in enumerate(zip(points, looks)):
        drawn = np.array([curves[index] for curves in parts.values()])
        first, *others = index + _ROW_AMPLITUDE * drawn / np.abs(drawn).max() if rows else drawn
        line = _line(ax, x, first, style, **look)
        for values, dashes in zip(others, cycle(_DASHES[1:])):
            _line(ax, x, values, style, {"linestyle": dashes, "label": None}, **{**look, "color": line.get_color()})
    for name, dashes in zip(parts, [_DASHES[0], *_DASHES[1:] * len(parts)]) if len(parts) > 1 else ():
        _key(ax, name, linestyle=dashes)


def _draw_bands(ax: Any, sweep: Sweep, axis: int, style: Style) -> None:
    """A colour for each index; with further parameters, a colour for each combination of them."""
    others = list(sweep.values)
    values = sweep.values[others.pop(axis)]
    x = _positions(values)
    rows = np.moveaxis(np.arange(len(sweep)).reshape(sweep.shape), axis, -1).reshape(-1, sweep.shape[axis])
    if others:
        labels = [_point(sweep, others, row[0]) for row in rows]
        looks = _looks(ax, labels, sweep.values[others[0]][rows[:, 0]], others[0])
    else:
        looks = [{}]
    bands, imaginary = sweep.eigenvalues, _is_complex(sweep.eigenvalues)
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
    _mark_doubtful(ax, sweep, x)


def _mark_doubtful(ax: Any, sweep: Sweep, x: Array) -> None:
    failed = np.isin(np.arange(len(sweep)), list(sweep.failures))
    if (inaccurate := ~sweep.converged & ~failed).any():
        values = sweep.eigenvalues[inaccurate].real
        rings = {"linestyle": "none", "marker": "o", "fillstyle": "none", "color": _KEY_COLOUR}
        ax.plot(np.repeat(x[inaccurate], values.shape[1]), values.ravel(), label="not converged", **rings)
    if failed.any():
        crosses = {"linestyle": "none", "marker": "x", "color": _FAILURE_COLOUR, "clip_on": False}
        ax.plot(x[failed], np.zeros(failed.sum()), transform=ax.get_xaxis_transform(), label="failed", **crosses)


def _isolated(band: Array) -> Array:
    """The values with no neighbour to draw a line to."""
    known = np.pad(np.isfinite(band), 1)
    return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])


def _looks(ax: Any, labels: Sequence[str], values: Array, name: str) -> list[dict[str, Any]]:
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


def _whole_ticks() -> Any:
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


def _point(sweep: Sweep, names: Sequence[str], index: int) -> str:
    return ", ".join(f"{name} = {_short(sweep.values[name][index])}" for name in names)


def _short(value: complex, error: float = 0) -> str:
    """A number to six digits, without the parts that are only rounding."""
    number = complex(value)
    noise = error if error < _VISIBLE * max(1, abs(number)) else 0
    real, imaginary = (0 if abs(part) <= noise else part for part in (number.real, number.imag))
    if not imaginary:
        return f"{real:.6g}"
    return f"{real:.6g} {'-' if imaginary < 0 else '+'} {abs(imaginary):.6g}i" if real else f"{imaginary:.6g}i"


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise MissingMatplotlib("plots need matplotlib. Install it with: pip install 'trigops[plot]'") from None
    return pyplot.subplots(layout="constrained")[1]


def _line(ax: Any, x: Array, y: Array, style: Style, fixed: Style | None = None, **defaults: Any) -> Any:
    """The user's `style`, in any of matplotlib's spellings, goes over the `defaults`, and `fixed` over both."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return ax.plot(x, y, **{**defaults, **normalize_kwargs(dict(style), Line2D), **(fixed or {})})[0]


def _key(ax: Any, label: str, **look: Any) -> None:
    """A legend entry with no curve."""
    ax.plot([], [], label=label, **{"color": _KEY_COLOUR, **look})


def _empty(ax: Any, message: str) -> Any:
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color=_KEY_COLOUR)
    if not any(len(line.get_xdata()) for line in ax.lines):
        ax.set(xticks=[], yticks=[])
    return ax


def _finished(ax: Any, across: str, up: str, legend: bool) -> Any:
    ax.set_xlabel(across, parse_math=False)
    ax.set_ylabel(up, parse_math=False)
    if legend and (entries := len(ax.get_legend_handles_labels()[0])):
        beside = entries > _INNER_LEGEND_ENTRIES and ax.figure.get_constrained_layout()  # only that makes room for it
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False} if beside else {}
        for text in ax.legend(fontsize="small", **place).get_texts():
            text.set_parse_math(False)
    return ax


class MissingMatplotlib(ProblemError, ImportError):
    """A plot was asked for without the optional dependency that draws it."""
