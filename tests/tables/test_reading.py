import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from running import floats

import visco_fd as vf
from visco_fd.tables import grid
from visco_fd.tables.headings import read_heading
from visco_fd.tables.numerals import parse_columns

ROWS = [(0.1, 1234.5, 20.25), (1.0, 1500.0, 110.5), (10.0, 2100.25, 300.0), (100.0, 2500.0, 90.0)]
HEADER = ["f (Hz)", "E' (MPa)", "E'' (MPa)"]


def text(header=HEADER, rows=ROWS, separator=",", number=str):
    lines = [*([header] if header else []), *([number(x) for x in row] for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines)


def read(folder, content, **options):
    path = folder / "data.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return vf.read_test_data(path, **options)


def is_clean(data):
    assert np.column_stack([data.x / (2 * np.pi), data.y]) == approx(np.array(ROWS))
    assert (data.unit, data.temperature) == ("MPa", None)


def comma(x):
    return str(x).replace(".", ",")


VARIANTS = {
    "semicolons and decimal commas": text(separator=";", number=comma),
    "tabs and decimal commas": text(separator="\t", number=comma),
    "spaces and decimal commas": text(separator="   ", number=comma),
    "quoted decimal commas": text(number=lambda x: f'"{comma(x)}"'),
    "grouped digits": text(
        separator=";", number=lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,"))
    ),
    "Fortran": text(separator=" ", number=lambda x: f"{x:.6E}".replace("E", "D")),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(separator="\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "Windows-1252": ("Prüfung bei 23 °C\n" + text(["f [Hz]", "E’ [MPa]", "E” [MPa]"])).encode(
        "cp1252"
    ),
    "old Mac": text().replace("\n", "\r"),
    "notes": "DMA 850\nLength,10.0,Width,5.0\n12,13,14\nFrequency,sweep\n\n" + text(),
    "a row of units": "Frequency,Storage Modulus,Loss Modulus\n" + text(["Hz", "[MPa]", "(MPa)"]),
    "suffixes": text(["freq_Hz", "E_stor_MPa", "E_loss / MPa"]),
    "capitals": text().upper(),
    "small letters": text().lower(),
    "long names between spaces": text(
        ["Frequency (Hz)", "Storage Modulus (MPa)", "Loss Modulus (MPa)"], separator=" "
    ),
    "names with symbols": text(
        ["Frequency f [Hz]", "Storage modulus G' [MPa]", "Loss modulus G'' [MPa]"]
    ),
    "a header in a comment": "# made by hand\n# " + text(),
    "empty rows": text().replace("\n", "\n,,\n\n"),
    "extra columns": text(
        ["No", "Time (s)", *HEADER, "T (°C)", "Remark"],
        [(1, 5, *row, 23 + row[0] / 99, "ok") for row in ROWS],
    ),
    "short rows": text([*HEADER, "Temperature (K)", "Remark"]),
    "unsorted and repeated": text(rows=[*ROWS[::-1], ROWS[1]]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_labs_save_it_reads_like_a_clean_one(name, tmp_path):
    is_clean(read(tmp_path, VARIANTS[name]))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Operator's notes"])
    for name in ("run 1", "run 2"):
        sheet = book.create_sheet(name)
        for row in (["Title"], [], [None, *HEADER], *([None, *row] for row in ROWS)):
            sheet.append(row)
        book.save(tmp_path / f"{name}.xlsx")
    is_clean(vf.read_test_data(tmp_path / "run 1.xlsx"))
    is_clean(vf.read_test_data(tmp_path / "run 2.xlsx", sheet="run 2"))
    with pytest.raises(ValueError, match="sheet="):
        vf.read_test_data(tmp_path / "run 2.xlsx")


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (text(["freq", *HEADER[1:]]), "frequency_unit=", {"frequency_unit": "hz"}),
        (text(["freq (1/s)", *HEADER[1:]]), "frequency_unit=", {"frequency_unit": "Hz"}),
        (text(["omega (Hz)", *HEADER[1:]]), "frequency_unit=", {"frequency_unit": "Hz"}),
        (
            text(None),
            "columns=",
            {"columns": "frequency,storage,loss", "frequency_unit": "Hz", "modulus_unit": "MPa"},
        ),
        (
            text(["a (Hz)", "b (MPa)", "c (MPa)"]),
            "columns=",
            {"columns": ["frequency", "storage", "loss"]},
        ),
        (text(["Hertz (Hz)", *HEADER[1:]]), "columns=", {"columns": {"frequency": "hertz (hz)"}}),
        (
            text([*HEADER, "G'"], [(*row, 1) for row in ROWS]),
            r"\[2, 4\] could each",
            {"columns": "frequency,storage,loss,_"},
        ),
    ],
)
def test_what_cannot_be_known_names_its_option(content, message, cure, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)
    is_clean(read(tmp_path, content, **cure))


def test_an_ambiguous_decimal_mark(tmp_path):
    content = "t;E\n1;2,500\n2;1,500\n3;1,250\n"
    with pytest.raises(ValueError, match="2500 or 2.5.*decimal="):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",").y[0] == 2.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (text(number=comma), "separator and the decimal mark"),
        (text() + text(["f (Hz)", "E' (GPa)", "E'' (GPa)"]), "second table"),
        (text(rows=ROWS[:2]), "three different"),
        ("t,E,T (C)\n" + "".join(f"{i},{9 - i},{5 * i}\n" for i in range(1, 8)), "not in sweeps"),
        (
            "t,E,Temp\n" + "".join(f"{i % 3 + 1},1,{i // 3 * 9}\n" for i in range(6)),
            "temperature_unit=",
        ),
        ("time,strain,stress\n1,1,1\n2,2,2\n3,3,3\n", "stays constant"),
        (b"\xd0\xcf\x11\xe0", ".xlsx"),
        (b"PK\x03\x04", "no readable"),
        ("1,1\n" * (grid.MOST_ROWS + 1), "limit"),
        (b" " * (grid.MOST_BYTES + 1), "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_unusable_rows_are_counted(tmp_path):
    with pytest.warns(UserWarning, match=r"4 rows used, 3 skipped.*line 6, 7, 8"):
        data = read(tmp_path, text(rows=[*ROWS, (5, "n/a", 1), (6, -1, 1), (7, 1)]))
    is_clean(data)
    assert data.skipped == 3


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [
        ("G″ / Pa", ("loss", "Pa", "shear")),
        ("E(t) [GPa]", ("modulus", "GPa", "tensile")),
        ("Tan(δ)", ("tan_delta", None, None)),
        ("T in °C", ("temperature", "°C", None)),
        ("T (S)", ("time", "S", None)),
        ("ang. frequency (rad/s)", ("omega", "rad/s", None)),
        ("D(t) (1/MPa)", ("compliance", "1/MPa", "tensile")),
        ("Complex modulus (Pa)", ("magnitude", "Pa", None)),
        ("|E*| [ksi]", ("magnitude", "ksi", "tensile")),
        ("Dynamic modulus (MPa)", ("magnitude", "MPa", None)),
        ("|G*|/sinδ (Pa)", (None, "Pa", None)),
        ("Raw phase (°)", (None, "°", None)),
        ("Shear modulus (viscous component)(Pa)", ("loss", "Pa", "shear")),
        ("Modulus (imaginary) (Pa)", (None, "Pa", None)),
        ("Compressive strain (Extension) (%)", ("strain", "%", "tensile")),
        ("Strain (rate)", ("strain", "rate", None)),
        ("F [N]", (None, "N", None)),
        ("d (mm)", (None, "mm", None)),
        ("Ts [°C]", ("temperature", "°C", None)),
        ("log(t/min)", ("time", "min", None)),
        ("log10(E(t)) [MPa]", ("modulus", "MPa", "tensile")),
        ("lg G' (Pa)", ("storage", "Pa", "shear")),
        ("E (log MPa)", ("modulus", "MPa", "tensile")),
        ("E'' at -20 °C (MPa)", ("loss", "MPa", "tensile")),
        ("E (MPa, 20 °C)", ("modulus", "MPa", "tensile")),
        ("E1_25C", ("storage", None, "tensile")),
    ],
)
def test_headings(heading, meaning):
    assert read_heading(heading)[1:4] == meaning


@given(st.lists(floats(1e-300, 1e300), min_size=1), st.sampled_from(".,"))
def test_numbers_survive_either_decimal_mark(numbers, mark):
    cells = [repr(x).replace(".", mark) for x in [0.5, *numbers]]
    assert parse_columns([cells], range(len(cells)), None, False) == [[0.5, *numbers]]


@given(
    st.binary(max_size=30) | st.text("\"';,.\t\n 01e-#(", max_size=30).map(str.encode),
    st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore:.*(skipped|loss modulus was not|is not used)")
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, noise, at):
    clean = text().encode()
    try:
        data = read(tmp_path_factory.getbasetemp(), clean[:at] + noise + clean[at:])
    except ValueError as error:
        assert "Cannot read" in str(error)
    else:
        assert (data.y > 0).all()


@pytest.mark.parametrize("bad", ["#DIV/0!", "#N/A", "#####", "n/a"])
@pytest.mark.parametrize("header", [HEADER, None])
def test_a_bad_first_cell_is_no_comment_and_no_title(bad, header, tmp_path):
    options = {"columns": "frequency,storage,loss", "frequency_unit": "Hz", "modulus_unit": "MPa"}
    with pytest.warns(UserWarning, match="1 skipped"):
        is_clean(read(tmp_path, text(header, [(bad, 1.5, 2.5), *ROWS]), **options))


def test_a_bad_cell_does_not_break_its_sweep(tmp_path):
    rows = [(*row, celsius) for celsius in (20, 40) for row in ROWS[:3]]
    rows[0] = (0.1, "n/a", 1, 20)
    with pytest.warns(UserWarning, match="1 skipped"):
        data = read(tmp_path, text([*HEADER, "T (C)"], rows))
    assert data.temperature == approx([293.15] * 2 + [313.15] * 3)


def test_sweeps_without_their_temperatures_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="several temperatures"):
        read(tmp_path, text(rows=[*ROWS, *((f, e / 2, loss) for f, e, loss in ROWS)]))
