import pickle
import random

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import trigops
from trigops.coefficients.table_files import decode_table

AREA = trigops.parse("u' = V(x); u(0) = 0; x in [0, 1]")
X, Y = [0, 0.25, 0.5, 0.75, 1], [1.5, -2.25, 1250.5, 4, 0.001]
CLEAN = "x,V\n0,1.5\n0.25,-2.25\n0.5,1250.5\n0.75,4\n1,0.001\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("step", [1, -1])
def test_a_table_is_the_spline_through_it(step):
    assert AREA.solve({"V": (X[::step], Y[::step])})(0.6) == pytest.approx(CubicSpline(X, Y).integrate(0, 0.6), 1e-12)


@pytest.mark.parametrize("table", [np.array([X, Y]), np.array([X, Y]).T, [*zip(X, Y)]])
def test_a_table_may_be_an_array_or_rows(table):
    assert AREA.solve({"V": table})(0.6) == pytest.approx(CubicSpline(X, Y).integrate(0, 0.6), 1e-12)


def test_an_array_whose_rows_could_be_its_columns_is_refused():
    with pytest.raises(trigops.ProblemError, match="xs, ys"):
        AREA.solve({"V": np.array([[0, 1], [1, 3]])})


def test_a_result_owns_its_table():
    x = np.linspace(0, np.pi, 9)
    y = np.full(9, 2.0)
    problem = trigops.parse("-y'' + V*y = lam*y; y(0) = y(pi) = 0", {"V": (x, y)})
    spectrum = problem.solve(k=1)
    x *= 2
    y[:4] = 50
    assert spectrum.eigenfunctions[0](1) / spectrum.eigenfunctions[0](2) == pytest.approx(np.sin(1) / np.sin(2))
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert pickle.loads(pickle.dumps(problem)).solve(k=1).eigenvalues == pytest.approx([3])


def test_a_table_of_the_unknown():
    T = np.linspace(300, 400, 6)
    problem = trigops.parse("(k(T)*T')' = 0; T(0) = 300; T(1) = hot; hot = 400", {"k": (T, T / 100)})
    assert problem.solve()(0.5) == pytest.approx(125_000**0.5)
    with pytest.raises(trigops.ProblemError, match="the table k runs from 300 to 400"):
        problem.solve({"hot": 420})


@pytest.mark.parametrize(
    "text",
    [
        "u' = V(x); u(0) = 0; x in [0, 1.001]",
        "u' = V(2*x); u(0) = 0; x in [0, 1]",
        "u' = 1; u(0) = V(2); x in [0, 1]",
        "u' = u^2; u(0) = V(2)/1e6; x in [0, 1]",
        "u'' = u + V(x); u(0) = u(inf) = 0",
    ],
)
def test_a_table_is_not_extrapolated(text):
    with pytest.raises(trigops.ProblemError, match="the table V runs from 0 to 1, and the problem needs it"):
        trigops.solve(text, {"V": (X, Y)})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (([0, 1, 1], [1, 2, 3]), "index 2: the point 1 is repeated from index 1"),
        (([0, 2, 1, 3], [1, 2, 3, 4]), "index 2: the point 1 is out of order"),
        (([0, 1, 2], [1, None, 3]), "index 1: a value is missing"),
        (([0, 1, 2], np.ma.array([1, 2, 3], mask=[0, 1, 0])), "index 1: a value is missing"),
        (([0, 1], [1, 2, 3]), "2 points and 3 values"),
        (([0], [1]), "at least two rows"),
        (([0, 1], [[1, 2], [3, 4]]), "flat sequences"),
        (([0, 1j], [1, 2]), "complex points"),
        (([0, 1e-300, 1], [0, 1e300, 0]), "too steep"),
        ((range(1_000_001), [0]), "limit of 1,000,000"),
    ],
)
def test_bad_columns(table, message):
    with pytest.raises(trigops.ProblemError, match=message):
        AREA.solve({"V": table})


def test_a_long_table_with_a_narrow_peak():
    x = np.linspace(0, 1, 100_000)
    y = 1 + np.exp(-(((x - 0.3) / 1e-3) ** 2))
    u = AREA.solve({"V": (x, y)}, tol=1e-8)
    assert abs(u(1) - CubicSpline(x, y).integrate(0, 1)) < u.error


def test_what_is_left_out_of_a_long_table_enters_the_error():
    x = np.linspace(0, 1, 20_000)
    y = 2 + np.sin(5 * x) + np.random.default_rng(0).normal(0, 1e-4, len(x))
    with pytest.warns(trigops.AccuracyWarning):
        u = AREA.solve({"V": (x, y)})
    assert abs(u(x) - CubicSpline(x, y).antiderivative()(x)).max() < u.error < 1e-2


FILES = {
    **{name: ("T in °C\n" + CLEAN).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")},
    "no header, with a mark": CLEAN[4:].encode("utf-8-sig"),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": GERMAN.replace("1250", "1.250"),
    "thousands in a code page": GERMAN.replace("1250", "1\xa0250").encode("cp1252"),
    "titles and units": "sep=;\nRun;17\n2024\n\nx;V\n[m];[eV]\n" + GERMAN[4:] + "\nSource: the lab\n",
    "empty rows and columns": "".join(f",{line},,\n,,,\n\n" for line in CLEAN.split()),
    "comments": "# 1,2\n" + CLEAN.replace("0.75", "# checked\n0.75"),
    "descending": "\n".join(CLEAN.split()[:0:-1]),
    "spellings": CLEAN.replace("-", "\N{MINUS SIGN}").replace("0.001", "1.0D-03").replace("0.25", "+.25"),
}


def decoded(data):
    return decode_table(data if isinstance(data, bytes) else data.encode(), "t.csv")


@pytest.mark.parametrize("name", FILES)
def test_a_file_as_it_is_saved(name):
    table = decoded(FILES[name])
    assert table.knots.tolist() == X
    assert table(table.knots) == pytest.approx(Y, abs=1e-10)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("0,1.5", "0,"), "row 2: a value is missing"),
        (CLEAN.replace("1,0.001", "1"), "row 6: a value is missing"),
        (CLEAN.replace("0.75,", ","), "row 5: a value is missing"),
        (CLEAN.replace("0.75,", "#N/A,"), "row 5: '#N/A' is not a number"),
        (CLEAN.replace(",1.5", ",nan"), "row 2: 'nan' is not a number"),
        (CLEAN.replace(",1.5", ",1e999"), "row 2: a value is missing or infinite"),
        (CLEAN.replace("0.75", "\n0.25"), "row 6: the point 0.25 is repeated from row 3"),
        (GERMAN.replace(";", ","), "row 2: there are 3 columns"),
        (GERMAN.replace("0,75", "0.75"), "'1,5' in row 2 has a decimal comma, but '0.75' in row 5"),
        ("1;1,250\n2;2,500", "row 1: '1,250' may be 1250 or 1.25"),
        ("1;1.250\n2;2.500", "row 1: '1.250' may be 1.25 or 1250"),
        ("1\t500\n2\t1.000\n3\t1.500", "row 2: '1.000' may be 1 or 1000"),
        ("", "no row of just two numbers"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        ("1,2\n" * 2_000_001, "limit of 1,000,000 rows"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_a_file_is_named(data, message):
    with pytest.raises(trigops.ProblemError, match=message):
        decoded(data)


def mutated_file(seed):
    chance = random.Random(seed)
    data = chance.choice([*FILES.values()])
    data = bytearray(data if isinstance(data, bytes) else data.encode())
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(len(data) + 1)
        insertions = [b"", b"e308", b"e-320", chance.randbytes(1), bytes([chance.choice(b',;.\t\n\r" -#09\0')])]
        data[at : at + chance.choice([0, 1, 1, 9])] = chance.choice(insertions)
    return bytes(data)


def test_a_mutated_file_gives_a_table_or_our_error(seeds=range(1500)):
    for seed in seeds:
        try:
            table = decoded(mutated_file(seed))
        except trigops.ProblemError as error:
            assert str(error).encode().startswith(b"t.csv")
        else:
            assert np.all(np.diff(table.knots) > 0)
            assert np.isfinite(table.spline.c).all()
