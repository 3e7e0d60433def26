"""Made-up files in the layouts of real instruments, each with a known series."""

import numpy as np
import pytest
from pytest import approx
from running import ROOT, shared

import visco_fd as vf
from visco_fd.calibration.plot import plot_fit

LAB = ROOT / "tests" / "data" / "lab"


def fit(name, shift=None, **options):
    return vf.fit_prony(vf.read_test_data(LAB / name, **options), shift=shift)


@pytest.mark.parametrize(
    ("name", "options", "modulus"),
    [
        ("two_tests.txt", {"table": 1}, 1400),
        ("two_tests.txt", {"table": 2}, 280),
        ("two_tests.txt", {"table": "b"}, 280),
        ("two_steps.txt", {"table": 1}, 1400),
        ("remark_in_heading.csv", {}, 1400),
        ("force_beside_frequency.txt", {}, 1400),
        ("magnitude_and_phase.csv", {}, 1400),
        ("magnitude_and_phase.csv", {"columns": "frequency,magnitude,phase"}, 1400),
        ("pairs_of_columns.csv", {"columns": "time=X,modulus=Y"}, 1400),
        ("pairs_of_columns.csv", {"columns": "time=X,modulus=Y", "table": "c"}, 1400),
        ("creep_ringing_start.csv", {"window": (0.2, None)}, 2),
        ("sweep_beside_time.csv", {}, 1400),
        ("hash_in_heading.csv", {"shift": "table"}, 1400),
        ("engineering_names.csv", {}, 1400),
        ("creep_and_recovery_cycles.txt", {}, 2000),
        ("numbered_signals.txt", {}, 1400),
    ],
)
def test_the_modulus(name, options, modulus):
    assert fit(name, **options).modulus == approx(modulus, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("logarithms.csv", {}, "log10=True"),
        ("two_tests.txt", {}, r"table 1 \(A\), table 2 \(B\).*table="),
        ("two_tests.txt", {"table": 3}, r"no table 3, only 1 \(A\), 2 \(B\)"),
        ("two_tests.txt", {"table": 0}, "at least 1"),
        ("two_steps.txt", {}, "table="),
        ("rig_record.csv", {}, "force and displacement need the specimen's size"),
        ("rig_record.csv", {"columns": "time,strain,stress"}, "in mm.*specimen's size"),
        ("pairs_of_columns.csv", {}, r"headings \['X', 'Y'"),
        ("amplitude_sweep.csv", {}, "all 8 rows have one frequency"),
        (
            "magnitude_and_phase.csv",
            {"columns": "frequency,storage,loss", "modulus_unit": "Pa"},
            "is an angle.*magnitude,phase",
        ),
        ("creep_beside_modulus.txt", {"columns": "modulus=Stiffness"}, "no heading is"),
        ("creep_ringing_start.csv", {"window": (1e3, None)}, "lies in the window"),
        ("creep_ringing_start.csv", {"window": (2, 1)}, "from below to"),
        ("creep_ringing_start.csv", {"window": 2}, r"\(from, to\)"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(ValueError, match=message):
        fit(name, **options)


@pytest.mark.parametrize("columns", [None, "time=Step time,compliance=Compliance"])
def test_creep_beside_its_inverse(columns):
    found = fit("creep_beside_modulus.txt", columns=columns)
    assert found.modulus * found.relaxation(3) == approx(1 + 9 * np.exp(-3), rel=1e-4)


def test_a_storage_modulus_alone(tmp_path):
    with pytest.warns(UserWarning, match="loss modulus was not measured"):
        data = vf.read_test_data(LAB / "storage_only.csv")
    found = vf.fit_prony(data)
    assert found.modulus == approx(1400, rel=1e-4)
    assert found.relaxation.times == approx([0.5, 40], rel=1e-3)
    plot_fit(data, found, tmp_path / "fit.png")
    assert (tmp_path / "fit.png").stat().st_size


def test_a_step_that_is_not_understood_leaves_a_gap_in_the_history(tmp_path):
    text = (LAB / "creep_and_recovery_cycles.txt").read_text()
    (tmp_path / "a.txt").write_text(text.replace("Shear Strain", "Foo", 1))
    with pytest.warns(UserWarning, match="table 1 .* not understood"):
        vf.read_test_data(tmp_path / "a.txt")


def test_a_named_column_always_wins():
    data = vf.read_test_data(LAB / "creep_beside_modulus.txt", columns="modulus=Modulus")
    assert (data.test, data.y[0, 0]) == ("relaxation", 9.91085)


def test_a_ramp_with_an_offset_in_the_stress():
    found, t = fit("ramp_then_hold.csv"), np.array([0, 1, 10, 100])
    assert found.modulus * found.relaxation(t) == approx(200 + 250 * np.exp(-t / 10), rel=1e-4)


def test_logarithms_against_inverse_time():
    with pytest.warns(UserWarning, match=r"log\(1/t\)"):
        assert fit("logarithms.csv", log10=True).modulus == approx(1400, rel=1e-4)


def test_a_clamp_is_announced():
    with pytest.warns(UserWarning, match="window=") as caught:
        fit("creep_ringing_start.csv")
    assert "bound of the search" in str(caught[-1].message)


def test_shifts_that_follow_no_law():
    with pytest.warns(UserWarning, match='bound.*shift="table"'):
        fit("shift_at_bound.csv")
    found = fit("shift_at_bound.csv", shift="table")
    assert found.shift.temperatures == approx([253.15, 263.15, 273.15])
    assert found.shift.log_factors == approx([1.4, 0, -1.85], abs=0.01)
    assert found.material(poisson=0.3).shift == found.shift


@pytest.mark.parametrize(("reference", "first"), [(258.15, 0.7), (252.15, -0.14)])
def test_a_table_is_zero_at_its_reference(reference, first):
    data = vf.read_test_data(LAB / "shift_at_bound.csv")
    shift = vf.fit_prony(data, shift="table", reference=reference).shift
    assert np.log10(shift([reference, 253.15])) == approx([0, first], abs=0.01)


def test_a_table_follows_public_sweeps_that_no_law_does():
    data = vf.read_test_data(shared("data/pyvisco/freq_user_raw.csv"))
    found = vf.fit_prony(data, shift="table")
    assert np.log10(found.shift(list(found.shift_factors))) == approx(
        [*found.shift_factors.values()]
    )
    assert found.error < 0.09
