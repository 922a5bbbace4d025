"""Seeded rewritings of a reference case that cannot change its answer, and the judgement of what comes back."""

import json
import random
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy as sp

import trigops
from trigops.symbolic.atoms import SWITCHES, Approach, Conditional, Delta, Known, Prime, jet, split_jet

SLACK = 10  # how far a true error may exceed its estimate
CLAIMS = ("no-solution", "not-unique")  # the verdicts that state a mathematical fact
FILES = sorted((Path(__file__).parent / "cases").glob("*.json"))
CASES = [case for file in FILES for case in json.loads(file.read_text(encoding="utf-8"))]
ANSWERED = [case for case in CASES if "values" in case or "eigenvalues" in case or case.get("verdict") in CLAIMS]

DECADES = (-30, -24, -18, -15, -12, -9, -6, 6, 9, 12, 15, 18, 24, 30)

At, Integral = sp.Function("At"), sp.Function("integral")  # At(derivative of an unknown, point)
FRESH_NAMES = ["w", "phi", "Q", "h_1", "rho", "zeta", "B2", "psi", "s", "tau", "m", "Temp", "xi", "G", "kappa", "z"]
SPELLINGS = {"Step": "heaviside", "Magnitude": "abs", "Ceiling": "ceil", "Exp1": "exp(1)", "ImaginaryUnit": "sqrt(-1)"}


class Statement(NamedTuple):
    """`form` has a {} for each of the `parts`."""

    kind: str
    form: str
    parts: tuple


@dataclass(frozen=True)
class Draft:
    """A problem on its way back to text. The case's own variable is `shift + stretch*variable`."""

    variable: sp.Symbol
    unknowns: tuple
    statements: tuple
    shift: sp.Rational = sp.S.Zero
    stretch: sp.Rational = sp.S.One
    renamed: dict = field(default_factory=dict)
    params: dict = field(default_factory=dict)

    @property
    def text(self):
        return "; ".join(form.format(*map(spelt, parts)) for _, form, parts in self.mapped(self.as_limits).statements)

    def as_limits(self, side):
        """Terms in which the variable approaches a point are written as one limit, (x*y')(0)."""
        if not side.has(Approach):
            return side
        (point,) = {mark.args[0] for mark in side.atoms(Approach)}
        terms = sp.Add.make_args(side)
        elsewhere = [term for term in terms if term.has(Integral) or any(at.args[1] != point for at in term.atoms(At))]
        limit = (side - sp.Add(*elsewhere)).replace(At, lambda derivative, _: derivative)
        return sp.Add(At(limit.xreplace({Approach(point): self.variable}), point), *elsewhere)

    @property
    def names(self):
        return sorted({split_jet(symbol)[0] for part in self.parts() for symbol in part.free_symbols})

    def parts(self, *kinds):
        return [part for kind, _, parts in self.statements if kind in kinds or not kinds for part in parts]

    def mapped(self, change, *kinds):
        """With `change` applied to every part of the statements of these kinds, or of all."""
        return replace(
            self,
            statements=tuple(
                Statement(kind, form, tuple(map(change, parts)) if kind in kinds or not kinds else parts)
                for kind, form, parts in self.statements
            ),
        )

    def adding(self, kind, form, *parts):
        return replace(self, statements=(*self.statements, Statement(kind, form, parts)))

    def fresh_name(self, chance):
        return chance.choice([name for name in FRESH_NAMES if name not in self.names] or [f"n_{len(self.names)}"])


def spelt(node):
    """As text in the problem language."""
    parts, name = [spelt(part) for part in node.args], type(node).__name__
    if node.is_Symbol or (node.is_Integer and node >= 0) or node in (sp.pi, sp.oo, -sp.oo):
        return str(node)
    if node.is_Rational:
        return f"({node})"
    if node.is_Add:
        return f"({' + '.join(parts)})"
    if node.is_Mul:
        return "*".join(parts)
    if node.is_Pow:
        return "^".join(text if part.is_Atom else f"({text})" for part, text in zip(node.args, parts))
    if isinstance(node, Conditional):
        return "piecewise({1}, {0} > 0, {2})".format(*parts)
    if isinstance(node, Prime | At):
        head = parts[0] if node.args[0].is_Symbol else f"({parts[0]})"
        return f"({parts[0]})'" if len(parts) == 1 else f"{head}({parts[1]})"
    return SPELLINGS.get(name, name.lower()) + (f"({', '.join(parts)})" if parts else "")


def draft_of(text):
    model = trigops.parse(text)._compiled.model
    unknowns = [*map(sp.Symbol, model.unknowns)]
    values = {
        symbol: At(jet(model.unknowns[at.unknown], at.order), at.point) for symbol, at in model.evaluations.items()
    }
    values |= {symbol: Integral(body) for symbol, body in model.integrals.items()}
    points = [*(at.point for at in model.evaluations.values()), *(rule.point for rule in model.regularity)]
    points.sort(key=lambda point: point.subs([*model.parameters.items()][::-1]))
    statements = [
        *(("equation", "{} = {}", (relation.left, relation.right)) for relation in model.equations),
        *(("condition", "{} = {}", (relation.left, relation.right)) for relation in model.typed_conditions),
        *(("condition", f"{{}} {rule.kind}", (At(unknowns[rule.unknown], rule.point),)) for rule in model.regularity),
        *(("definition", "{} = {}", pair) for pair in model.parameters.items() if pair[0] != model.eigenvalue),
        *(("guess", "guess {} = {}", (sp.Symbol(name), guess)) for name, guess in model.guesses.items()),
        *(("option", f"option {name} = {{}}", (value,)) for name, value in model.options.items()),
        *(("role", "unknown {}", (constant,)) for constant in model.declared_constants),
        *([("role", "eigenvalue {}", (model.eigenvalue,))] if model.eigenvalue else []),
        *([("role", "periodic", ())] if model.periodic else []),
        ("interval", "{} in [{}, {}]", (model.variable, *(model.interval or (points[0], points[-1])))),
    ]
    draft = Draft(model.variable, model.unknowns, tuple(Statement(*statement) for statement in statements))
    renamed = {model.spellings.get(name, name): name for name in draft.names}
    return replace(draft, renamed=renamed).mapped(lambda part: part.xreplace(model.stand_ins).xreplace(values))


def with_jets(draft, unknowns, change):
    """With `change(name, order)` in the place of each derivative of these unknowns."""
    jets = {symbol for part in draft.parts() for symbol in part.free_symbols if split_jet(symbol)[0] in unknowns}
    changes = {symbol: change(*split_jet(symbol)) for symbol in jets}
    return draft.mapped(lambda part: part.xreplace(changes))


def as_system(draft, chance):
    """y′ becomes an unknown of its own."""
    jets = [split_jet(symbol) for part in draft.parts("equation") for symbol in part.free_symbols]
    if not (names := sorted({name for name, order in jets if order > 1})):
        return draft
    name, slope = chance.choice(names), draft.fresh_name(chance)
    draft = with_jets(draft, [name], lambda name, order: jet(slope, order - 1) if order else jet(name, 0))
    for kind, form, parts in draft.statements:
        if kind == "guess" and parts[0].name == name:
            draft = draft.adding(kind, form, jet(slope, 0), Prime(parts[1]))
    draft = draft.adding("equation", "{} = {}", jet(name, 1), jet(slope, 0))
    return replace(draft, unknowns=(*draft.unknowns, slope))


def moved(draft, shift, stretch):
    """In the variable s, where x = shift + stretch·s."""

    def visit(node):
        if node == draft.variable:
            return shift + stretch * node
        if node.is_Symbol:
            return node / stretch ** split_jet(node)[1]
        if isinstance(node, Approach):
            return shift + stretch * Approach((node.args[0] - shift) / stretch)
        if isinstance(node, At):
            return At(node.args[0], (node.args[1] - shift) / stretch) / stretch ** split_jet(node.args[0])[1]
        factor = 1 / stretch if isinstance(node, Prime) else stretch if isinstance(node, Integral) else 1
        return factor * node.func(*map(visit, node.args)) if node.args else node

    draft = draft.mapped(visit, "equation", "condition", "guess")
    draft = draft.mapped(lambda end: end if end == draft.variable else (end - shift) / stretch, "interval")
    return replace(draft, shift=draft.shift + draft.stretch * shift, stretch=draft.stretch * stretch)


def shifted(draft, chance):
    return moved(draft, sp.Rational(chance.choice(["1", "-3", "0.1", "-7/3", "25"])), sp.S.One)


def stretched(draft, chance):
    return moved(draft, sp.S.Zero, sp.Rational(chance.choice(["2", "1/3", "0.7", "1000", "0.001"])))


def special_points(draft):
    """The finite ends, the points of the conditions, and those at which a coefficient switches or blows up."""
    values = {parts[0]: parts[1] for kind, _, parts in draft.statements if kind == "definition"}
    points = [*draft.parts("interval")[1:], *(at.args[1] for part in draft.parts() for at in part.atoms(At))]
    for node in (node for part in draft.parts("equation") for node in sp.preorder_traversal(part)):
        if isinstance(node, SWITCHES) or (node.is_Pow and node.exp.is_negative):
            slope = node.args[0].coeff(draft.variable)
            points += [draft.variable - node.args[0] / slope] if slope.is_number and slope else []
    points = [sp.expand(point).xreplace(values) for point in points]
    return sorted({point for point in points if point.is_number and point.is_finite}, key=float)


def centred(draft, chance):
    """One of the special points is put on 0."""
    points = [point for point in special_points(draft) if point]
    return moved(draft, chance.choice(points), sp.S.One) if points else draft


def in_other_units(draft, chance):
    """As a problem in metres is, for a nucleus or a galaxy."""
    return moved(draft, sp.S.Zero, sp.Rational(chance.choice(["1", "2.6"])) * sp.Integer(10) ** chance.choice(DECADES))


def scaled(draft, chance):
    """Both sides of one equation or condition, times a number."""
    statements = [*draft.statements]
    relations = [i for i, (kind, _, parts) in enumerate(statements) if kind in ("equation", "condition") and parts[1:]]
    index, factor = chance.choice(relations), sp.Rational(chance.choice(["-1", "3", "-0.37", "1e9", "1e-9", "1e-30"]))
    statements[index] = statements[index]._replace(parts=tuple(factor * side for side in statements[index].parts))
    return replace(draft, statements=tuple(statements))


def with_parameter(draft, chance):
    """A factor, a term or a point is passed in `params`."""
    nodes = [node for part in draft.parts("equation", "condition") for node in sp.preorder_traversal(part)]
    has_limits = any(isinstance(node, Approach) for node in nodes)  # whose point must stay spelt in one way
    holders = [node for node in nodes if node.is_Add or node.is_Mul or (isinstance(node, At) and not has_limits)]
    if not (places := [(node, part) for node in holders for part in node.args if part.is_Rational]):
        return draft
    (holder, number), name = chance.choice(places), draft.fresh_name(chance)
    changed = holder.func(*(sp.Symbol(name) if part == number else part for part in holder.args))
    draft = draft.mapped(lambda part: part.xreplace({holder: changed}), "equation", "condition")
    return replace(draft, params={**draft.params, name: float(number)})


def with_definition(draft, chance):
    """A part of an equation gets a name."""
    unknown = {*draft.unknowns, *(symbol.name for symbol in draft.parts("role"))}
    nodes = [node for part in draft.parts("equation") for node in sp.preorder_traversal(part) if node.args]
    known = [node for node in nodes if unknown.isdisjoint(split_jet(symbol)[0] for symbol in node.free_symbols)]
    if not (known := [node for node in known if not node.has(Delta)]):
        return draft
    node, name = chance.choice(known), sp.Symbol(draft.fresh_name(chance))
    head = At(name, draft.variable) if node.has(draft.variable) else name
    draft = draft.mapped(lambda part: part.xreplace({node: head}), "equation")
    return draft.adding("definition", "{} = {}", head, node)


def renamed(draft, chance):
    """Every name is replaced."""
    old = draft.names
    new = dict(zip(old, chance.sample([*FRESH_NAMES, *(f"c_{index}" for index in range(len(old)))], len(old))))
    return replace(
        with_jets(draft, old, lambda name, order: jet(new[name], order)),
        variable=sp.Symbol(new[draft.variable.name]),
        unknowns=tuple(new[name] for name in draft.unknowns),
        renamed={typed: new[name] for typed, name in draft.renamed.items() if name in new},
        params={new[name]: value for name, value in draft.params.items()},
    )


def reordered(draft, chance):
    """The statements are shuffled, and some equations and conditions turned round."""
    statements = [
        Statement(kind, form, parts[:: chance.choice([1, -1])] if kind in ("equation", "condition") else parts)
        for kind, form, parts in draft.statements
    ]
    return replace(draft, statements=tuple(chance.sample(statements, len(statements))))


# In the order in which they apply: none needs to know what a later one adds.
REWRITINGS = (
    as_system,
    shifted,
    centred,
    stretched,
    in_other_units,
    scaled,
    with_parameter,
    with_definition,
    renamed,
    reordered,
)


class Trial(NamedTuple):
    """`outcome` is "right", "inaccurate", "no answer", "another solution", "misleading" or "crash"."""

    outcome: str
    detail: str
    draft: Draft
    rewritings: tuple


def trial(case, seed, among=REWRITINGS):
    """Solve a case after one to three rewritings. None for one with a range, an unknown point or a one-sided value."""
    model = trigops.parse(case["text"])._compiled.model
    if model.ranges or case["tier"] == "free" or any(evaluation.side for evaluation in model.evaluations.values()):
        return None
    chance, draft = random.Random(f"{case['name']} {seed}"), draft_of(case["text"])
    if any(part.has(Known) for part in draft.parts()):
        return None
    chosen = sorted(chance.sample(among, min(len(among), chance.randint(1, 3))), key=REWRITINGS.index)
    for rewriting in chosen:
        draft = rewriting(draft, chance)
    return Trial(*judged(case, draft), draft, tuple(rewriting.__name__ for rewriting in chosen))


def judged(case, draft):
    options = {
        key: tuple(map(number, value)) if key == "within" else number(value)
        for key, value in case.get("options", {}).items()
    }
    try:
        with warnings.catch_warnings(action="ignore", category=trigops.AccuracyWarning):
            result = trigops.solve(draft.text, draft.params, tol=case.get("tol"), **options)
    except trigops.TrigopsError as error:
        reason = getattr(error, "reason", "")
        if reason in (case.get("verdict"), *case.get("also", [])):
            return "right", ""
        if case.get("nonlinear") and isinstance(error, trigops.ConvergenceError):
            return "right", ""
        return "misleading" if reason in CLAIMS else "no answer", error.message
    except Exception as error:
        return "crash", repr(error)
    if "verdict" in case:
        return "misleading" if result.converged else "inaccurate", f"an answer, where the verdict is {case['verdict']}"
    errors, estimates = np.transpose(measured(case, draft, result))
    detail = f"error {errors.max():.1e}, estimate {estimates.max():.1e}"
    if not np.all(errors <= np.maximum(SLACK * estimates, case["tol"] / SLACK)):
        is_nonlinear = trigops.parse(case["text"]).kind == "nonlinear"
        return "another solution" if is_nonlinear and errors.max() > 1e-2 else "misleading", detail
    return "right" if result.converged and errors.max() <= case["tol"] else "inaccurate", detail


def measured(case, draft, result):
    """Pairs of a true error and its estimate, both relative."""
    pairs = [(0.0, 0.0)]
    if "eigenvalues" in case:
        if len(result) != case.get("count", len(result)) or any(int(i) >= len(result) for i in case["eigenvalues"]):
            return [(1.0, 0.0 if result.converged else 1.0)]
        for index, value in case["eigenvalues"].items():
            scale = max(1, abs(number(value)))
            pairs.append(
                (abs(result.eigenvalues[int(index)] - number(value)) / scale, result.errors[int(index)] / scale)
            )
    for name, points in case.get("values", {}).items():
        function = result[draft.renamed[name]]
        x = np.clip([(point - float(draft.shift)) / float(draft.stretch) for point, _ in points], *function.interval)
        exact = np.array([number(value) for _, value in points])
        pairs.append((abs(function(x) - exact).max() / abs(exact).max(), function.error / abs(exact).max()))
    return pairs


def number(value):
    return complex(*value) if isinstance(value, list) else value
