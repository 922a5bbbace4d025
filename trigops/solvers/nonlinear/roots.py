"""Problems with a root of an unknown that reaches 0. The rewritings are those of `symbolic.softening`."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trigops.claims.functions import Functions
from trigops.coefficients.compiled import Compiled
from trigops.coefficients.instance import Instance, known_values
from trigops.coefficients.knots import compile_model
from trigops.ends.nonlinear import typed_limits
from trigops.interpolation.nodes import Array
from trigops.lowering import measures
from trigops.lowering.frame import Mesh
from trigops.lowering.space import Space
from trigops.meshing.cuts import closer, enriched
from trigops.solvers.nonlinear.continuation import Family, followed_to, starting_point
from trigops.solvers.nonlinear.easier import E_FOLDINGS, LONGEST_STEP, MOST_STEPS, STAGE_TOLERANCE
from trigops.solvers.nonlinear.newton import Stalled, newton
from trigops.solvers.nonlinear.polish import first_space, polished
from trigops.solvers.nonlinear.starts import as_guesses, starting_state
from trigops.solvers.setting import Setting
from trigops.symbolic.atoms import jet
from trigops.symbolic.softening import SOFTNESS, Root, softened, with_root_as_unknown

_SOFTEST = 1e-2  # times the tolerance: where the softness ends
_MOST_GRADINGS = 12  # towards the end where a power of the distance is interpolated


class Extinction(NamedTuple):
    """An unknown of first order whose `equation` holds this `root` of it, and which is 0 at the `place`."""

    unknown: int
    equation: int
    root: Root
    power: float  # 1/(1 - the root's exponent)
    place: float


def find_extinction(setting: Setting) -> Extinction | None:
    """An unknown with u' ~ uᵖ, 0 < p < 1, that is 0 at a finite end. It dies out there as the power 1/(1 - p)."""
    instance, model = setting.instance, setting.instance.model
    if any(probe.order for probe in model.probes.values()) or instance.compiled.formulation.jumps:
        return None
    found = []
    for end in (end for end in setting.plan.ends if not end.chart.is_infinite):
        for unknown in (j for j, value in typed_limits(instance, end).items() if not value):
            name = model.unknowns[unknown]
            roots = [root for root in instance.compiled.roots_of_unknowns if root.base == jet(name, 0)]
            equation = next(i for i, form in enumerate(instance.compiled.leading_slots) if form.number == unknown)
            for root in (root for root in roots if model.equations[equation].residual.has(root)):
                exponent = root.exp.subs({symbol: instance.values[symbol.name] for symbol in model.parameters})
                if instance.compiled.orders[unknown] == 1 and exponent.is_comparable and 0 < exponent < 1:
                    found.append(Extinction(unknown, equation, root, 1 / (1 - float(exponent)), end.chart.point))
    return min(found, key=lambda extinction: extinction.power, default=None)


def by_root_as_unknown(setting: Setting, extinction: Extinction) -> Functions:
    model, tol, unknown, power = setting.instance.model, setting.options.tol, extinction.unknown, extinction.power
    space = first_space(setting)
    start = Functions.of(space.frame, starting_state(space, setting.guesses), 0.0, False)

    def raised(answer: Functions, exponent: float, space: Space) -> Array:
        """The state in which the unknown is this power of the answer's."""
        guesses = as_guesses(model, answer)
        plain = guesses[model.unknowns[unknown]]
        return starting_state(space, {**guesses, model.unknowns[unknown]: lambda x: np.abs(plain(x)) ** exponent})

    for_root = _restated(setting, _with_root_as_unknown(setting.instance.compiled, extinction), {})
    space = Space(for_root.plan, space.mesh._replace(rough=space.mesh.rough | {extinction.place}))
    root = polished(for_root, newton(space, raised(start, 1 / power, space), tol))

    mesh = root.mesh
    for _ in range(_MOST_GRADINGS):
        space = Space(setting.plan, enriched(mesh))
        answer = Functions.of(space.frame, raised(root, power, space), 0.0, False)
        x = answer.functions[unknown].detail(2)
        exact = np.abs(root.functions[unknown](x)) ** power
        if (miss := np.abs(answer.functions[unknown](x) - exact).max()) < tol * exact.max() / 10:
            break
        mesh = closer(mesh, setting.instance.length)
    errors = [*root.errors]
    errors[unknown] = miss + power * exact.max() ** (1 - 1 / power) * errors[unknown]
    return replace(answer, errors=tuple(errors), converged=root.converged and miss < tol * exact.max())


def by_softening(setting: Setting) -> Functions:
    """Smooth each root of an unknown within exp(a) of 0, and let a fall until that no longer matters."""
    instance, tol, space = setting.instance, setting.options.tol, first_space(setting)
    state = starting_state(space, setting.guesses)
    size = np.abs(_bases(instance, Functions.of(space.frame, state, 0.0, False))).max() or 1.0
    soft = _restated(setting, _softened(instance.compiled), {SOFTNESS.name: np.float64(size)})
    space = Space(soft.plan, space.mesh)  # a smooth root may change what an infinite end admits
    state = starting_state(space, setting.guesses)

    def space_at(value: float, mesh: Mesh) -> Space:
        return Space(soft.plan, mesh).at(SOFTNESS.name, np.float64(math.exp(value)))

    family, first = Family(space_at, E_FOLDINGS, space.mesh, LONGEST_STEP), math.log(size / 10)
    level = newton(space_at(first, space.mesh), state, STAGE_TOLERANCE)
    point = starting_point(family, space.frame, level.vector, first, -1, tol)
    point = followed_to(family, point, math.log(size * tol * _SOFTEST), tol, MOST_STEPS, rounds_folds=False)
    plan = replace(soft.plan, instance=space_at(point.value, point.frame.mesh).instance)
    answer = polished(soft, newton(Space(plan, point.frame.mesh), point.state[:-1], tol))
    # The solution moves in proportion to the softness or faster, so its slope by the logarithm bounds what is left.
    sizes, slopes = measures.sizes(point.frame, np.transpose([point.state, point.tangent])).T
    errors = np.add(answer.errors, 2 * slopes / abs(point.tangent[-1]))
    if _bases(instance, answer).real.min() < -10 * max(errors.max(), tol * size):  # the root is not real
        raise Stalled
    return replace(answer, errors=tuple(errors.tolist()), converged=bool(np.all(errors <= tol * sizes)))


def _bases(instance: Instance, answer: Functions) -> Array:
    """The values of all that a root is taken of."""
    bases, x = [power.base for power in instance.compiled.roots_of_unknowns], answer.functions[0].detail(2)
    return np.concatenate([*instance.on_functions(bases, x, answer.functions, answer.constants)])


def _restated(setting: Setting, compiled: Compiled, values: dict[str, np.float64]) -> Setting:
    given = {**setting.instance.given, **values}
    return setting.remade(Instance(compiled, given, known_values(compiled, given)))


@lru_cache(maxsize=16)
def _softened(compiled: Compiled) -> Compiled:
    return compile_model(softened(compiled.model))


@lru_cache(maxsize=16)
def _with_root_as_unknown(compiled: Compiled, where: Extinction) -> Compiled:
    return compile_model(with_root_as_unknown(compiled.model, where.unknown, where.equation, where.root.exp))
