"""The steps of a derivation that depend on numbers: tails, pieces and the discretisation."""

from __future__ import annotations

import math

import numpy as np
import sympy as sp
from sympy import S, Symbol

from trigops.claims.functions import Functions
from trigops.claims.spectrum import Completeness
from trigops.common.options import Options
from trigops.display.algebra_steps import equals, fresh_name, in_lines
from trigops.display.derivation import DerivationStep, Part
from trigops.display.notation import (
    Formula,
    bracketed,
    formula,
    grouped,
    in_order,
    joined,
    listed,
    number,
    ordinary,
    summed,
)
from trigops.interpolation.nodes import ARC_ACCURACY
from trigops.lowering.discrete import DiscreteProblem
from trigops.lowering.mesh import Mesh
from trigops.solvers.eigen.answer import Eigenpairs
from trigops.solvers.symmetric.route import SymmetricEigenvalues

_MOST_LISTED = 16


def tail_step(discrete: DiscreteProblem) -> list[DerivationStep]:
    model = discrete.instance.model
    t = Symbol(fresh_name(model, "t", "tau", "u"))
    maps = []
    for piece in (piece for piece in discrete.mesh.pieces if piece.tail):
        stretch = sp.Mul(number(piece.scale, 6), t + piece.tail, 1 / (1 - piece.tail * t))
        right = in_order([number(piece.origin, 6), stretch], None)
        maps.append(joined(equals(model.variable, right.value), formula(model.variable), " = ", right))
    sentence = (
        f"Each piece that runs to infinity is mapped onto {t} in [-1, 1], and interpolated in {t}. The scale comes "
        "from where the coefficients change and how fast solutions decay, and grows if the tail is unresolved."
    )
    scaling_onsets = [scaling_onset for scaling_onset in discrete.mesh.scaling_onsets if math.isfinite(scaling_onset)]
    scaled = (
        f"Beyond {_some(scaling_onsets)}, {model.variable} leaves the real axis at an angle of "
        f"{math.degrees(discrete.mesh.scaling_angle):.0f}°, along which the kept waves die away (exterior complex "
        f"scaling)."
    )
    extra = [scaled] if discrete.mesh.scaling_angle else []
    return [DerivationStep("The change of variable", (sentence, *maps, *extra))] if maps else []


def pieces_step(discrete: DiscreteProblem) -> list[DerivationStep]:
    """Say where the interval is cut, and what holds across the cuts. One piece with no join needs no step."""
    mesh, formulation, wraps = discrete.mesh, discrete.instance.compiled.formulation, discrete.space.wraps
    if not discrete.space.joins:
        return []
    parts: list[Part] = [_where_cut(mesh, formulation.model.variable)] if len(mesh.pieces) > 1 else []
    if wraps:
        parts.append(
            "The coefficients do not join smoothly over the period, or need pieces, so the end is joined to the start."
        )
    if formulation.jumps and (mesh.breaks or wraps):
        parts.append("At a breakpoint the equation, as typed, gives these conditions; square brackets are the jump:")
        parts += in_lines([_jump(discrete, index) for index in range(len(formulation.jumps))])
    pairs = zip(formulation.model.unknowns, formulation.orders)
    continuous = ", ".join(name + "'" * k for name, order in pairs for k in range(order))
    if continuous and not formulation.jumps:
        parts.append(f"Across every join, these are continuous: {continuous}.")
    elif continuous and len(mesh.pieces) > len(mesh.breaks) + 1:
        parts.append(f"Across every other join, these are continuous: {continuous}.")
    return [DerivationStep("The pieces", tuple(parts))]


def _where_cut(mesh: Mesh, x: Symbol) -> str:
    edges = [*(piece.start for piece in mesh.pieces), mesh.pieces[-1].end]
    sentences = [f"The interval is cut into {len(mesh.pieces)} pieces, with the edges {_some(edges)}."]
    if mesh.breaks:
        sentences.insert(0, f"The coefficients jump or kink at {x} = {_some(sorted(mesh.breaks))}.")
    if len(mesh.pieces) > len(mesh.breaks) + 1:
        sentences.append(f"{'The other cuts' if mesh.breaks else 'The cuts'} follow layers, features and waves.")
    return " ".join(sentences)


def _some(points: list[float]) -> str:
    digits = next((n for n in range(4, 17) if len({f"{point:.{n}g}" for point in points}) == len(set(points))), 17)
    shown = [f"{point:.{digits}g}" for point in points]
    return ", ".join(shown if len(shown) <= _MOST_LISTED else [*shown[: _MOST_LISTED - 4], "...", *shown[-3:]])


def _jump(discrete: DiscreteProblem, index: int) -> Formula:
    model = discrete.instance.model
    x, condition = model.variable, discrete.instance.compiled.formulation.jumps[index]
    sign = -1 if condition.jumps[0][0].could_extract_minus_sign() else 1
    left: list[Formula] = []
    for factor, flux in condition.jumps:
        factor = S.One if len(condition.jumps) == 1 and not condition.loads else sign * ordinary(factor, model)
        jump = bracketed(formula(ordinary(flux, model), x))
        lead = [] if factor == 1 else ["-"] if factor == -1 else [grouped(formula(factor, x)), ("*", "")]
        left.append(joined(factor * sp.Function("jump")(jump.value), *lead, jump))
    right = []
    for factor, delta in condition.loads:
        argument = ordinary(delta.args[0], model)
        weight = formula(-sign * ordinary(factor, model) / sp.Abs(argument.diff(x)), x)
        place = (" where ", r"\text{ where }"), formula(equals(argument, S.Zero), x)
        value = weight.value * sp.KroneckerDelta(argument, 0)
        right.append(joined(value, ("(", r"\left("), weight, *place, (")", r"\right)")))
    sides = summed(left), summed(right)
    return joined(equals(sides[0].value, sides[1].value), sides[0], " = ", sides[1])


def discretisation_step(
    discrete: DiscreteProblem, options: Options, answer: Functions | Eigenpairs | None, failure: str
) -> DerivationStep:
    mesh, nodes = discrete.mesh, discrete.space.groups[0].bases[0].nodes
    counts = [piece.N for piece in mesh.pieces]
    parts: list[Part] = []
    N, L, rho = Symbol("N"), Symbol("L"), Symbol("rho")
    if len(counts) == 1:
        period = number(2 * mesh.pieces[0].scale / nodes.ratio, 6)
        labelled = joined(equals(L, period), ("period ", r"\text{period }"), formula(equals(L, period)))
        parts.append(listed([formula(equals(N, S(counts[0]))), labelled]))
    else:
        parts.append(f"The {len(counts)} pieces have {_some([*map(float, counts)])} nodes, {sum(counts)} in all.")
    if mesh.nodes:
        parts.append(f"The nodes are yours{', and so is the period' if options.period else ''}.")
    elif mesh.is_periodic:
        parts.append("The problem is periodic, so the interval is the period and the nodes are equally spaced.")
    else:
        parts.append(
            f"{'The interval' if len(counts) == 1 else 'Each piece'} is an arc of a longer period, with the nodes "
            "of Bos and Vianello, which crowd towards its ends; equally spaced nodes on an arc would diverge."
        )
    if not (mesh.is_periodic or options.period):
        rule = equals(rho, 2 / sp.pi * sp.asin(sp.sech(sp.Mul(round(-math.log10(ARC_ACCURACY)), sp.log(10), 1 / N))))
        parts.append("The arc's share of the period is the largest that still gives 14 digits (Kosloff and Tal-Ezer):")
        parts.append(formula(rule))
    if answer is None:
        parts.append(f"This is the first mesh. The solve ends in an error: {failure}")
        return DerivationStep("The discretisation", tuple(parts))
    error = np.max(answer.errors, initial=0)
    verb = "meets" if answer.converged else "misses"
    outcome = f"the estimated absolute error is {error:.0e}, which {verb} the relative tolerance {options.tol:g}."
    if options.N:
        parts.append(f"N is yours, and nothing is refined. Against the automatic answer, {outcome}")
    else:
        parts.append(f"N was raised until two resolutions agreed; {outcome}")
    return DerivationStep("The discretisation", (*parts, *answer.notes))


def evidence_step(completeness: Completeness | None, options: Options) -> DerivationStep:
    """`completeness` is that of an eigenproblem."""
    if options.fixes_discretisation:
        sentence = "On your discretisation nothing is counted; the automatic answer gives the error."
        return DerivationStep("The evidence", (sentence,))
    what = "The solution" if completeness is None else "Each eigenfunction"
    parts = [
        f"{what} is put into the equations and conditions between the nodes. It counts as converged only if its "
        "residual there is no larger than its error can explain."
    ]
    if completeness:
        verdict = "The list is complete" if completeness.complete else "The list is not known to be complete"
        parts.append(f"{verdict}: {completeness.evidence}.")
    return DerivationStep("The evidence", tuple(parts))


def symmetric_steps(symmetric: SymmetricEigenvalues | None) -> list[DerivationStep]:
    if symmetric is None:
        return []
    steps, model = [], symmetric.batch.form.compiled.model
    if symmetric.nodes:
        walls = " The interval is cut where these states have died away." if not symmetric.batch.is_finite else ""
        sentence = (
            "The problem is self-adjoint, so its eigenvalues take the faster symmetric route: the same operator is "
            f"lowered in weak form to a symmetric matrix with N = {symmetric.nodes}, judged against a smaller N.{walls}"
        )
        steps.append(DerivationStep("The weak form", (sentence,)))
    if symmetric.prufer:
        x, y = model.variable, sp.Function(model.unknowns[0])(model.variable)
        R, p, q, w = (sp.Function(fresh_name(model, *wishes))(x) for wishes in ("RZ", "pP", "qQ", "wW"))
        n, lam = Symbol(fresh_name(model, "n", "j")), Symbol(str(model.eigenvalue))
        parts: list[Part] = [
            f"Write the equation as -({p.name} {y.name}')' + {q.name} {y.name} = {lam} {w.name} {y.name}. From index "
            f"{symmetric.first_high:.0f} on, another substitution takes the place of the matrix:",
            formula(equals(y, sp.exp(sp.Integral(R / p, x))), x),
            formula(equals(R.diff(x) + R**2 / p + lam * w - q, S.Zero), x),
            f"This {R.name} does not oscillate, so {symmetric.prufer.phase.terms[0].size} nodes serve every index, "
            f"with "
            f"a defect of {symmetric.prufer.phase.defect:.0e}. Eigenvalue {n} is where the phase, the integral of the "
            f"imaginary part of {R.name}/{p.name}, gains {n} half turns more than the conditions ask.",
        ]
        steps.append(DerivationStep("The high eigenvalues", tuple(parts)))
    return steps
