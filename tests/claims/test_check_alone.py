"""The checks by themselves. Each gets a right answer, which it must accept, and falsified ones, which it must not."""

import cmath
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import trigops
from trigops.claims.eigenpairs import Proposed, are_eigenpairs
from trigops.claims.functions import checked_eigenfunctions, checked_solution, singular_ends
from trigops.claims.null_space import is_singular_for_every_value
from trigops.claims.regions import Contour, Gap
from trigops.claims.spectrum import asked_for, count_spectrum
from trigops.claims.winding import winding_number, winding_number_by_symmetry
from trigops.lowering.assembly import System
from trigops.lowering.condensation import Bordered, Condensed
from trigops.lowering.discrete import discretise
from trigops.meshing.cuts import halved
from trigops.pipeline import stages
from trigops.solvers.eigen.first_search import first_search
from trigops.solvers.eigen.solve import _counted

ORR_SOMMERFELD = """v'''' - 2*v'' + v = i*a*2000*((1 - y^2 - c)*(v'' - v) + 2*v); eigenvalue c; y in [-1, 1]
                    v(-1) = v(1) = v'(-1) = v'(1) = 0"""
# One for each kind of evidence, and for each kind of request. All have a parameter a.
SPECTRA = {
    "zeros": ("-((1 + x)*y')' + a*x*y = lam*y; y(0) = y(1) = 0", {"k": 4}),
    "zeros in a window": ("-y'' + a*x*y = lam*y; y(0) = y(1) = 0", {"near": 300, "k": 3}),
    "zeros at the edge": ("-y'' - y'/r - 30*a*exp(-r^2)*y = lam*y; y(0) bounded; y(inf) = 0", {}),
    "surface mode": ("-a*y'' = lam*y; y'(0) = 300*y(1); y'(1) = -300*y(0)", {"k": 3}),
    "integral": ("-y'' - 1e3*a*integral(y) = lam*y; y(0) = y(1) = 0", {"k": 3}),
    "range": ("y'''' = a*w^2*y; eigenvalue w; w > 0; y''(0) = y'''(0) = y''(1) = y'''(1) = 0", {"k": 3}),
    "which": (ORR_SOMMERFELD, {"which": "LI", "k": 3}),
    "disc": ("y'' = lam^2*y + a*lam*y; y(0) = y(pi) = 0", {"near": 3j, "k": 3}),
    "rectangle": (
        "-u'' + 9*a*v = lam*u; -2*v'' - 9*u = lam*v; u(0) = u(pi) = v(0) = v(pi) = 0",
        {"within": (-9j, 20 + 9j)},
    ),
    "up to a continuum": ("-y'' = a*lam*y; y'(0) = -(1 + 2*i)*y(0); y(inf) = 0", {"k": 2}),
    "delay": ("y'' - 2*a*exp(-lam)*y = lam*y; y(0) = y(pi) = 0", {"k": 2, "near": 0}),
}
SOLUTIONS = {
    "coefficient": "u'' + a*x*u = 1; u(0) = u(1) = 0",
    "source": "u'''' = a; u(0) = u(1) = u'(0) = u'(1) = 0",
    "value": "u'' = u; u(0) = a; u(1) = 0",
    "slope": "u'' = u; u(0) = 1; u'(1) = a",
    "inner point": "u'' = u; u(0.3) = a; u(1) = 0; x in [0, 1]",
    "integral": "u'' = u; integral(x*u) = a; u(1) = 0; x in [0, 1]",
    "point load": "u'' = a*delta(x - 0.4); u(0) = u(1) = 0",
    "flux across a jump": "(piecewise(1, x < 0.5, 3*a)*u')' = 0; u(0) = 0; u(1) = 1",
    "nonlinear": "u'' + a*exp(u) = 0; u(0) = u(1) = 0",
    "nonlinear condition": "u'' = 1; u(0) = 1; u'(1) = -a*u(1)^4",
    "system": "u' = v; v' = -a*u; u(0) = 1; v(1) = 0",
    "constant": "u'' = c*a; unknown c; u(0) = u(1) = 0; u'(0) = 1",
    "singular end": "u'' + u'/r = a*u; u(0) bounded; u(1) = 1",
    "infinite end": "u'' = a*u; u(0) = 1; u(inf) = 0",
}
NEARBY = 1 + 1e-5


def setting_of(text, a=1.0, **options):
    with np.errstate(all="ignore"):
        return stages.analyse(stages.configure(trigops.parse(text, {"a": a} if "a" in text else None)._posed, options))


@cache
def solved(name):
    text, options = SPECTRA[name]
    analysed = setting_of(text, **options)
    with np.errstate(all="ignore"):
        found, _ = _counted(analysed, first_search(analysed))
        mesh = analysed.first_mesh if found.mesh.scaling_angle else found.coarse_mesh
        return analysed, found, found.as_answer(mesh)


def is_complete(analysed, answer):
    with np.errstate(all="ignore"):
        return count_spectrum(analysed.plan, analysed.survey, analysed.estimate.request, answer).completeness.complete


def only(answer, places):
    functions = [answer.functions[place] for place in places]
    return answer._replace(
        values=answer.values[places],
        margins=answer.margins[places],
        functions=functions,
        meets_original=answer.meets_original[places],
    )


@pytest.mark.parametrize("name", SPECTRA)
def test_a_list_with_one_removed_or_added_is_not_complete(name):
    analysed, _, answer = solved(name)
    everything = [*range(len(answer.values))]
    chosen = asked_for(answer.values, answer.margins, answer.meets_original, analysed.estimate.request)
    assert is_complete(analysed, answer)
    for place in {chosen[0], chosen[len(chosen) // 2]}:
        assert not is_complete(analysed, only(answer, [other for other in everything if other != place]))
    longer = only(answer, [*everything, chosen[0]])
    assert not is_complete(analysed, longer)  # one twice
    between = np.append(answer.values, 0.9 * answer.values[chosen[0]] + 0.1 * answer.values[chosen[-1]] - 1e-3)
    assert not is_complete(analysed, longer._replace(values=between))


@pytest.mark.parametrize("name", SPECTRA)
def test_a_shifted_value_and_a_function_of_a_nearby_problem_are_no_eigenpairs(name):
    analysed, found, _ = solved(name)
    search, place, scale, _ = found.asked_for(analysed.estimate.request).pairs[0]
    level, here = search.fine, slice(place, place + 1)
    proposed = Proposed(level.space, level.values[here], search.errors[here], level.vectors[:, here], np.zeros(1))
    nearby = setting_of(SPECTRA[name][0], 1.01, **SPECTRA[name][1])
    with np.errstate(all="ignore"):
        assert are_eigenpairs(analysed.plan, proposed, 1e-10).all()
        assert not are_eigenpairs(analysed.plan, proposed._replace(values=proposed.values + 1e-3 * scale), 1e-10).any()
        assert not are_eigenpairs(nearby.plan, proposed, 1e-10).any()


@pytest.mark.parametrize("name", SPECTRA)
def test_a_returned_eigenfunction_fails_at_another_value(name):
    text, options = SPECTRA[name]
    spectrum, plan = trigops.solve(text, {"a": 1}, **options | {"k": 1}), setting_of(text, **options).plan
    modes, value, error = [spectrum.eigenfunctions[0]._answer], spectrum.eigenvalues[:1], spectrum.errors[:1]
    with np.errstate(all="ignore"):
        assert checked_eigenfunctions(plan.instance, modes, value, error, singular_ends(plan))[0].converged
        assert not checked_eigenfunctions(plan.instance, modes, 1.001 * value, error, singular_ends(plan))[0].converged


@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_solution_of_a_nearby_problem_is_not_converged(name):
    answer = trigops.solve(SOLUTIONS[name], {"a": 1})._answer
    with np.errstate(all="ignore"):
        assert checked_solution(setting_of(SOLUTIONS[name]).plan, answer) == answer
        refuted = checked_solution(setting_of(SOLUTIONS[name], NEARBY).plan, answer)
    assert not refuted.converged
    assert max(refuted.errors) > 10 * max(answer.errors)
    assert "Between its nodes" in refuted.notes[-1]


def test_a_function_with_a_gap_between_its_pieces_is_not_converged():
    text = "1e-4*u'' + a*u' = 1; u(0) = u(1) = 0"
    answer = trigops.solve(text, {"a": 1})._answer
    (function,) = answer.functions
    middle = len(function.pieces) // 2
    lifted = [part + 1e-8 * (place == middle) for place, part in enumerate(function.coefficients)]
    with np.errstate(all="ignore"):
        assert not checked_solution(
            setting_of(text).plan, replace(answer, functions=(replace(function, coefficients=tuple(lifted)),))
        ).converged


@pytest.mark.parametrize(
    ("text", "is_singular"),
    [
        ("-y'' = lam*y; y(0) = y(1); y'(0) = -y'(1)", True),
        ("-y'' = lam*y; y(0) = y(1); y'(0) = -1.0001*y'(1)", False),
        ("u' + x*u = lam*u; u(0) = integral(u); x in [0, inf]", False),
    ],
)
def test_every_value_is_an_eigenvalue_only_with_null_functions(text, is_singular):
    analysed = setting_of(text.replace("lam", "a*lam"))
    with np.errstate(all="ignore"):
        assert is_singular_for_every_value(discretise(analysed.plan, analysed.first_mesh), 10.0) == is_singular


SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@pytest.mark.parametrize("zeros", [1, 24, 25, 48, 96])
def test_a_whole_turn_between_two_points_is_not_lost(zeros):
    assert winding_number(lambda z: cmath.log(z**zeros), SQUARE, 2000) == zeros


@pytest.mark.parametrize("seed", range(40))
def test_zeros_that_graze_the_contour_are_counted(seed):
    """Pairs too, whose two half turns add up to none that a step could see, and beside a factor that turns fast."""
    rng = np.random.default_rng(seed)
    zeros = np.repeat(
        1 + rng.choice([-1, 1], 4) * 10 ** rng.uniform(-9, -1, 4) + 1j * rng.uniform(-0.9, 0.9, 4), [1, 2, 2, 3]
    )
    rate = 10 ** rng.uniform(0, 2.5)

    def logarithm(z):
        total = np.log(z - zeros).sum() + rate * cmath.sqrt(z + 3)
        return complex(total.real, np.angle(np.exp(1j * total.imag)))

    assert winding_number(logarithm, SQUARE, 5000) == np.sum(zeros.real < 1)


@pytest.mark.parametrize(("gap", "inside"), [(Gap(-np.inf, np.inf), 5), (Gap(-np.inf, 0.5), 4), (Gap(-0.2, 0.5), 3)])
def test_half_a_contour_serves_a_real_function(gap, inside):
    zeros = np.array([0.3 + 0.6j, 0.3 - 0.6j, 0.1, 0.7, -0.9, 1.2, 2j, -2j])
    poles = [zero for zero in zeros[2:5] if not gap.holds(zero.real)]  # they cancel the zeros on a slit

    def logarithm(z):
        return 0.4j + np.log(z - zeros).sum() - np.log(z - np.array(poles)).sum()

    assert winding_number_by_symmetry(logarithm, Contour(SQUARE).slit(gap, 1.0).upper_half, 2000) == inside
    assert Contour(SQUARE + 1e-6j).upper_half is None


def test_condensed_factors_agree_with_plain_ones():
    analysed = setting_of("-u'' + a*v + c = lam*u; v' = u; unknown c; u(0) = u(1) = v(0) = 0; integral(v) = lam*c")
    with np.errstate(all="ignore"):
        system = System(discretise(analysed.plan, halved(halved(analysed.first_mesh))))
    first, second = system.matrices(sparse=False)
    matrices = [first + value * second for value in (3 + 1j, -40 + 7j)]
    factors = [Condensed(Bordered.of(matrix, system.space)) for matrix in matrices]
    (sign, size), load = np.linalg.slogdet(matrices), system.load[:, None]
    ratio = np.exp(factors[0].log_determinant() - factors[1].log_determinant())
    assert ratio == pytest.approx(sign[0] / sign[1] * np.exp(size[0] - size[1]), rel=1e-8)
    assert factors[0].solve(load) == pytest.approx(np.linalg.solve(matrices[0], load), abs=1e-9)
