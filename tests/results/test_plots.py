"""What the plots draw, read back from the axes and compared with closed forms."""

import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy import pi
from numpy.testing import assert_allclose

import trigops

matplotlib.use("Agg")

STRING = "-y'' = lam*y; y(0) = y(pi) = 0"
SHIFTED = "-a*y'' + b*y = E*y; y(0) = y(pi) = 0; eigenvalue E; a = 1; b = 0"  # E = a·n² + b
PARABOLA = "a*u'' = 2*b; u(0) = u(1) = 0; a = 1; b = 1"  # u = x(x − 1)·b/a


@pytest.fixture(autouse=True)
def drawn_and_closed():
    """Some faults show only when a figure is rendered."""
    yield
    try:
        for number in pyplot.get_fignums():
            pyplot.figure(number).savefig(io.BytesIO(), dpi=20)
    finally:
        pyplot.close("all")


def curves(ax):
    return [line.get_data() for line in ax.lines if len(line.get_xdata())]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []


def labels(ax):
    return ax.get_xlabel(), ax.get_ylabel()


def failing_sweep(text, values, **options):
    with pytest.warns(trigops.AccuracyWarning):
        return trigops.parse(text).sweep(values, **options)


class TestSolution:
    def test_the_curve_and_the_users_names(self):
        ax = trigops.solve("T_in'' + T_in = 0; T_in(0) = 0; T_in(pi/2) = 1; θ in [0, pi/2]").plot()
        [(x, y)] = curves(ax)
        assert_allclose(y, np.sin(x), atol=1e-10)
        assert_allclose(x[[0, -1]], [0, pi / 2])
        assert (labels(ax), legend(ax)) == (("θ", "T_in"), [])

    def test_a_complex_system(self):
        ax = trigops.solve("p' = i*p; q' = 1; p(0) = 1; q(3) = 3").plot()
        for (x, y), exact in zip(curves(ax), (np.cos, np.sin, np.positive), strict=True):
            assert_allclose(y, exact(x), atol=1e-10)
        assert legend(ax) == ["Re p", "Im p", "q"]
        assert [line.get_linestyle() for line in ax.lines] == ["-", "--", "-"]
        assert ax.lines[0].get_color() == ax.lines[1].get_color() != ax.lines[2].get_color()

    def test_a_derivative(self):
        ax = trigops.solve(PARABOLA).diff().plot()
        [(x, y)] = curves(ax)
        assert_allclose(y, 2 * x - 1, atol=1e-10)
        assert ax.get_ylabel() == "u'"

    def test_a_half_line_is_cut_where_nothing_is_left_to_see(self):
        [(x, y)] = curves(trigops.solve("u'' = u; u(0) = 1; u(inf) = 0").plot())
        assert_allclose(y, np.exp(-x), atol=1e-9)
        assert x[0] == 0 and 4 < x[-1] < 20

    def test_a_layer_is_drawn_with_points_inside_it(self):
        [(_, y)] = curves(trigops.solve("1e-6*u'' + u' = 0; u(0) = 0; u(1) = 1").plot())
        assert np.abs(np.diff(y)).max() < 0.2

    def test_given_axes_and_style(self):
        ax = pyplot.subplots()[1]
        assert trigops.solve("u' = i*u; u(0) = 1; x in [0, 1]").plot(ax, c="k", ls=":", lw=3) is ax
        assert [(own.get_color(), own.get_linestyle(), own.get_linewidth()) for own in ax.lines] == [
            ("k", ":", 3),
            ("k", "--", 3),
        ]

    def test_text_is_never_read_as_mathtext(self):
        ax = trigops.solve(PARABOLA).plot(label=r"$\nonsense{$")
        assert legend(ax) == [r"$\nonsense{$"]
        assert not any(own.get_parse_math() for own in (ax.xaxis.label, ax.yaxis.label, *ax.get_legend().get_texts()))

    def test_without_matplotlib(self, monkeypatch):
        solution = trigops.solve(PARABOLA)
        with monkeypatch.context() as patch, pytest.raises(ImportError, match=r"trigops\[plot\]") as caught:
            patch.setitem(sys.modules, "matplotlib", None)
            solution.plot()
        assert isinstance(caught.value, trigops.TrigopsError)


class TestSpectrum:
    def test_eigenfunctions(self):
        ax = trigops.solve(SHIFTED, k=3).plot()
        for n, (x, y) in enumerate(curves(ax), 1):
            assert_allclose(y, np.sqrt(2 / pi) * np.sin(n * x), atol=1e-9)
        assert (labels(ax), legend(ax)) == (("x", "y"), ["E = 1", "E = 4", "E = 9"])

    def test_a_hundred_eigenfunctions_have_a_row_each(self):
        ax = trigops.solve(STRING, k=100).plot()
        assert (len(curves(ax)), legend(ax)) == (100, [])
        for index, (x, y) in enumerate(curves(ax)):
            assert_allclose(y, index + 0.45 * np.sin((index + 1) * x), atol=1e-3)

    def test_on_a_half_line_all_reach_equally_far(self):
        ax = trigops.solve("-y'' - 2/r*y = lam*y; y(0) = y(inf) = 0", k=3).plot()
        (r, ground), *others = curves(ax)
        assert_allclose(ground, 2 * r * np.exp(-r), atol=1e-8)
        assert [own[-1] for own, _ in others] == [r[-1]] * 2

    def test_complex_eigenfunctions(self):
        ax = trigops.solve("-i*y' = lam*y; y(1) = exp(i)*y(0)", k=1).plot()
        (x, real), (_, imaginary) = curves(ax)
        values = real + 1j * imaginary
        assert_allclose(values / values[0], np.exp(1j * x), atol=1e-9)
        assert legend(ax) == ["lam = 1", "Re y", "Im y"]

    def test_the_complex_plane(self):
        ax = trigops.solve(SHIFTED, {"b": 2j}, k=3).plot_eigenvalues(color="k")
        assert_allclose(curves(ax), [([1, 4, 9], [2, 2, 2])], atol=1e-9)
        assert labels(ax) == ("Re E", "Im E")

    def test_rounding_is_not_magnified(self):
        [(real, imaginary)] = curves(trigops.solve("y' = lam*y; y(0) = y(2*pi)", k=5).plot_eigenvalues())
        assert not real.any()
        assert_allclose(np.sort(imaginary), [-2, -1, 0, 1, 2], atol=1e-9)

    def test_an_empty_spectrum_says_so(self):
        spectrum = trigops.solve("y' = lam*y; y(0) = 0; x in [0, 1]")
        for ax in spectrum.plot(), spectrum.plot_eigenvalues():
            assert (curves(ax), [text.get_text() for text in ax.texts]) == ([], ["no eigenvalues"])


class TestSweep:
    def test_bands_run_in_the_order_of_the_parameter(self):
        ax = trigops.parse(SHIFTED).sweep({"b": [2, 0, 1]}, k=2).plot()
        assert_allclose(curves(ax), [([0, 1, 2], [1, 2, 3]), ([0, 1, 2], [4, 5, 6])], atol=1e-9)
        assert (labels(ax), ax.get_xscale()) == (("b", "E"), "linear")

    @pytest.mark.parametrize("order", [1, -1])
    def test_of_two_parameters_the_longer_is_the_axis(self, order):
        b = np.arange(3)
        ax = trigops.parse(SHIFTED).sweep(dict([("a", [1, 2]), ("b", b)][::order]), k=2).plot()
        assert_allclose(curves(ax), [(b, a * n**2 + b) for a in (1, 2) for n in (1, 2)], atol=1e-9)
        assert (labels(ax), legend(ax)) == (("b", "E"), ["a = 1", "a = 2"])
        first, second, third, _ = (line.get_color() for line in ax.lines)
        assert first == second != third

    def test_a_failed_point_is_a_gap_with_a_mark(self):
        ax = failing_sweep(SHIFTED, {"a": [0, 1]}, k=1).plot()
        band, cross = curves(ax)
        assert_allclose(band, ([0, 1], [np.nan, 1]))
        assert (ax.lines[0].get_marker(), list(cross[0]), legend(ax)) == (".", [0], ["failed"])

    def test_inaccurate_points_are_ringed(self):
        assert legend(failing_sweep(SHIFTED, {"a": [1, 2]}, k=2, N=5).plot()) == ["not converged"]

    def test_a_complex_parameter(self):
        ax = trigops.parse(SHIFTED).sweep({"b": [1j, 1 + 2j]}, k=1).plot()
        assert_allclose(curves(ax), [([0, 1], [1, 2]), ([0, 1], [1, 2])], atol=1e-9)
        assert [text.get_text() for text in ax.get_xticklabels()] == ["1i", "1 + 2i"]
        assert legend(ax) == ["real part", "imaginary part"]

    def test_a_geometric_sweep_has_a_logarithmic_axis(self):
        assert trigops.parse(SHIFTED).sweep({"a": np.geomspace(1e-3, 1, 4)}, k=1).plot().get_xscale() == "log"

    def test_a_family_of_solutions(self):
        ax = failing_sweep(PARABOLA, {"a": [0, 1], "b": [1, 3]}).plot()
        for b, (x, y) in zip([1, 3], curves(ax), strict=True):
            assert_allclose(y, b * x * (x - 1), atol=1e-10)
        assert legend(ax) == ["a = 1, b = 1", "a = 1, b = 3", "2 of 4 failed"]

    def test_a_large_family_has_a_colour_bar(self):
        ax = trigops.parse(PARABOLA).sweep({"b": np.linspace(1, 2, 12)}).plot()
        assert (len({line.get_color() for line in ax.lines}), legend(ax)) == (12, [])
        assert (ax.figure.axes[1].get_ylabel(), ax.figure.axes[1].get_ylim()) == ("b", (1, 2))

    def test_each_solution_stays_in_its_own_interval(self):
        ax = trigops.parse("u' = 1; u(0) = 0; x in [0, L]").sweep({"L": [1, 2]}).plot()
        assert [x[-1] for x, _ in curves(ax)] == [1, 2]

    def test_when_every_point_fails(self):
        ax = failing_sweep("u'' + a*u = 1; u(0) = u(pi) = 0", {"a": [1, 9]}).plot()
        assert [text.get_text() for text in ax.texts] == ["every point failed"]


class TestConvergence:
    def test_the_error_of_the_worst_eigenvalue(self):
        problem, counts = trigops.parse(STRING), [5, 7, 9]
        ax = problem.plot_convergence(counts, k=2, label="arc")
        with pytest.warns(trigops.AccuracyWarning):
            exact = [np.abs(problem.solve(N=N, k=2).eigenvalues - [1, 4]).max() for N in counts]
        assert_allclose(curves(ax), [(counts, exact)], rtol=1e-3)
        assert (labels(ax), legend(ax), ax.get_yscale()) == (("N", "largest error in lam"), ["arc"], "log")

    def test_two_kinds_of_nodes_on_one_picture(self):
        problem = trigops.parse("u'' = u; u(0) = 1; u(1) = 2")
        ax = problem.plot_convergence([5, 21])
        problem.plot_convergence([5, 21], ax, nodes=lambda N: np.linspace(0, 1, N), period=2)
        (_, arc), (_, equal) = curves(ax)
        assert arc[1] < 1e-12 < equal[1] < equal[0]
