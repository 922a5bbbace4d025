"""The schema of a pickle: every kind of record that one may hold, and its fields.

A stored name never changes. The class and the attributes behind it may, and then this table says what they are called
now. A field that a record gains needs a default, since older pickles lack it.

A pickle names one public class, and holds {"format": FORMAT, "fields": ...}. Within the fields, a container or a record
is the pair (kind, contents). A derivation also holds SymPy expressions, which may name `symbolic.atoms.legendre`,
`symbolic.atoms.gegenbauer` and `display.notation.Beside`, so those three must stay where they are.

Format 1 had no version, and `storage.format1` has what it needs. Format 2 differs from 3 only in that it holds SciPy's
own objects, for which see `storage.splines`.
"""

from __future__ import annotations

from typing import NamedTuple

FORMAT = 3


class RecordSchema(NamedTuple):
    """`home` is the path of a class below `trigops`. `attributes` gives its attribute for each stored field."""

    home: str
    attributes: dict[str, str]


def _record(home: str, fields: str = "", **renamed: str) -> RecordSchema:
    return RecordSchema(home, {name: name for name in fields.split()} | renamed)


_ERROR_FIELDS = "message span"
_REPORT_FIELDS = "_origin _reported _failed_reports"

PUBLIC_CLASSES = {
    "Problem": _record("Problem", "_posed"),
    "Solution": _record("Solution", f"_answer _names _order _eigenvalue _warns {_REPORT_FIELDS}", _recipe="_graph"),
    "Spectrum": _record(
        "Spectrum", f"eigenvalues errors converged notes _names _modes {_REPORT_FIELDS}", _census="_completeness"
    ),
    "Sweep": _record("Sweep", "values shape interrupted _outcomes _k"),
    "Branch": _record("Branch", "parameter notes interrupted _stations", _trail="_source"),
    "Station": _record("Station", "value solution kind error"),
    "Derivation": _record("Derivation", "steps substitution equation operators parameters"),
    "Matrices": _record("Matrices", "pencil rhs nodes period psi"),
    "TrigopsError": _record("TrigopsError", _ERROR_FIELDS),
    "ParseError": _record("ParseError", _ERROR_FIELDS),
    "ProblemError": _record("ProblemError", _ERROR_FIELDS),
    "IllPosedError": _record("IllPosedError", f"{_ERROR_FIELDS} reason free_functions"),
    "ConvergenceError": _record("ConvergenceError", _ERROR_FIELDS),
    "Grid": _record("toolkit.Grid", "nodes period _signs _logs _barycentric"),
    "Operator": _record("toolkit.Operator", "coefficients variable"),
}

PRIVATE_RECORDS = {
    "Source": _record("errors.Source", "text name"),
    "Span": _record("errors.Span", "source start end"),
    "Points": _record("interpolation.nodes.Points", "kind number ratio given"),
    "Basis": _record("interpolation.basis.Basis", "nodes roots powers tail growth change envelope", ring="is_periodic"),
    "Monomials": _record("interpolation.monomials.Monomials", "terms side width nodes tail growth envelope"),
    "Envelope": _record("interpolation.envelope.Envelope", "rates power start scale"),
    "Piece": _record("interpolation.piecewise.Piece", "start end N reach"),
    "PiecewiseFunction": _record("interpolation.piecewise.PiecewiseFunction", "pieces bases coefficients"),
    "Surrogate": _record("interpolation.surrogate.Surrogate", "edges series misfits", rough_points="breakpoints"),
    "Program": _record("symbolic.program.Program", "_input_count _registers _steps _outputs _guard"),
    "Inward": _record("coefficients.callables.Inward", "interval unit"),
    "KnownFunction": _record(
        "coefficients.callables.KnownFunction",
        "name noise interval seen unit may_stray _derivatives _takes_arrays _surrogate",
        _held="_overflow_cutoffs",
    ),
    "Table": _record("coefficients.tables.Table", "spline errors"),
    "EarlierSolution": _record("coefficients.approximations.EarlierSolution", "solution"),
    "Change": _record("lowering.change.Change", "_program _known _piece _orders"),
    "Mesh": _record(
        "lowering.mesh.Mesh",
        "pieces breaks substitute ratio nodes change series focus slowness",
        rough="singularities",
        ring="is_periodic",
        horizon="overflow_cutoffs",
        turn="scaling_angle",
        turning="scaled_sides",
    ),
    "Functions": _record(
        "claims.functions.Functions", "functions constants errors converged mesh notes", rivals="coarse_functions"
    ),
    "Census": _record("claims.spectrum.Completeness", "complete indices evidence"),
    "Estimate": _record("derived.estimates.Estimate", "value error doubtful"),
    "Recipe": _record("derived.graphs.ExpressionGraph", "steps key"),
    "Leaf": _record(
        "derived.graphs.Leaf", "function solved_error order error scale is_bounded by_piece", rival="coarse_function"
    ),
    "Operation": _record("derived.graphs.Operation", "name operands known order"),
    "Names": _record("results.solution.Names", "variable unknowns constants eigenvalue"),
    "Posed": _record("pipeline.request.PosedProblem", "source values"),
    "Origin": _record("pipeline.reports.Origin", "source shape values unknowns"),
    "LateModes": _record("pipeline.stages.DeferredEigenfunctions", "posed keywords solved"),
    "Step": _record("display.derivation.DerivationStep", "title parts"),
    "Formula": _record("display.notation.Formula", "value text latex"),
    "Axis": _record("continuation.branches.Axis", "first last"),
    "Arc": _record("continuation.branches.Arc", "origin lengths positions"),
    "Footing": _record("continuation.branches.StoredPoint", "mesh state tangent scales", bend="curvature"),
    "Trail": _record("continuation.following.BranchData", "posed keywords name axis arcs", footings="stored_points"),
}

# An operation of an expression is stored by its name in `coefficients.arithmetic.FLOATS`. These had another before.
RENAMED_OPERATIONS = {"Branch": "Conditional"}
