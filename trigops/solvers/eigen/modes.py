"""Eigenvectors as eigenfunctions: unit L2 norm, a repeatable sign, and an error of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from trigops.claims.functions import Functions
from trigops.claims.ordering import clusters
from trigops.claims.sturm import has_simple_eigenvalues
from trigops.common.hints import EPS, Array
from trigops.lowering import measures
from trigops.lowering.function_space import FunctionSpace
from trigops.lowering.inner_products import gauss_samples
from trigops.meshing.refinement import TwoGridComparison
from trigops.solvers.eigen.candidates import MeshEigenpairs

FUNCTION_SLACK = 100  # refinement stops on the eigenvalues, which are the better conditioned
_SAME_EIGENVALUE = 1e-11  # of the spectrum's size: such eigenfunctions are found only as a space
_TUNNELLING = 1e-4  # of the same: a pair this close is told apart better by its symmetry than by its eigenvalues
_INDEPENDENT = 1e-8  # vectors whose Gram matrix is nearer to singular belong to a defective eigenvalue
FIRST_LOBE = 0.0137  # of the largest value: the first stretch above this is made positive
_MIXED = "Its eigenvalue cannot be told from the next in double precision, so it may be any mixture of the two."
_SPACE = "Its eigenvalue is multiple, as far as double precision can tell; the error is its distance from that space."
NO_NORM = "It is unbounded or does not decay, so it is scaled by its values short of that end."


def eigenfunctions(comparison: TwoGridComparison[MeshEigenpairs], count: int, tol: float) -> list[Functions]:
    """The error of each is its distance from the coarser level's, and what rounding adds of its neighbours."""
    if not count:
        return []
    coarse, level, space = comparison.coarse, comparison.fine, comparison.fine.space
    values, size = level.values, np.abs(level.values).max()
    is_simple = has_simple_eigenvalues(level.discrete.plan)
    close = clusters(values, np.full(len(values), _TUNNELLING * size / 2)) if is_simple else []
    mirror = level.discrete.instance.mirror_point() if close else None
    pairs = [pair for pair in close if len(pair) == 2 and mirror is not None]
    vectors = normalised(space, values, level.vectors, pairs, mirror or 0.0)
    fine = measures.all_sampled(space, vectors)
    coarse_values = measures.all_sampled(coarse.space, coarse.vectors, space)
    result = []
    for index in range(count):
        twins = next((pair for pair in pairs if index in pair), [index])
        distances = np.abs(coarse.values[:, None] - values[twins]).min(axis=1)
        same = distances <= 2 * np.sort(distances)[len(twins) - 1 :][:1].sum() + _SAME_EIGENVALUE * size
        norms = np.abs(coarse_values[:, same]).max(axis=0)
        mixture = linalg.lstsq(coarse_values[:, same] / norms, fine[:, index])[0] / norms
        height = np.abs(fine[:, index]).max()
        gaps = np.delete(np.abs(values - values[index]), twins)
        has_twin = bool(np.any(gaps <= _SAME_EIGENVALUE * size))
        gap = gaps[is_simple | (gaps > _SAME_EIGENVALUE * size)].min(initial=np.inf)
        # Polishing corrected the value by this much, and left the vector as it was.
        correction = np.abs(level.seen - values[index]).min()
        disturbance = max(level.rounding[index], correction)
        mixing = min(1.0, disturbance / gap if gap else 1.0) + level.splits[index] / (abs(values[index]) or 1)
        change = np.abs(coarse_values[:, same] @ mixture - fine[:, index]).max()
        error = change + (EPS * np.sqrt(len(fine)) + mixing) * height
        coarse_functions = coarse.space.functions(coarse.vectors[:, same] @ mixture)
        converged = bool(error <= FUNCTION_SLACK * tol * height)
        mode = Functions.of(space, vectors[:, index], float(error), converged, coarse_functions)
        notes = [_MIXED if is_simple else _SPACE] if has_twin else []
        if not has_norm(space):
            notes.append(NO_NORM)
        result.append(replace(mode, notes=tuple(notes)))
    return result


def has_norm(space: FunctionSpace) -> bool:
    return all(basis.is_bounded and not basis.envelope for group in space.groups for basis in group.bases)


def normalised(space: FunctionSpace, values: Array, vectors: Array, pairs: list[list[int]], mirror: float) -> Array:
    """Each of the `pairs` becomes its even and its odd function about the `mirror` point, in that order."""
    rule = gauss_samples(space, vectors)
    norms = np.linalg.norm(rule.roots * rule.values, axis=0)
    vectors, at_points = vectors / norms, rule.values / norms
    multiple = clusters(values, np.full(len(values), _SAME_EIGENVALUE * np.abs(values).max() / 2))
    for members in [*(group for group in multiple if group not in pairs), *pairs]:
        weighted = rule.roots * at_points[:, members]
        if np.linalg.eigvalsh(gram := weighted.conj().T @ weighted)[0] > _INDEPENDENT:
            # Without a symmetry any orthonormal basis would do. This one repeats, and is real if the space allows.
            image = np.exp(rule.position) * weighted
            if members in pairs:
                reflected = np.clip(2 * mirror - rule.x, *space.requirements.factors[0].ends)
                image = -rule.roots * np.transpose([space.function(vectors[:, j], 0)(reflected) for j in members])
            mixture = linalg.eigh(weighted.conj().T @ image, gram)[1]
            vectors[:, members], at_points[:, members] = vectors[:, members] @ mixture, at_points[:, members] @ mixture
    if np.iscomplexobj(at_points):  # the phase that makes the most of it real
        phases = np.exp(-0.5j * np.angle((np.exp(3 * rule.position) * (rule.roots * at_points) ** 2).sum(axis=0)))
        vectors, at_points = vectors * phases, at_points * phases
    sizes = np.abs(at_points.real)
    first = at_points.real[(sizes > FIRST_LOBE * sizes.max(axis=0)).argmax(axis=0), np.arange(len(values))]
    return np.asarray(vectors * np.sign(first))
