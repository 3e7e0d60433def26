"""A known series, written in the layouts that labs use and read back."""

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from running import floats

import visco_fd as vf

CELSIUS, LOGS = [-10, 5, 20], [1.5, 0, -1]
X = np.logspace(-2, 3, 16)
series = st.lists(st.tuples(floats(1, 3), floats(-1, 2)), min_size=1, max_size=4).map(
    lambda terms: 10 ** np.transpose(terms)
)
savers = st.sampled_from(["csv", "semicolons", "utf-16", "xlsx", "xls"])


def relaxation(terms, log=0):
    return 10 + np.exp(-X[:, None] / terms[1] / 10**log) @ terms[0]


def complex_modulus(terms, log=0):
    s = 2j * np.pi * X[:, None] * terms[1] * 10**log
    return 10 + (s / (1 + s)) @ terms[0]


def save(folder, saver, *sheets, name="data"):
    path = folder / f"{name}.{saver}"
    sheets = [[[c if isinstance(c, str) else float(c) for c in r] for r in s] for s in sheets]
    if saver == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
        book.save(path)
    elif saver == "xls":
        book = xlwt.Workbook()
        for n, rows in enumerate(sheets):
            sheet = book.add_sheet(f"Sheet{n}")
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        book.save(path)
    else:
        separator, mark = {"csv": ",.", "semicolons": ";,", "utf-16": "\t."}[saver]
        lines = (
            separator.join(c if isinstance(c, str) else f"{c:.12e}".replace(".", mark) for c in row)
            for rows in sheets
            for row in rows
        )
        path.write_text("\n".join(lines), encoding="utf-16" if saver == "utf-16" else "utf-8")
    return path


def rows(*columns):
    return [list(row) for row in zip(*columns, strict=True)]


def each(build, curves):
    return [item for pair in zip(CELSIUS, curves, strict=True) for item in build(*pair)]


def pairs(curves):
    return rows(*each(lambda c, y: [X, y], curves))


def turned(curves, label=lambda c: c):
    return each(lambda c, y: [[label(c), *y]], curves)


NAMES = ["Time (s)", "E (MPa)"]
IN_TIME = {
    "a column each": lambda e: [[NAMES[0], *(f"E {c} °C (MPa)" for c in CELSIUS)], *rows(X, *e)],
    "suffixes": lambda e: [["t_s", *(f"E_{c}C_MPa" for c in CELSIUS)], *rows(X, *e)],
    "temperatures alone": lambda e: [
        ["Time", *(f"T = {c} °C" for c in CELSIUS)], ["s", *["MPa"] * 3], *rows(X, *e)
    ],
    "numbers under a title": lambda e: [[NAMES[1]], [NAMES[0], *CELSIUS], *rows(X, *e)],
    "pairs under captions": lambda e: [each(lambda c, y: [f"{c}°C", ""], e), NAMES * 3, *pairs(e)],
    "pairs under numbers": lambda e: [
        ["Temperature (°C)", *each(lambda c, y: [c, ""], e)], ["", *NAMES * 3],
        *(["", *row] for row in pairs(e)),
    ],
    "pairs over captions": lambda e: [
        ["Time", "E"] * 3, ["s", "MPa"] * 3, each(lambda c, y: ["", f"{c} C"], e), *pairs(e)
    ],
    "a row each": lambda e: [[NAMES[0], *X], *turned(e, "E at {} °C (MPa)".format)],
    "a matrix": lambda e: [[NAMES[1]], ["T (°C) \\ t (s)", *X], *turned(e)],
    "a matrix with times across": lambda e: [[NAMES[1]], [NAMES[0], *X], *turned(e)],
    "steps": lambda e: each(
        lambda c, y: [
            ["[Step]"], ["Step name", f"Stress relaxation ({c}.0 °C)"], ["Number of points", 16],
            ["Variables", "Time", "Step time", "Modulus"], ["Units", "min", "s", "MPa"],
            *rows(["Data point"] * 16, X + 7, X, y),
        ], e,
    ),
    "intervals": lambda e: each(
        lambda c, y: [
            ["Interval and data points:", 1, 16],
            ["Interval data:", "Point No.", "Time", "Relaxation Modulus", "Temperature"],
            ["", "", "", "Average"], ["", "", "[s]", "[MPa]", "[°C]"],
            *rows([""] * 16, range(16), X, y, c + 0.2 * (-1) ** np.arange(16)),
        ], e,
    ),
    "notes under one header": lambda e: [
        NAMES, *each(lambda c, y: [[f"Temperature: {c} °C"], *rows(X, y)], e)
    ],
}  # fmt: skip


def is_series(data, expected, x=X):
    assert data.temperature == approx(np.repeat(CELSIUS, 16) + 273.15)
    assert data.x == approx(np.tile(x, 3))
    assert data.y == approx(np.concatenate(expected).reshape(48, -1), rel=1e-8)
    assert (data.unit, data.skipped) == ("MPa", 0)


@pytest.mark.parametrize("layout", IN_TIME)
@settings(max_examples=8)
@given(series, savers)
def test_relaxation_at_several_temperatures(tmp_path_factory, layout, terms, saver):
    curves = [relaxation(terms, log) for log in LOGS]
    path = save(tmp_path_factory.getbasetemp(), saver, IN_TIME[layout](curves))
    bare = layout in ("numbers under a title", "a matrix with times across")
    is_series(vf.read_test_data(path, temperature_unit="C" if bare else None), curves)


SWEEPS = {
    "storage": (["E' (MPa)", "E'' (kPa)"], lambda z: [z.real, 1e3 * z.imag]),
    "degrees": (["|E*| (MPa)", "δ (°)"], lambda z: [abs(z), np.angle(z, deg=True)]),
    "radians": (["E* [MPa]", "Phase [rad]"], lambda z: [abs(z), np.angle(z)]),
    "tangent": (["Complex modulus (MPa)", "tan δ"], lambda z: [abs(z), z.imag / z.real]),
    "logarithms": (["log E' (MPa)", "ln(E''/MPa)"], lambda z: [np.log10(z.real), np.log(z.imag)]),
}


@pytest.mark.parametrize("how", ["files", "list", "sheets", "wide", "grouped"])
@settings(max_examples=12)
@given(series, savers, st.sampled_from(list(SWEEPS)))
def test_sweeps_at_several_temperatures(tmp_path_factory, how, terms, saver, form):
    folder, (names, columns) = tmp_path_factory.getbasetemp(), SWEEPS[form]
    curves = [complex_modulus(terms, log) for log in LOGS]
    tables = each(lambda c, z: [[[f"T={c} C"], ["f (Hz)", *names], *rows(X, *columns(z))]], curves)
    wide = [[f"{name} {c} °C", *columns(z)[i]] for c, z in zip(CELSIUS, curves, strict=True)
            for i, name in enumerate(names)]  # fmt: skip
    if how == "files":
        path = {c: save(folder, saver, t[1:], name=c) for c, t in zip(CELSIUS, tables, strict=True)}
    elif how == "list":
        path = [save(folder, saver, table, name=i) for i, table in enumerate(tables)]
    elif how == "sheets":
        path = save(folder, saver, *tables)
    else:
        order = wide if how == "wide" else wide[::2] + wide[::-2]
        path = save(folder, saver, rows(["f (Hz)", *X], *order))
    data = vf.read_test_data(path, temperature_unit="C" if how == "files" else None)
    is_series(data, [np.column_stack([z.real, z.imag]) for z in curves], 2 * np.pi * X)


TERMS = np.array([[900, 400], [0.5, 40]])
E = relaxation(TERMS)


def test_a_wide_table_is_fitted_to_its_series(tmp_path):
    curves = [relaxation(TERMS, log) for log in LOGS]
    table = [each(lambda c, y: [f"{c}°C", ""], curves), ["X", "Y"] * 3, *pairs(curves)]
    data = vf.read_test_data(save(tmp_path, "csv", table), columns="time,modulus")
    fit = vf.fit_prony(data, shift="table")
    assert fit.shift.log_factors == approx(LOGS, abs=0.02)
    assert fit.modulus * fit.relaxation(X) == approx(E, rel=0.02)


def test_the_option_log10_spares_the_phase(tmp_path):
    z = complex_modulus(TERMS)
    table = [["f (Hz)", "G*", "Phase"], *rows(np.log10(X), np.log10(abs(z)), np.angle(z, deg=True))]
    data = vf.read_test_data(save(tmp_path, "csv", table), log10=True, window=(0.1, 10))
    assert data.y @ [1, 1j] == approx(z[3:10])


def test_a_phase_that_may_be_in_either_unit(tmp_path):
    table = [["f (Hz)", "G*", "Phase"], *rows(X, E, X * 0 + 0.5)]
    with pytest.raises(ValueError, match="degrees or in radians"):
        vf.read_test_data(save(tmp_path, "csv", table))


TWO = {
    "headers": lambda a, b: [NAMES, *rows(X, a), NAMES, *rows(X, b)],
    "a time that starts again": lambda a, b: [NAMES, *rows(X, a), *rows(X, b)],
    "a remark": lambda a, b: [NAMES, *rows(X, a), ["second run"], *rows(X, b)],
    "side by side": lambda a, b: [NAMES * 2, *rows(X, a, X, b)],
    "labels": lambda a, b: [
        ["Specimen", *NAMES],
        *rows(["A", "B"] * 16, X.repeat(2), np.c_[a, b].flat),
    ],
}


@pytest.mark.parametrize("layout", TWO)
def test_only_repeats_that_agree_are_pooled(layout, tmp_path):
    data = vf.read_test_data(save(tmp_path, "csv", TWO[layout](E, 1.04 * E)))
    assert vf.fit_prony(data).modulus == approx(1.02 * 1310, rel=2e-3)
    path = save(tmp_path, "csv", TWO[layout](E, 1.3 * E))
    with pytest.raises(ValueError, match="factor of 1.3.*table="):
        vf.read_test_data(path)
    assert vf.read_test_data(path, table=2).y[:, 0] == approx(1.3 * E)


def test_a_test_that_goes_on_under_a_new_header(tmp_path):
    first, second = [NAMES, *rows(X[:8], E[:8])], ["Time (min)", "E (GPa)"]
    path = save(tmp_path, "csv", [*first, second, *rows(X[8:] / 60, E[8:] / 1e3)])
    assert vf.read_test_data(path).y[:, 0] == approx(E)
    with pytest.raises(ValueError, match="not pooled"):
        vf.read_test_data(save(tmp_path, "csv", [*first, second, *rows(X[8:] / 60, E[8:] / 300)]))


def test_steps_that_are_no_test_are_left_out_by_name(tmp_path):
    z, names = complex_modulus(TERMS), ["f (Hz)", "G' (Pa)", "G'' (Pa)"]
    amplitude = [["[step]"], ["Amplitude sweep - 1"], names, *rows(X * 0 + 1, z.real, z.imag)]
    flow = [["[step]"], ["Flow - 2"], ["Stress", "Viscosity"], ["Pa", "Pa.s"], *rows(X, X)]
    sweep = [["[step]"], ["Frequency sweep - 3"], names, *rows(X, z.real, z.imag)]
    path = save(tmp_path, "csv", amplitude, flow, sweep)
    for table in (None, 3, "frequency sweep"):
        assert vf.read_test_data(path, table=table).y @ [1, 1j] == approx(z)
    assert "1 (Amplitude sweep - 1), 2 (Flow - 2)" in vf.read_test_data(path).report


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([NAMES, *rows(X, 2 * E)], r"second file.*\{temperature: file\}"),
        ([["Time (s)", "G (MPa)"], *rows(X, E)], "tensile and shear"),
        ([["Time (s)", "D (1/MPa)"], *rows(X, 1 / E)], "creep and relaxation"),
        ([["Time (s)", "E"], *rows(X, E)], "gives no unit"),
        ([["Cured at 80 °C"], NAMES, *rows(X, 2 * E)], "not pooled"),
    ],
)
def test_files_that_make_no_one_test(second, message, tmp_path):
    files = [save(tmp_path, "csv", [["T = 20 °C"], NAMES, *rows(X, E)], name="a")]
    with pytest.raises(ValueError, match=message):
        vf.read_test_data([*files, save(tmp_path, "csv", second)])
    with pytest.raises(ValueError, match="temperature_unit="):
        vf.read_test_data({20: files[0]})


def test_a_modulus_beside_its_inverse_needs_a_witness(tmp_path):
    table = [["Time", "Modulus", "Compliance"], *rows(X, E, 1 / E)]
    with pytest.raises(ValueError, match="compliance=Compliance"):
        vf.read_test_data(save(tmp_path, "csv", table))
    assert vf.read_test_data(save(tmp_path, "csv", [["[step]"], ["Creep"], *table])).test == "creep"
    held = [["Time", "Modulus", "Stress"], *rows(X, E, X * 0 + 2)]
    data = vf.read_test_data(save(tmp_path, "csv", held))
    assert (data.test, data.y[:, 0]) == ("creep", approx(1 / E))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_headings_of_two_lines(separator, tmp_path):
    rows = [('"Time\r\n(s)"', '"Modulus\r\n(MPa)"'), *((t, 100 + 900 * np.exp(-t)) for t in X)]
    text = "\r\n".join(separator.join(map(str, row)) for row in rows)
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert vf.read_test_data(tmp_path / "a.csv").y.max() == approx(100 + 900 * np.exp(-0.01))
