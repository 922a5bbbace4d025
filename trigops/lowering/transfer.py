"""From functions to their coefficients in a function space, by interpolation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from trigops.common.hints import Array
from trigops.interpolation.basis import AnyBasis, table
from trigops.interpolation.cache import stored
from trigops.interpolation.piecewise import PiecewiseFunction
from trigops.lowering.assembly import NotFinite
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace


def carried_over(old: FunctionSpace, vector: Array, new: FunctionSpace) -> Array:
    """The coefficients, in a new space, of the functions that `vector` stands for in an old one."""
    result = np.zeros(new.shape[1], vector.dtype)
    result[new.first_constant :] = vector[old.first_constant :]
    places = {piece._replace(N=0): index for index, piece in enumerate(old.mesh.pieces)}
    for unknown in new.unknowns:
        function = old.function(vector, unknown)
        for group in new.groups:
            basis = group.bases[unknown]
            points = basis.points(basis.size)
            sources = [places.get(piece._replace(N=0)) for piece in group.pieces]
            values = np.empty((len(sources), basis.size), vector.dtype)
            for row, source in enumerate(sources):
                if source is not None:
                    values[row] = table(function.bases[source], points, 0)[0] @ function.coefficients[source]
            if missing := [row for row, source in enumerate(sources) if source is None]:
                values[missing] = function(group.x(points)[missing].ravel()).reshape(len(missing), -1)
            result[group.all_columns[unknown]] = interpolated(basis, values)
    return result


def interpolated(basis: AnyBasis, values: Array) -> Array:
    """[piece, coefficient] from values at the basis's own points."""
    return _interpolation(basis).solve(values.T).T


@stored
def _interpolation(basis: AnyBasis) -> Factors:
    return Factors(table(basis, basis.points(basis.size), 0)[0])


def with_function(discrete: DiscreteProblem, state: Array, unknown: int, function: Callable[[Array], Array]) -> Array:
    for group in discrete.space.groups:
        basis = group.bases[unknown]
        x = group.x(basis.points(basis.size))
        values = np.broadcast_to(function(x), x.shape)
        if not np.isfinite(values).all():
            name, point = discrete.instance.model.unknowns[unknown], x[~np.isfinite(values)][0]
            raise NotFinite(f"the guess for {name} has no finite value at {discrete.instance.at(point)}.")
        state = state.astype(np.result_type(state, values))
        state[group.all_columns[unknown]] = interpolated(basis, values)
    return state


def on_any_array(function: PiecewiseFunction, x: Array) -> Array:
    """Evaluate at an array of any shape. Points beyond the interval count as its ends."""
    return function(np.clip(x, *function.interval).ravel()).reshape(x.shape)
