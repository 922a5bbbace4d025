"""The number of eigenvalues inside a contour, on a mesh that resolves the problem all along it.

If the discrete resolvent is close to the true one on a contour, the two have spectral projectors of the same rank. So
the mesh gets nodes for the waves and layers that the frozen equations have on the contour, and is refined until the
responses to generic loads are resolved there. Then the zeros of the determinant are counted: by the winding number, or,
for a small matrix polynomial, as its eigenvalues. Nothing is filtered, so a spurious eigenvalue can only spoil a claim.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

from trigops.claims.far_determinant import special_points
from trigops.claims.frozen import NoEvidence
from trigops.claims.regions import Contour
from trigops.claims.truncation import Cuts, GrowingSolutions, Truncation, ending_at, settled_cuts
from trigops.claims.winding import winding_number, winding_number_by_symmetry
from trigops.coefficients.callables import beside
from trigops.coefficients.instance import Instance
from trigops.coefficients.survey import Survey
from trigops.coefficients.symbols import symbols
from trigops.common import limits
from trigops.common.budget import afford, check_time
from trigops.common.hints import Array
from trigops.ends.plan import BoundaryPlan
from trigops.interpolation.piecewise import Piece
from trigops.interpolation.roots import polynomial_roots
from trigops.lowering import measures
from trigops.lowering.assembly import System
from trigops.lowering.blocks import evaluated
from trigops.lowering.condensation import Bordered, Condensed
from trigops.lowering.discrete import discretise
from trigops.lowering.factors import Factors, random_signs
from trigops.lowering.mesh import Mesh
from trigops.meshing.cuts import MOST_NODES, cap_for, node_count, refined, standard_node_count, with_node_counts
from trigops.meshing.layout import BASE_NODES

_RESOLVED = 1e-4  # trailing coefficients of a response that would show a pole nearby
_REFINEMENTS = 12
_THINNED_FROM, _THINNED = 400, 0.6  # columns, and the share of its nodes that such a mesh starts with
_MOST_COLUMNS = 6_000
_TEST_POINTS, _MOST_TEST_POINTS = 6, 48  # on the contour; more are needed where it passes close to a critical layer
_FINE_SAMPLE = 800  # points on the contour, for tests that cost no factorisation
_NODES_PER_HALF_WAVE, _SPARE_NODES = 1.1, 6
_WAVE = 1.5  # |Im κ/Re κ| from which a solution oscillates for longer than it takes to decay
_LAYER_NODES = 3.0  # times the root of its e-foldings across a piece: the nodes that resolve a layer at its end
_LAYER_DEPTH, _GRADING = 12.0, 5.0  # e-foldings across the first piece of a layer, and the ratio of the next ones
_THINNEST = 1e3  # steps `beside` a point: a thinner piece holds too few floats for its nodes
_FEW_POINTS = 40  # of the interval, at which exponents of an order above 2 are found
_POINTS_PER_ZERO = 15  # that the winding number takes, for each zero and each e-folding of the contour's size
_DENSE_OPERATIONS = 25  # times n³, at the speed of a factorisation: all eigenvalues of a real matrix
_OVERHEAD = 3e6  # operations that a piece costs at any size
_OVERHEAD_OF_ASSEMBLY = 5  # times that, if it is lowered anew
_MOST_OPERATIONS = (5e10, 1.2e11)  # for a winding number: about two seconds, and five
_WIDEST_RANGE = 1e7  # of the sizes of eigenvalues that one shift gives to several digits
_REPRODUCED = 0.1  # of its distance from the contour: how near a known zero must come out of the dense method
_OFF_FOCUS = 0.2137  # of the scale: keeps the shift off round numbers, where eigenvalues like to lie


class Discretisation:
    """T(λ) on one mesh. An infinite end that has a cut gets the rows of Evans's function, scaled at the `reference`."""

    def __init__(self, plan: BoundaryPlan, survey: Survey, mesh: Mesh, cuts: Cuts, reference: complex) -> None:
        self.discrete = discretise(plan, mesh)
        system = System(self.discrete)
        self.truncation = Truncation(system.space, cuts)
        self.matrices = system.matrices()
        terms = [Bordered.of(matrix, system.space) for matrix in self.matrices]
        self._terms = [*map(self.truncation.inner, terms)]
        far = np.clip(survey.x[[1, -2]], *survey.overflow_cutoffs or (None, math.inf)).tolist()
        self._far = [
            (GrowingSolutions(plan.instance, side, far[side], reference), self.truncation.states(terms[0], side))
            for side in cuts
        ]
        far_rows = sum(growing.count for growing, _ in self._far)
        self.load = np.append(system.load[self.truncation.rows], np.zeros(far_rows))
        if len(self.load) != self._terms[0].border.shape[1]:
            raise NoEvidence("the region lies in or beyond the continuous spectrum")
        self._boundary_rows = len(system.space.conditions) + far_rows
        is_complex = reference.imag or plan.instance.compiled.is_analytic or any(map(np.iscomplexobj, self.matrices))
        self.is_real = not is_complex  # then its determinant is a constant times a real function

    @property
    def operations(self) -> float:
        """What one value of λ costs, with the overhead of each piece."""
        blocks, border = self._terms[0].blocks, self._terms[0].border
        per_piece = _OVERHEAD * (_OVERHEAD_OF_ASSEMBLY if self.discrete.instance.compiled.is_analytic else 1)
        by_pieces = sum(3 * block.shape[1] ** 3 + per_piece for block in blocks)
        return float(by_pieces + 3 * len(border) ** 3 + 20 * border.size)

    def at(self, value: complex) -> Bordered:
        check_time()
        compiled = self.discrete.instance.compiled
        if compiled.is_analytic:
            system = System(self.discrete.with_values({compiled.eigenvalue_name: np.complex128(value)}))
            matrix = self.truncation.inner(Bordered.of(system.matrices(sparse=False)[0], system.space))
        else:
            matrix = Bordered.polynomial(self._terms, value)
        far_rows = [growing(value) @ states for growing, states in self._far]
        return matrix._replace(border=np.vstack([matrix.border, *far_rows])) if far_rows else matrix

    def trailing_coefficients(self, values: Array) -> Array:
        """By piece, the largest for the responses at these λ to a smooth source, and to data in the conditions."""
        responses, count = [], self._boundary_rows
        for value in values.tolist():
            matrix, loads = self.at(value), np.outer(self.load, [1, 0] if count else [1])
            if count:
                loads[-count:, 1] = random_signs(count, 1)[:, 0] * np.abs(matrix.border[-count:]).sum(axis=1)
            responses.append(Condensed(matrix).solve(loads))
        trailing = measures.trailing_size(self.discrete.space, self.truncation.padded(np.hstack(responses)))
        return np.asarray(np.nan_to_num(trailing, nan=1.0).max(axis=1))


def resolved_on(
    plan: BoundaryPlan, survey: Survey, mesh: Mesh, contour: Contour, focus: complex, scale: float
) -> Discretisation:
    """The problem on a mesh that resolves the contour. The answer lies within about `scale` of the `focus`."""
    cuts = settled_cuts(plan, survey, mesh, focus + 1j * scale)
    _check_analytic_inside(plan, contour, cuts)
    points = _test_points(plan, contour, focus)
    unknowns = len(plan.instance.compiled.orders)
    if node_count(mesh) * unknowns > _THINNED_FROM:  # a count needs far fewer digits than the answer has
        thinned = [min(piece.N, standard_node_count(max(BASE_NODES, _THINNED * piece.N))) for piece in mesh.pieces]
        mesh = with_node_counts(mesh, thinned)
    mesh = with_waves_and_layers(plan, survey, ending_at(mesh, cuts) if cuts else mesh, points, cuts)
    span, half = mesh.span, contour.upper_half
    reference = points[np.abs(points.imag).argmax()] if half is None else (half[0] + half[-1]) / 2  # real if it may be
    for _ in range(_REFINEMENTS):
        if node_count(mesh) * unknowns > _MOST_COLUMNS:
            break
        discretisation = Discretisation(plan, survey, mesh, cuts, complex(reference))
        trailing = discretisation.trailing_coefficients(points)
        if trailing.max() <= _RESOLVED:
            return discretisation
        cap = cap_for(unknowns) or max(MOST_NODES, *(piece.N for piece in mesh.pieces))
        mesh = refined(mesh, np.where(trailing > _RESOLVED, trailing, 0), _RESOLVED, cap, span)
    raise NoEvidence("no mesh of affordable size resolves the problem all round the region")


def zeros_inside(
    discretisation: Discretisation, contour: Contour, focus: complex, scale: float, known: Array, is_needed: bool
) -> int:
    """Count the zeros of det T inside the contour.

    The `known` ones lie within about `scale` of the `focus`, which says how best to count. A count that `is_needed`,
    for the answer to converge at all, may take longer.
    """
    is_polynomial = not (discretisation.discrete.instance.compiled.is_analytic or discretisation.truncation.cuts)
    order = len(discretisation.load) * (len(discretisation.matrices) - 1)
    range_of_sizes = np.abs(contour.vertices - focus).max() / scale
    points = len(contour.vertices) + _POINTS_PER_ZERO * (len(known) + 2 + 2 * math.log(2 + range_of_sizes))
    half = contour.upper_half if discretisation.is_real else None
    points /= 1 if half is None else 2
    is_cheaper = _dense_operations(discretisation) < points * discretisation.operations
    if is_polynomial and is_cheaper and range_of_sizes < _WIDEST_RANGE and order <= limits.DENSE_MATRIX_SIZE:
        shift = (focus.real if abs(focus.imag) < scale else focus) - _OFF_FOCUS * scale  # real, where that will do
        values = _all_eigenvalues(discretisation, shift)
        # If rounding could carry a known zero out of the contour, a missing one could take its place in the count.
        moves = np.abs(known[:, None] - values).min(axis=1, initial=math.inf)
        if np.all(moves < _REPRODUCED * contour.distances(known)):
            return int(np.sum(contour.holds(values)))

    def logarithm(value: complex) -> complex:
        return Condensed(discretisation.at(value)).log_determinant()

    most_points, count = int(_MOST_OPERATIONS[is_needed] / discretisation.operations), None
    if points < 2 * most_points:
        afford(operations=points * discretisation.operations)
        if half is None:
            count = winding_number(logarithm, contour.vertices, most_points)
        else:
            count = winding_number_by_symmetry(logarithm, half, most_points)
    if count is None:
        raise NoEvidence("the phase of the determinant cannot be followed round the region at an affordable cost")
    return count


def _dense_operations(discretisation: Discretisation) -> float:
    order = len(discretisation.load) * (len(discretisation.matrices) - 1)
    return _DENSE_OPERATIONS * order**3 * (3 if discretisation.matrices[0].dtype.kind == "c" else 1)


def _all_eigenvalues(discretisation: Discretisation, shift: complex) -> Array:
    """Compute every eigenvalue, from the companion matrix of μᵈ·T(shift + 1/μ)."""
    matrices, shift = discretisation.matrices, shift if shift.imag else shift.real
    size, degree = matrices[0].shape[0], len(matrices) - 1
    afford(operations=_dense_operations(discretisation), memory=48 * (size * degree) ** 2)
    at_shift, *higher = (evaluated(matrices, shift, power) for power in range(degree + 1))
    factors = Factors.scaled_by_response(at_shift, discretisation.load[:, None], 1)
    rows = np.flatnonzero(sum(abs(matrix).sum(axis=1) for matrix in higher))  # the others give infinite eigenvalues
    responses = factors.solve(np.eye(size)[:, rows])
    companion = np.eye(degree * len(rows), k=-len(rows), dtype=responses.dtype)
    companion[: len(rows)] = -np.hstack([matrix[rows] @ responses for matrix in higher])
    inverted = linalg.eigvals(companion, overwrite_a=True, check_finite=False) if np.isfinite(companion).all() else None
    if inverted is None:
        raise NoEvidence("the matrices overflow floating point")
    return np.asarray(shift + 1 / inverted[inverted != 0])


def _check_analytic_inside(plan: BoundaryPlan, contour: Contour, cuts: Cuts) -> None:
    instance = plan.instance
    if any(end.chart.is_infinite and not end.operator and end.side not in cuts for end in plan.ends):
        raise NoEvidence("where the continuous spectrum lies is not known for these coefficients")
    if contour.is_slit and any(waves.side not in cuts for waves in plan.continuum.waves):
        raise NoEvidence("the region meets the continuous spectrum, where only constant far coefficients allow a count")
    if instance.compiled.is_analytic:
        path = contour.sample(_FINE_SAMPLE)
        if instance.is_singular_within(np.append(path, path[0])):
            raise NoEvidence("the region meets a pole or a branch cut of the text")


def meets_continuum(plan: BoundaryPlan, contour: Contour, scaling_angle: float) -> bool:
    """Whether a contour holds or crosses it. Tails that are scaled for outgoing waves take it along with them."""
    continuum = plan.continuum
    if not continuum.exists:
        return False
    if not continuum.is_outgoing and contour.holds(continuum.points).any():
        return True
    return not contour.is_slit and not continuum.clearance(contour.sample(_FINE_SAMPLE), scaling_angle).all()


def _test_points(plan: BoundaryPlan, contour: Contour, focus: complex) -> Array:
    """Points all round the contour, the nearest to the answer, and more where it comes close to a critical layer."""
    farthest = max(contour.vertices, key=lambda z: abs(z - focus))
    points = [*contour.sample(_TEST_POINTS), contour.nearest(focus), farthest]
    if contour.is_slit:
        points += [*contour.vertices[np.abs(contour.vertices.imag).argsort()[:8]]]
    continuum = plan.continuum
    if len(continuum.critical):
        path = contour.sample(_FINE_SAMPLE)
        spacings = np.cumsum(np.abs(np.gradient(path)) / (2 * continuum.clearance(path)))
        if not spacings[-1] < _MOST_TEST_POINTS:
            raise NoEvidence("the region comes too close to the continuous spectrum of a critical layer")
        points += [*path[np.searchsorted(spacings, np.arange(spacings[-1]))]]
    if plan.instance.is_real and not plan.continuum.is_outgoing:  # conjugate values have conjugate responses
        points = [complex(point.real, abs(point.imag)) for point in points]
    return np.unique(points)


def with_waves_and_layers(plan: BoundaryPlan, survey: Survey, mesh: Mesh, values: Array, cuts: Cuts) -> Mesh:
    """With the pieces and nodes that the frozen equations ask for at these λ, which no load need excite."""
    instance = plan.instance
    points = np.array([] if mesh.is_periodic else special_points(plan, survey))
    for direction in (-1, 1) if len(points) else ():
        beside_points = np.clip(points + direction * beside(points, instance.unit), instance.start, instance.end)
        rates = np.abs(_exponents(instance, beside_points, values)).max(axis=0)
        for point, rate in zip(points.tolist(), rates.tolist()):
            mesh = _with_layer(mesh, point, direction, rate)
    x = survey.x[(max(instance.start, cuts.get(0, -math.inf)) < survey.x) & (survey.x < cuts.get(1, instance.end))]
    x = x[:: 1 + len(x) // (_FEW_POINTS if sum(instance.compiled.orders) > 2 else 50 * _FEW_POINTS)]
    x = np.union1d(x, [piece.origin for piece in mesh.pieces if not piece.tail])
    x = x[(mesh.scaling_onsets[0] < x) & (x < mesh.scaling_onsets[1])] if mesh.scaling_angle else x
    exponents = _exponents(instance, x, values)
    waves = np.where(np.abs(exponents.imag) > _WAVE * np.abs(exponents.real), np.abs(exponents.imag), 0).max(axis=0)
    span = mesh.span
    for _ in range(_REFINEMENTS):
        lacks_nodes = np.array([_lacks_nodes(piece, x, waves) for piece in mesh.pieces], float)
        if not lacks_nodes.any() or node_count(mesh) > _MOST_COLUMNS:
            break
        mesh = refined(mesh, lacks_nodes, _RESOLVED, max(2 * MOST_NODES, *(piece.N for piece in mesh.pieces)), span)
    else:
        raise NoEvidence("no mesh of affordable size holds the waves that the region has")
    return mesh


def _exponents(instance: Instance, x: Array, values: Array) -> Array:
    """[λ and root, point]: the κ of the frozen equations; 0 where they are not finite."""
    name, roots = instance.compiled.eigenvalue_name, [np.zeros((1, len(x)))]
    if instance.compiled.is_analytic:
        at_values = [symbol[0] for value in values for symbol in symbols(instance.with_values({name: value}), x)]
        roots += [polynomial_roots(coefficients) for coefficients in at_values if len(coefficients) > 1]
    else:
        for symbol in (symbol for symbol in symbols(instance, x) if symbol.shape[1] > 1):
            coefficients = polynomial.polyval(values, symbol).transpose(0, 2, 1)
            roots.append(polynomial_roots(coefficients.reshape(len(coefficients), -1)).reshape(-1, len(x)))
    return np.asarray(np.nan_to_num(np.concatenate(roots), posinf=0, neginf=0))


def _with_layer(mesh: Mesh, point: float, direction: int, rate: float) -> Mesh:
    """With graded pieces to one side of the point, unless the piece there resolves a layer that decays at this rate."""
    pieces = []
    for piece in mesh.pieces:
        room = direction * ((piece.end if direction > 0 else piece.start) - point)
        is_beside = piece.start <= point <= piece.end and 0 < room < math.inf
        is_at_edge = point in (piece.start, piece.end)
        if not is_beside or (is_at_edge and _LAYER_NODES * math.sqrt(rate * room) <= piece.N):
            pieces.append(piece)
            continue
        width = _LAYER_DEPTH / rate if rate else math.inf
        if width < _THINNEST * beside(point, 0):
            raise NoEvidence("a surface mode could be thinner than floating point can resolve")
        steps = math.floor(math.log(room / 2 / width, _GRADING)) + 1 if width < room else 0
        graded = [point + direction * width * _GRADING**step for step in range(steps)]
        edges = sorted({piece.start, piece.end, point, *graded})
        in_layer = {point, *graded}
        pieces += [Piece(a, b, BASE_NODES + 4 if {a, b} <= in_layer else piece.N) for a, b in pairwise(edges)]
    return mesh._replace(pieces=tuple(pieces))


def _lacks_nodes(piece: Piece, x: Array, waves: Array) -> bool:
    """A tail can follow hardly any waves."""
    inside = slice(*np.searchsorted(x, [piece.start, piece.end]))
    if inside.stop - inside.start < (2 if piece.tail else 1):
        return False
    if piece.tail:
        return bool(waves[inside] @ np.gradient(x[inside]) > piece.N / 4)
    # Nodes crowd towards the ends, so short waves there come cheap.
    crowding = np.minimum(1, 2 * np.sqrt((x[inside] - piece.start) * (piece.end - x[inside])) / piece.scale)
    half_waves = (waves[inside] * crowding).max() * 2 * piece.scale / math.pi
    return bool(_NODES_PER_HALF_WAVE * half_waves + _SPARE_NODES > piece.N)
