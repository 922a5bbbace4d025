"""What `solve` claims, against closed forms and published values; and a slice of `python -m benchmarks.claims`."""

import warnings

import mpmath
import numpy as np
import pytest

import trigops
from tests.claims.generators import hard_to_count
from tests.claims.heuristics import STAND_INS, without
from tests.judging import Known, judged
from trigops.claims import count as counting

FREE_BEAM = "y'''' = w^2*y; eigenvalue w; y''(0) = y'''(0) = y''(1) = y'''(1) = 0"
BEAM_FREQUENCIES = [22.37328544806132, 61.67282286792024]
BARRIER = "-y'' + 5*sech(x)^2*y = lam^2*y; y(-inf) outgoing; y(inf) outgoing"
FIRST_WAVE = mpmath.findroot(lambda k: k * mpmath.sin(k / 2) - 300 * mpmath.cos(k / 2), 3.1)
# The lowest of each is one that a plain search does not see.
ELUSIVE = [
    Known("elusive", text, {"k": k, "tol": 1e-8}, np.array(values, float))
    for text, k, values in [
        ("-y'' = lam*y; y'(0) = 300*y(1); y'(1) = -300*y(0)", 1, [-9e4, FIRST_WAVE**2]),
        ("-y'' - 0.0101*sech(x)^2*y = lam*y; x in [-inf, inf]", 2, [-1e-4]),
        ("y'''' = lam^2*y; y(0) = y(pi) = y''(0) = y''(pi) = 0; lam > 0", 2, np.arange(1, 30) ** 2),
    ]
]


# Those after the first 21 each need one of the heuristics of the search.
@pytest.mark.parametrize("seed", [*range(21), 34, 100, 118, 139, 142, 179, 230, 331, 332, 363])
def test_a_random_spectrum_that_is_hard_to_count_is_right_and_complete(seed):
    result = judged(hard_to_count(seed))
    assert (result.outcome, result.complete) == ("solved", True), result.detail


@pytest.mark.parametrize("heuristic", STAND_INS)
def test_no_claim_rests_on_a_heuristic(heuristic):
    with without(heuristic):
        results = [judged(known) for known in ELUSIVE]
    assert not [result.detail for result in results if result.outcome in ("misled", "crashed")]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{FREE_BEAM}; w > 0", {"k": 2}),
        (f"{FREE_BEAM}; w > 0", {"k": 2, "which": "SR"}),
        (f"{FREE_BEAM}; 0 < w < 100", {}),
        (FREE_BEAM, {"within": (1, 100)}),
        (FREE_BEAM, {"within": (1 - 5j, 100 + 5j)}),
        (FREE_BEAM, {"near": 41, "k": 2}),
    ],
)
def test_every_way_to_ask_gives_the_same_answer(text, options):
    spectrum = trigops.solve(text, **options)
    assert spectrum.eigenvalues == pytest.approx(BEAM_FREQUENCIES, rel=1e-10)
    assert spectrum.complete


@pytest.mark.parametrize("depth", [0.1, 1e-4])
def test_a_weak_well_in_the_plane_is_not_called_empty(depth):
    with pytest.warns(trigops.AccuracyWarning, match="A count shows more eigenvalues than could be found"):
        spectrum = trigops.solve(f"-y'' - y'/r - {depth}*exp(-r^2)*y = lam*y; y(0) bounded; y(inf) = 0", k=1)
    assert not (len(spectrum) or spectrum.converged or spectrum.complete)


@pytest.mark.parametrize("potential", ["y'/r - 0.1*exp(-r^2)*y", "2*y'/r + 0.1*exp(-r^2)*y"])
def test_a_weak_bump_in_the_plane_and_a_weak_well_in_space_bind_nothing(potential):
    spectrum = trigops.solve(f"-y'' - ({potential}) = lam*y; y(0) bounded; y(inf) = 0", k=1)
    assert (len(spectrum), spectrum.converged, spectrum.complete) == (0, True, True)


def test_a_short_list_without_a_count_is_not_converged_and_a_full_one_has_no_note():
    with pytest.warns(trigops.AccuracyWarning, match="Only 2 eigenvalues found, and there may be more"):
        assert not trigops.solve(BARRIER.replace("5*", ""), k=5, near=1, tol=1e-4).converged
    spectrum = trigops.solve("-y'' + i*x^3*y = lam*y; x in [-inf, inf]", k=1)
    assert spectrum.eigenvalues == pytest.approx([1.156267071988113])  # Bender and Boettcher
    assert (spectrum.converged, spectrum.complete, spectrum.notes) == (True, False, ())


def test_the_function_of_a_resonance():
    (y,) = trigops.solve(BARRIER, near=2, k=1).eigenfunctions
    exact = [complex(mpmath.cosh(x) ** (1j * (4.75**0.5 - 0.5j))) for x in (1, 4, -9)]
    assert y.converged
    assert y([1, 4, -9]) / y(0) == pytest.approx(exact, rel=1e-8)


def test_using_an_eigenfunction_that_missed_its_tolerance_warns():
    spectrum = trigops.solve("-y'' = lam*y; y(0) = y(1) = 0", N=11, k=6, tol=0.5)
    exact = trigops.solve("-y'' = lam*y; y(0) = y(1) = 0", k=1).eigenfunctions[0]
    with pytest.warns(trigops.AccuracyWarning):
        rough = trigops.solve("-y'' = lam*y; y(0) = y(1) = 0", N=7).eigenfunctions[-1]
    uses = [
        lambda y: y(0.3),
        lambda y: y.diff()(0.3),
        lambda y: y.max(),
        lambda y: (2 * y).integral(),
        lambda y: y.roots(),
    ]
    for use in uses:
        with pytest.warns(trigops.AccuracyWarning, match="this eigenfunction missed its tolerance"):
            use(rough)
    with warnings.catch_warnings(action="error"):
        assert "NOT converged" in repr(rough)
        assert exact(0.5) == pytest.approx(spectrum.eigenfunctions[0](0.5))


def test_explain_states_the_evidence():
    text = str(trigops.parse(f"{FREE_BEAM}; w > 0").explain(k=1))
    assert "The list is complete: the determinant has 5 zeros in the rectangle from" in " ".join(text.split())
    assert "none lies beyond" in " ".join(text.split())
    assert "min-max" in str(trigops.parse("-y'' = lam*y; y(0) = y(1) = 0").explain())


@pytest.fixture(scope="module")
def blasius():
    return trigops.solve("f''' + f*f''/2 = 0; f(0) = f'(0) = 0; f'(inf) = 1")


@pytest.mark.parametrize(
    "options", [{"within": (0.1 - 0.05j, 0.8 + 0.1j)}, {"near": 0.4, "k": 1}, {"which": "LI", "k": 1}]
)
def test_the_unstable_mode_of_a_computed_boundary_layer(blasius, options):
    text = """(U(y) - c)*(v'' - a^2*v) - U''(y)*v = (v'''' - 2*a^2*v'' + a^4*v)/(i*a*R); R = 320; a = 0.17
              eigenvalue c; v(0) = v'(0) = v(inf) = v'(inf) = 0"""
    spectrum = trigops.solve(text, {"U": blasius.diff()}, **options)
    assert spectrum.eigenvalues == pytest.approx([0.390788 + 0.001301j], abs=1e-6)
    assert spectrum.complete


def test_a_computed_front_has_its_zero_mode_and_its_continuum():
    front = trigops.solve(
        "u'' + c*u' + u*(1 - u)*(u - 0.3) = 0; unknown c; u(-inf) = 1; u(inf) = 0; u(0) = 1/2; guess u = 1/(1 + exp(x))"
    )
    text = "v'' + c*v' + (2.6*u(x) - 3*u(x)^2 - 0.3)*v = lam*v; v(-inf) = v(inf) = 0"
    spectrum = trigops.solve(text, {"u": front, "c": front.constants["c"]}, which="LR", k=3)
    assert spectrum.eigenvalues == pytest.approx([0, -1.5 * 0.3 * 0.7], abs=1e-9)
    assert spectrum.complete
    assert "continuum runs from -0.32 down" in spectrum.notes[0]


def test_a_jump_under_a_derivative_of_an_algebraic_unknown():
    """The flux q is continuous, though no typed derivative holds the jump: q = k·u' has the order 0."""
    u = trigops.solve("q = piecewise(1, x < 0.5, 3)*u'; q' = 0; u(0) = 0; u(1) = 1")["u"]
    assert u(0.5) == pytest.approx(0.75)


def _root(function, start):
    return complex(mpmath.findroot(function, start))


@pytest.mark.parametrize(
    ("text", "options", "values", "indices"),
    [
        ("-y'' + (30*i - 1)*delta(x)*y = lam*y; x in [-inf, inf]", {}, [224.75 + 15j], None),
        (
            "-y'' = lam*y; y(0) = 0; y'(1) = 1e-7*lam/(50 - lam)*y(1)",
            {"within": (40, 55)},
            [_root(lambda z: (50 - z) * mpmath.cos(z**0.5) - 1e-7 * z**0.5 * mpmath.sin(z**0.5), 50)],
            None,
        ),
        ("-y'' + x^2*y - 100*delta(x - 20)*y = lam*y; x in [-inf, inf]", {"index": 100, "k": 1}, [199], [100]),
        ("-y'' + x^2*y = lam*y; x in [-7, inf]; y'(-7) = -100*y(-7)", {"index": 2, "k": 2}, [3, 5], [2, 3]),
        ("-y'' = lam*y; y(0) = 0; y''(1) = 100*y'(1)", {"k": 1}, [-1e4], [0]),
        ("-y'' + 3*y = lam*y; y'(0) = 0; y''(0) = 0; x in [0, 1]", {"near": 2, "k": 1}, [3], None),
    ],
)
def test_what_only_looks_like_a_case_for_a_theorem(text, options, values, indices):
    spectrum = trigops.solve(text, **options)
    assert spectrum.eigenvalues == pytest.approx(values, rel=1e-9)
    assert indices is None or spectrum.indices.tolist() == indices


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y'' = lam*y; y(0) = 0; y'(1) = -exp(-lam)*y(1)", {"within": (-6, -5.5)}),  # its roots begin near 1e5·i
        ("-y'' = lam*(x - 0.0003)*y; y(0) = y(1) = 0; lam < 0", {"k": 1}),
        ("-y'' = lam*((x - 0.31)^2 - 1e-7)*y; y(0) = y(1) = 0; lam < 0", {"k": 1}),
        ("-y'' = lam*y; y(0) + y'(0) = 0; 2*y(0) + 2*y'(0) = 0; x in [0, 1]", {}),
    ],
)
def test_a_spectrum_that_is_not_empty_is_not_called_so(text, options):
    with warnings.catch_warnings(action="ignore"):
        try:
            spectrum = trigops.solve(text, **options, timeout=2)
        except trigops.TrigopsError:
            return
    assert len(spectrum) or not (spectrum.converged or spectrum.complete)


def test_a_coefficient_that_changes_sign_does_not_make_every_value_an_eigenvalue():
    with pytest.raises(trigops.ConvergenceError):
        trigops.solve("-(sign(x)*y')' = lam*sign(x)*y; y(-1) = y(2) = 0")


@pytest.mark.parametrize("sign", "+-")
def test_outgoing_where_one_wave_is_divided_out(sign):
    """Pöschl and Teller's barrier, with exp(±iwx) taken out of the unknown."""
    text = f"u'' {sign} 2*i*w*u' - 5*sech(x)^2*u = 0; eigenvalue w; u(0) = 0; u(inf) outgoing"
    spectrum = trigops.solve(text, within=(1.5 - 2j, 3 - 1j))
    assert spectrum.eigenvalues == pytest.approx([4.75**0.5 - 1.5j])
    assert spectrum.complete
    with pytest.warns(trigops.AccuracyWarning, match="there may be more"):  # the mode 0.5 - 3.5i is too damped to show
        trigops.solve(text.replace("5*", "0.5*"), within=(0.3 - 4j, 0.7 - 3j))


def test_schwarzschilds_mode_with_the_wave_at_the_horizon_divided_out():
    text = "((1 - 2/r)*u')' - 2*i*w*u' = (6/r^2 - 6/r^3)*u; eigenvalue w; u(2) bounded; u(inf) outgoing"
    spectrum = trigops.solve(text, near=0.37 - 0.09j, k=1)
    assert spectrum.eigenvalues == pytest.approx([0.37367168 - 0.08896232j], abs=1e-8)  # Leaver (1985)


@pytest.mark.parametrize("count", [1, 30])
def test_a_free_beam_with_the_wavenumber_as_its_eigenvalue(count):
    spectrum = trigops.solve("y'''' = w^4*y; eigenvalue w; w > 0; y''(0) = y'''(0) = y''(1) = y'''(1) = 0", k=count)
    roots = [_root(lambda w: mpmath.cos(w) - mpmath.sech(w), (n + 1.5) * mpmath.pi) for n in range(count)]
    assert spectrum.eigenvalues == pytest.approx(roots, rel=1e-10)
    assert spectrum.complete


def test_the_first_mesh_has_the_detail_of_a_computed_base_state():
    soliton = trigops.solve("u'' - u + u^6 = 0; u(-inf) = u(inf) = 0; u'(0) = 0; guess u = 1.3*sech(2*x)")
    text = "lam*v = (-v'' + v - 6*u(x)^5*v)'; v(-inf) = v(inf) = 0"
    typed = trigops.solve(text.replace("u(x)^5", "3.5*sech(2.5*x)^2"), near=0.6, k=1)
    assert trigops.solve(text, {"u": soliton}, near=0.6, k=1).eigenvalues == pytest.approx(typed.eigenvalues, rel=1e-9)


def test_the_leader_across_a_continuum():
    spectrum = trigops.solve("-y'' - 6*sech(x)^2*y = w^2*y; eigenvalue w; y(-inf) = y(inf) = 0", which="LI", k=2)
    assert spectrum.eigenvalues == pytest.approx([2j, 1j])
    assert spectrum.complete


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize(
    "text, lowest",  # of exponentials, less terms below 1e-40
    [
        ("y' = v; -v' = lam*y; v(0) = 300*y(1); v(1) = -300*y(0)", -9e4),
        ("y' = v; -v' = lam*y; y(0) = 1000*integral(y); y(1) = 0", -1e6),
        ("-u'' = lam*u; v' = w; -w' = lam*v; u'(0) = -1e4*v(0); w(0) = -1e4*u(0); u(1) = v(1) = 0", -1e8),
    ],
)
def test_a_remote_surface_mode_of_a_first_order_system(text, lowest, k):
    spectrum = trigops.solve(text, k=k)
    assert spectrum.complete
    assert spectrum.eigenvalues[0] == pytest.approx(lowest, rel=1e-9)


def with_an_integral_on(length):
    return f"L = {length}; L*y' = v; -L*v' - 1e5*integral(y)/L = lam*y; y(0) = y(L) = 0"


LOWEST_WITH_AN_INTEGRAL = -99365.52849472914  # of exponentials, as above


@pytest.mark.parametrize("length", [1e-25, 1e-15, 1e15])
def test_an_integral_of_another_size_than_its_function(length):
    spectrum = trigops.solve(with_an_integral_on(length), k=1)
    assert spectrum.complete
    assert spectrum.eigenvalues[0] == pytest.approx(LOWEST_WITH_AN_INTEGRAL, rel=1e-9)


def test_eigenvalues_of_the_matrices_that_miss_the_known_ones_give_no_count(monkeypatch):
    exact = counting._all_eigenvalues
    monkeypatch.setattr(counting, "_all_eigenvalues", lambda *arguments: 1.03 * exact(*arguments))
    spectrum = trigops.solve(with_an_integral_on(1), k=1)
    assert spectrum.complete
    assert spectrum.eigenvalues[0] == pytest.approx(LOWEST_WITH_AN_INTEGRAL, rel=1e-9)
