"""Solves on the user's discretisation. Nothing is refined or filtered; the automatic answer gives the error."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import linalg

from trigops.claims.functions import Functions
from trigops.claims.ordering import in_order, scales_of
from trigops.coefficients.instance import Instance
from trigops.common import limits
from trigops.common.hints import Array
from trigops.common.options import AUTO, Options
from trigops.errors import ConvergenceError, ProblemError
from trigops.interpolation.basis import grid_of, table
from trigops.interpolation.nodes import Points, arc_ratio
from trigops.interpolation.piecewise import Piece, PiecewiseFunction
from trigops.lowering.assembly import System
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.factors import Factors
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.matrices import Matrices, export, square
from trigops.lowering.mesh import Mesh
from trigops.lowering.polynomials import lowered_system
from trigops.meshing.cuts import standard_node_count
from trigops.meshing.spectrum_estimate import SpectrumEstimate
from trigops.solvers.adaptive import solve_adaptively
from trigops.solvers.analysed import AnalysedProblem, Guesses
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.eigen.modes import normalised
from trigops.solvers.eigen.notes import NO_LOWEST_END
from trigops.solvers.eigen.pencil import OFF_CENTRE, Pencil
from trigops.solvers.nonlinear.corrector import Stalled
from trigops.solvers.nonlinear.newton import newton
from trigops.solvers.nonlinear.starts import as_guesses, starting_state

_ROUNDING = 1e-12  # nodes and periods that miss the interval by this share were meant to meet it
_SMALLEST_SHARE = 1e-7  # of the period: the nodes of the largest N are then still distinct
_REFERENCE_TOLERANCE = 1e-10  # the automatic answer that a fixed one is compared with is at least this good
_MOST_NODES_FOR_A_PERIOD = 400  # where the search for N stops when the user fixes the rest
_UNCHECKED = "The automatic discretisation gave no answer to compare with, so the error is unknown."


def solve_fixed(analysed: AnalysedProblem) -> Functions | Eigenpairs:
    """Solve with the user's N; with a period or a substitution alone, with the first N that meets the tolerance."""
    options, reference = analysed.options, _reference(analysed)
    answers: list[Functions | Eigenpairs] = []
    count = options.N or analysed.first_mesh.pieces[0].N
    while True:
        discrete = fixed_discretisation(analysed, count)
        if analysed.instance.compiled.kind == "eigen":
            assert not isinstance(reference, Functions)
            answers.append(fixed_eigenpairs(discrete, analysed.estimate, reference, options.tol))
        else:
            assert not isinstance(reference, Eigenpairs)
            answers.append(fixed_functions(discrete, reference, analysed.guesses, options.tol))
        count = standard_node_count(1.3 * count)
        if options.N or answers[-1].converged or count > _MOST_NODES_FOR_A_PERIOD:
            return min(answers, key=lambda answer: np.max(answer.errors, initial=0))


def _reference(analysed: AnalysedProblem) -> Functions | Eigenpairs | None:
    options = replace(analysed.options, tol=min(analysed.options.tol / 10, _REFERENCE_TOLERANCE), substitution=AUTO)
    try:
        return solve_adaptively(replace(analysed, options=options, substituted=None))
    except ConvergenceError:
        return None


def matrices_of(analysed: AnalysedProblem) -> Matrices:
    if analysed.options.N:
        discrete = fixed_discretisation(analysed, analysed.options.N)
    else:
        answer = solve_fixed(analysed) if analysed.options.fixes_discretisation else solve_adaptively(analysed)
        discrete = analysed.on(answer.mesh)
    is_nonlinear = analysed.instance.compiled.kind == "nonlinear"
    return export(discrete, fixed_start(discrete, analysed.guesses) if is_nonlinear else None)


def fixed_discretisation(analysed: AnalysedProblem, count: int) -> DiscreteProblem:
    instance, is_eigenproblem = analysed.instance, analysed.instance.compiled.kind == "eigen"
    radiates = analysed.plan.radiates
    if instance.compiled.is_analytic or (is_eigenproblem and radiates):
        message = "one fixed matrix cannot hold this dependence on the eigenvalue. Leave N, nodes and period out."
        raise ProblemError(message)
    mesh = fixed_mesh(instance, analysed.first_mesh._replace(change=analysed.change), analysed.options, count)
    discrete = analysed.on(mesh)
    columns = discrete.space.shape[1]
    if columns > (limits.DENSE_MATRIX_SIZE if is_eigenproblem else limits.MATRIX_SIZE):
        raise ProblemError(f"with N = {count} the matrix would have {columns:,} columns, past the limit. Lower N.")
    if any(points.number < 1 for group in discrete.space.groups for points in group.points):
        raise ProblemError(f"N = {count} is too few for an equation of this order. Raise N.")
    return discrete


def fixed_mesh(instance: Instance, automatic: Mesh, options: Options, count: int) -> Mesh:
    """Return one piece of `count` nodes. With N alone, breakpoints and tails keep their own pieces, of N nodes each."""
    is_one_piece = bool(options.nodes or options.period or automatic.change)
    if is_one_piece and instance.length == math.inf:
        raise ProblemError("nodes, period and a substitution of your own need a finite interval. Give N alone.")
    edges = sorted({*automatic.core, *(() if is_one_piece else automatic.breaks)})
    tails = [piece._replace(N=count) for piece in automatic.pieces if piece.tail]
    pieces = sorted([*tails, *(Piece(start, end, count) for start, end in pairwise(edges))])
    ratio = _share_of_period(instance.length, options.period) if options.period else None
    is_periodic = bool(instance.model.periodic) and (automatic.is_periodic if ratio is None else ratio == 1)
    mesh = automatic._replace(pieces=tuple(pieces), is_periodic=is_periodic, ratio=ratio, series=frozenset())
    return _with_given_nodes(mesh, options.nodes) if options.nodes else mesh


def _share_of_period(length: float, period: float) -> float:
    ratio = length / period
    if ratio > 1 + _ROUNDING:
        raise ProblemError(f"the period must be at least the length of the interval, {length:g}.")
    if ratio < _SMALLEST_SHARE:
        raise ProblemError("the period is so much longer than the interval that the nodes coincide. Shorten it.")
    return 1.0 if ratio > 1 - _ROUNDING else ratio


def _with_given_nodes(mesh: Mesh, given: tuple[float, ...]) -> Mesh:
    (piece,) = mesh.pieces
    t = (np.array(given) - piece.origin) / piece.scale
    if np.abs(t).max() > 1 + _ROUNDING:
        raise ProblemError(f"the nodes must lie in the interval [{piece.start:g}, {piece.end:g}].")
    nodes = tuple(np.where(np.abs(t) > 1 - _ROUNDING, np.sign(t), t).tolist())
    try:
        grid_of(Points("given", piece.N, 1.0 if mesh.is_periodic else mesh.ratio or arc_ratio(piece.N), nodes))
    except ValueError as error:
        raise ProblemError(f"{error}.") from None
    return mesh._replace(nodes=nodes)


def fixed_functions(discrete: DiscreteProblem, reference: Functions | None, guesses: Guesses, tol: float) -> Functions:
    """One solve on the user's discretisation. Its error is its distance from the automatic `reference`."""
    model = discrete.instance.model
    if discrete.instance.compiled.kind == "nonlinear":
        vector = _nonlinear(discrete, {**guesses, **as_guesses(model, reference)} if reference else guesses, tol)
    else:
        vector = _linear(lowered_system(discrete))
    if not np.isfinite(vector).all():
        raise ConvergenceError("the matrix of this discretisation is singular. Change N, the nodes or the period.")
    answer = Functions.of(discrete.space, vector, math.inf, False)
    if reference is None:
        return replace(answer, notes=(_UNCHECKED,))
    sizes, errors = np.array([*map(_compared, answer.functions, reference.functions)]).T
    errors = np.append(errors, np.abs(np.subtract(answer.constants, reference.constants))) + reference.errors
    converged = bool(np.all(errors[: len(model.unknowns)] <= tol * np.where(sizes > 0, sizes, sizes.max())))
    return replace(answer, errors=tuple(errors.tolist()), converged=converged, coarse_functions=reference.functions)


def _linear(system: System) -> Array:
    side = -system.residual[:, None]
    if len(side) > system.space.shape[1]:  # the conditions are appended to a row for every node
        return np.asarray(linalg.lstsq(system.matrices(sparse=False)[0], side)[0][:, 0])
    return system.in_space(Factors(system.matrices()[0]).solve(side), data=1.0)[:, 0]


def _nonlinear(discrete: DiscreteProblem, guesses: Guesses, tol: float) -> Array:
    if discrete.space.shape[0] > discrete.space.shape[1]:
        raise ProblemError("a nonlinear problem on your own nodes needs a substitution. Leave substitution=None out.")
    try:
        return np.asarray(newton(discrete, fixed_start(discrete, guesses), tol).vector)
    except Stalled:
        message = "Newton's method finds no solution on this discretisation. Raise N, or leave it out."
        raise ConvergenceError(message) from None


def fixed_start(discrete: DiscreteProblem, guesses: Guesses) -> Array:
    """Return a start, as does `starting_state`.

    In the user's own substitution g is no unknown, and may be 0, so only v is fitted.
    """
    if not discrete.mesh.change or not guesses:
        return starting_state(discrete, guesses)
    (group,), (guess,) = discrete.space.groups, guesses.values()
    basis = group.bases[0]
    points = basis.points(basis.size)
    columns = table(basis, points, 0)[0]
    return np.append(np.linalg.lstsq(columns[:, :-1], guess(group.x(points)[0]) - columns[:, -1])[0], 1)


def _compared(function: PiecewiseFunction, reference: PiecewiseFunction) -> tuple[float, float]:
    """The reference's size, and the largest difference from it."""
    ends = [end for end in function.interval if abs(end) < math.inf]
    x = np.concatenate([function.sample(3)[0], reference.sample()[0], ends])
    values = reference(x)
    return np.abs(values).max(), np.nanmax(np.abs(function(x) - values))


def fixed_eigenpairs(
    discrete: DiscreteProblem, estimate: SpectrumEstimate, reference: Eigenpairs | None, tol: float
) -> Eigenpairs:
    """The matrices' own eigenvalues, unfiltered, each with its distance from the automatic `reference`."""
    wanted = estimate.target if estimate.request.is_sideways else estimate.request
    count = len(reference.values) if reference and wanted.takes_all else wanted.count
    system = lowered_system(discrete)
    rows = slice(None) if discrete.substituted else square(discrete.space)
    matrices = [matrix[rows] for matrix in system.matrices(sparse=False)]
    shift = estimate.centre - OFF_CENTRE * (estimate.radius / max(count, 1) or 1)
    pencil = Pencil(matrices, shift, count, prefer_dense=True)
    order = in_order(pencil.values, np.zeros(len(pencil.values)), wanted)
    chosen = order[wanted.holds(pencil.values[order])][wanted.skip : count]
    if wanted.is_sorted:
        chosen = chosen[in_order(pencil.values[chosen], np.zeros(len(chosen)), replace(wanted, near=None))]
    vectors = pencil.vectors(chosen)
    values = pencil.polished(chosen, vectors, 0).values
    values = np.where(np.isfinite(values), values, pencil.values[chosen])
    errors = np.full(len(values), np.inf)
    notes = [] if reference else [_UNCHECKED]
    if reference:
        shared = min(len(values), len(reference.values))
        errors[:shared] = np.abs(values[:shared] - reference.values[:shared]) + reference.errors[:shared]
        notes += [note for note in reference.notes if note == NO_LOWEST_END]
    if len(values) < count - wanted.skip:
        notes.append(f"This discretisation has only {len(values)} finite eigenvalues.")
    if np.all(np.abs(values.imag) <= _ROUNDING * np.abs(values).max(initial=0)):
        values = values.real
    is_whole = reference is not None and reference.converged and len(values) == len(reference.values)
    converged = is_whole and bool(np.all(errors <= tol * scales_of(values, errors)))
    modes = partial(_fixed_modes, discrete.space, values, system.in_space(vectors), reference, tol)
    return Eigenpairs(values, errors, modes, converged, discrete.mesh, tuple(notes))


def _fixed_modes(
    space: FunctionSpace, values: Array, vectors: Array, reference: Eigenpairs | None, tol: float
) -> list[Functions]:
    """Return the eigenfunctions, each with its distance from the automatic one as its error."""
    if not len(values):
        return []
    modes = [Functions.of(space, vector, math.inf, False) for vector in normalised(space, values, vectors, [], 0.0).T]
    if reference is None:
        return modes
    others = reference.modes()
    for index, (mode, other) in enumerate(zip(modes, others)):
        twins = [others[j] for j in _same_eigenvalue(reference, index)]
        size, error = np.max([*map(_compared, mode.functions, other.functions)], axis=0)
        error, coarse_functions = (_outside_span(mode, twins), ()) if len(twins) > 1 else (error, other.functions)
        errors = tuple(float(error + known) for known in other.errors)
        converged = bool(error <= tol * size)
        modes[index] = replace(mode, errors=errors, converged=converged, coarse_functions=coarse_functions)
    return modes


def _same_eigenvalue(reference: Eigenpairs, index: int) -> list[int]:
    distances = np.abs(reference.values - reference.values[index])
    return np.flatnonzero(distances <= reference.errors + reference.errors[index]).tolist()


def _outside_span(mode: Functions, basis: list[Functions]) -> float:
    """The error of an eigenfunction of a multiple eigenvalue, for which any combination of the `basis` is right."""
    x = np.concatenate([mode.functions[0].sample(3)[0], basis[0].functions[0].sample()[0]])
    values, *columns = (np.concatenate([function(x) for function in part.functions]) for part in (mode, *basis))
    span = np.transpose(columns)
    return float(np.abs(values - span @ linalg.lstsq(span, values)[0]).max())
