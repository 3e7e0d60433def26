"""Odd headers, columns that are passed over, and advice that works when it is followed."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import visco_fd as vf

T = np.logspace(-2, 3, 21)
F = np.logspace(-3.5, 1.5, 21)
ONES = np.ones(21)
COUNT = np.arange(21)
S = 2j * np.pi * F
Z = 100 + 900 * S / (S + 2) + 400 * S / (S + 0.025)


def modulus(t):
    return 100 + 900 * np.exp(-t / 0.5) + 400 * np.exp(-t / 40)


E = modulus(T)
WIDE = [modulus(T / factor) for factor in (1.1, 1, 0.9)]
#: Sweeps so close that they would pass for repeats.
LONG = np.tile(T, 3), np.concatenate(WIDE), np.repeat([20, 30, 40], 21)


def save(folder, header, *columns, separator=","):
    cells = [[c if isinstance(c, str) else f"{c:.10g}" for c in column] for column in columns]
    rows = map(",".join, zip(*cells, strict=True))
    path = folder / "data.txt"
    path.write_text("\n".join([header, *rows]).replace(",", separator), encoding="utf-8")
    return path


def advice(message):
    return re.findall('columns="(.*?)"', str(message))


def is_wide(data):
    assert data.temperature == approx(LONG[2] + 273.15)
    assert np.column_stack([data.x, data.y]) == approx(np.column_stack(LONG[:2]))


@pytest.mark.parametrize(
    "header",
    [
        "Time,Modulus\nin min,in GPa",
        "Time,Modulus\n/min,/GPa",
        "Time,Modulus\n<minute>,<GPa>",
        "Time,Modulus\nUnit: min,Unit: GPa",
        "min,GPa\nTime,Modulus",
        "Step,Relaxation\ntime,modulus\nmin,GPa",
        "Time,Modulus\n1,2\nmin,GPa",
        ",Modulus\nmin,GPa",
        "Time (min),Rel. Mod. (GPa)",
        "Time (min),#Mean modulus (GPa)",
        "Sig1,Time (min)\nSig2,Modulus (GPa)\nSize,17.5,12.8,3.1\nDate,today\nStartOfData",
        "# Column 1: Time (min)\n# Column 2: Modulus (GPa)",
    ],
)
@pytest.mark.parametrize("separator", ",\t")
def test_names_and_units_wherever_they_stand(header, separator, tmp_path):
    data = vf.read_test_data(save(tmp_path, header, T / 60, E, separator=separator))
    assert (data.x, data.y[:, 0], data.unit) == (approx(T), approx(E), "GPa")


@pytest.mark.parametrize("separator", ",\t ")
@pytest.mark.parametrize("header", [",t,E", "t,E"])
def test_row_numbers_without_a_heading(header, separator, tmp_path):
    data = vf.read_test_data(save(tmp_path, header, COUNT + 1, T, E, separator=separator))
    assert (data.x, data.y[:, 0]) == (approx(T), approx(E))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Time (s),20,30,40\n,°C,°C,°C", {}),
        (",Temperature (°C),,\nTime (s),20,30,40", {}),
        ("Time,20,30,40\ns,MPa,MPa,MPa", {"temperature_unit": "C"}),
        (",20,30,40\ns,MPa,MPa,MPa", {"temperature_unit": "C"}),
        ("Relaxation modulus (MPa)\n,20,30,40", {"temperature_unit": "C"}),
        ("Time (s),E,E,E\n,20,30,40", {"temperature_unit": "C"}),
        (",20,30,40\nTime (s),E,E,E", {"temperature_unit": "C"}),
        (",20,30,40", {"temperature_unit": "C", "columns": "time,modulus"}),
        (",20 °C,30 °C,40 °C", {"columns": "time,modulus"}),
        ("Temperature (°C),20,30,40", {"columns": "time,modulus"}),
    ],
)
def test_bare_numbers_as_temperatures(header, options, tmp_path):
    path = save(tmp_path, header, T, *WIDE)
    is_wide(vf.read_test_data(path, **options))
    if options:
        cure = 'columns="time,modulus"' if "columns" in options else "temperature_unit="
        with pytest.raises(ValueError, match=cure):
            vf.read_test_data(path)


def test_a_sweep_that_is_left_out_of_a_wide_table(tmp_path):
    with pytest.warns(UserWarning, match="Column 2 .* is left out"):
        vf.read_test_data(save(tmp_path, "t,X 20 °C,E 30 °C,E 40 °C", T, *WIDE))


@pytest.mark.parametrize("name", ["#Temp(degC)", "Oven (°C)", "Probe 1 [C]", "Temp (˚C)", "Ts_C"])
def test_a_column_in_a_unit_of_temperature_is_used(name, tmp_path):
    is_wide(vf.read_test_data(save(tmp_path, f"t,E,{name}", *LONG)))


def test_units_in_the_cells(tmp_path):
    is_wide(vf.read_test_data(save(tmp_path, "t,E,Bath", *LONG[:2], [f"{c} °C" for c in LONG[2]])))


def test_full_width_digits(tmp_path):
    data = vf.read_test_data(save(tmp_path, "t,E\n０．００１,１４００", T, E))
    assert (data.x[0], data.y[0, 0]) == (0.001, 1400)


@pytest.mark.parametrize(
    ("name", "columns"), [("", None), ("Theta", None), ("Room (°C)", None), ("T (C)", "t,E")]
)
def test_what_may_be_the_temperature_gets_a_warning(name, columns, tmp_path):
    path = save(tmp_path, f"t,E,{name}", *LONG)
    with pytest.warns(UserWarning, match="Column 3 .* from 20 to 40") as caught:
        vf.read_test_data(path, columns=columns)
    use, skip = advice(caught[0].message)
    is_wide(vf.read_test_data(path, columns=use, temperature_unit="C"))
    assert vf.read_test_data(path, columns=skip).temperature is None


@pytest.mark.parametrize(
    ("name", "values"), [("RH (%)", 20 + 3 * COUNT), ("f (Hz)", ONES), ("Tan delta", 0.1 * ONES)]
)
def test_other_columns_that_matter(name, values, tmp_path):
    path = save(tmp_path, f"t,E,{name}", T, E, values)
    with pytest.warns(UserWarning, match="Column 3") as caught:
        vf.read_test_data(path)
    assert vf.read_test_data(path, columns=advice(caught[0].message)[0]).y[:, 0] == approx(E)


def test_names_of_several_words_between_spaces(tmp_path):
    path = save(tmp_path, "Time (s),Eng. Strain,Eng. Stress (MPa)", T, ONES, E, separator=" ")
    assert vf.read_test_data(path).y[:, 0] == approx(E)
    path = save(tmp_path, "t,E,Odd name,Frequency", T, E, ONES, F, separator=" ")
    with pytest.warns(UserWarning, match="column of 'Frequency' is not known"):
        vf.read_test_data(path)


def test_columns_that_do_not_matter_are_quiet(tmp_path):
    header = "No,t,E(t),Velocity (rad/s),Force (N),RH (%),Frequency (Hz),Specimen C"
    path = save(tmp_path, header, COUNT, T, E, 1 / T, E, 50 + COUNT % 2, ONES, COUNT)
    assert vf.read_test_data(path).y[:, 0] == approx(E)


@pytest.mark.parametrize("name", ["Frequency (Hz)", "Osc (Hz)", "Drive (rad/s)"])
def test_a_frequency_that_varies_rules_relaxation_out(name, tmp_path):
    header = f"Time (s),{name},Stress (MPa),Strain (%),B (MPa),A (MPa)"
    x = F * (2 * np.pi if "rad" in name else 1)
    path = save(tmp_path, header, 30 + COUNT, x, abs(Z), ONES, Z.real, Z.imag)
    with pytest.raises(ValueError, match="rules creep and relaxation out") as caught:
        vf.read_test_data(path)
    data = vf.read_test_data(path, columns=advice(caught.value)[0])
    assert (data.x, data.y @ [1, 1j]) == (approx(2 * np.pi * F), approx(Z))


def test_a_sweep_that_hides_its_frequency_fits_poorly(tmp_path):
    path = save(tmp_path, "Time,Stress,Strain", 30 + 30 * COUNT, abs(Z)[::-1], ONES)
    with pytest.warns(UserWarning, match="misses the data"):
        vf.fit_prony(vf.read_test_data(path))


UNKNOWN = [
    ({"Clock (s)": T, "Foo (%)": ONES, "Bar (MPa)": E / 100}, E),
    ({"Time (s)": T, "Raw stress (MPa)": E / 100, "Raw strain": ONES / 100}, E),
    ({"Time (s)": T, "": E}, E),
    ({"": T, "E (MPa)": E}, E),
    ({"Time (s)": T, "X (1/MPa)": 1 / E}, 1 / E),
    ({"nu (Hz)": F, "Visc. (MPa)": Z.imag, "Elast. (MPa)": Z.real}, Z.real),
    ({"f (Hz)": F, "E (MPa)": Z.real, "tan d": Z.imag / Z.real}, Z.real),
]


@settings(max_examples=40)
@given(st.sampled_from(UNKNOWN), st.randoms())
def test_the_advice_fits_the_columns_in_any_order(tmp_path_factory, case, random):
    columns = [*case[0].items(), ("No", COUNT), ("Gap (mm)", ONES)]
    random.shuffle(columns)
    names, values = zip(*columns, strict=True)
    path = save(tmp_path_factory.getbasetemp(), ",".join(names), *values)
    with pytest.raises(ValueError, match="columns=") as caught:
        vf.read_test_data(path)
    assert vf.read_test_data(path, columns=advice(caught.value)[0]).y[:, 0] == approx(case[1])


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("X,Y,X,Y", (T, E, T, E), E),
        ("t,E,T (C),T (C)", (T, E, 20 * ONES, 30 * ONES), E),
        ("T (C),t,E", (20 + COUNT, T, E), E),
    ],
)
def test_other_advice_works(header, columns, expected, tmp_path):
    path = save(tmp_path, header, *columns)
    with pytest.raises(ValueError, match="columns=") as caught:
        vf.read_test_data(path)
    assert vf.read_test_data(path, columns=advice(caught.value)[0]).y[:, 0] == approx(expected)


def test_the_advice_for_an_angle_keeps_the_columns_in_place(tmp_path):
    path = save(tmp_path, "No,w,A (Pa),B (deg)", COUNT, F, abs(Z), np.angle(Z, deg=True))
    with pytest.raises(ValueError, match="is an angle") as caught:
        vf.read_test_data(path, columns="_,omega,storage,loss")
    assert vf.read_test_data(path, columns=advice(caught.value)[0]).y @ [1, 1j] == approx(Z)


def test_a_loss_with_an_unknown_name(tmp_path):
    path = save(tmp_path, "Other (MPa),f (Hz),E' (MPa)", Z.imag, F, Z.real)
    with pytest.warns(UserWarning, match="loss") as caught:
        vf.read_test_data(path)
    assert vf.read_test_data(path, columns=advice(caught[-1].message)[0]).y @ [1, 1j] == approx(Z)


def test_sweeps_with_and_without_their_loss(tmp_path):
    first = save(tmp_path, "f (Hz),E',E''", F, Z.real, Z.imag).rename(tmp_path / "first.txt")
    second = save(tmp_path, "f (Hz),E'", F, Z.real)
    with pytest.raises(ValueError, match="has no loss modulus"):
        vf.read_test_data([first, second])
    second.write_text(f"{second.read_text()}\n{first.read_text()}")
    with pytest.warns(UserWarning, match="for want of a loss modulus: table 1"):
        assert vf.read_test_data(second).y @ [1, 1j] == approx(Z)
