"""Ramps, baselines and recoveries, against the closed form for a sum of ramps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from running import floats

import visco_fd as vf

HEADER = "Time (s),Strain,Stress (MPa)"
T = np.array([0, 1, 10, 100])


def modulus(t):
    return 100 + 900 * np.exp(-t / 2) + 400 * np.exp(-t / 40)


def ramp_stress(t):
    """The integral of ``modulus``."""
    return 100 * t - 1800 * np.expm1(-t / 2) - 16000 * np.expm1(-t / 40)


def ramp_strain(t):
    """The integral of the compliance 1 − 0.9 exp(−t/10), whose modulus is 1 + 9 exp(−t)."""
    return t + 9 * np.expm1(-t / 10)


def driven(t, corners, levels, ramp=ramp_stress):
    bends = np.diff(np.r_[0, np.diff(levels) / np.diff(corners), 0])
    response = sum(b * ramp(np.maximum(t - c, 0)) for b, c in zip(bends, corners, strict=True))
    return np.interp(t, corners, levels), response


def save(path, *columns, header=HEADER):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=header, comments="")
    return path


def fitted(path, **options):
    fit = vf.fit_prony(vf.read_test_data(path, **options))
    return fit.modulus * fit.relaxation(T)


@settings(max_examples=15)
@given(
    st.sampled_from([0, 3, 20]), st.integers(1, 20), floats(-0.05, 0.05), st.sampled_from([1, -1]),
    st.sampled_from([(0.01, 0.01), (0.01, 0.02), (0.01, 0), (0.01, -0.01)]),
    st.sampled_from([0, 500]),
)  # fmt: skip
def test_any_ramp_baseline_and_second_step(
    tmp_path_factory, wait, rise, offset, sign, levels, clock
):
    t = np.arange(0, 300, 0.25)
    strain, stress = driven(t, [wait, wait + rise, 150, 155], [0, levels[0], *levels])
    path = tmp_path_factory.getbasetemp() / "ramp.csv"
    save(path, t + clock, sign * strain + 0.003 * bool(wait), sign * stress + offset)
    assert fitted(path) == approx(modulus(T), rel=1e-3)


def test_creep_with_recovery(tmp_path):
    t = np.unique(np.r_[0, np.geomspace(0.01, 50, 40), 50 + np.geomspace(0.01, 80, 40)])
    stress, strain = driven(t, [0, 0.01, 50, 50.01], [0, 0.02, 0.02, 0], ramp_strain)
    path = save(tmp_path / "a.csv", t, strain, stress)
    assert vf.read_test_data(path).test == "creep"
    assert fitted(path) == approx(1 + 9 * np.exp(-T), rel=1e-4)


def test_a_fluid_s_recovery_ends_on_a_plateau(tmp_path):
    own, text = np.geomspace(0.01, 50, 40), ""
    for start, strain, stress in ((0, 0.5 + own / 6, 1), (50, 0 * own + 50 / 6, 0)):
        columns = own, own + start, strain, 0 * own + stress
        text += save(tmp_path / "a.csv", *columns, header="Step time," + HEADER).read_text()
    (tmp_path / "a.csv").write_text(text)
    assert fitted(tmp_path / "a.csv") == approx(2 * np.exp(-T / 3), abs=2e-3)


def test_a_creep_step_and_its_recovery_step_are_one_history(tmp_path):
    own, text = np.geomspace(0.01, 50, 40), ""
    for name, start in (("Creep - 1", 0), ("Recovery - 2", 50)):
        stress = np.full(40, 0.02 * (not start))
        strain = 0.02 * (1 - 0.9 * np.exp(-(own + start) / 10))
        strain -= 0.02 * (1 - 0.9 * np.exp(-own / 10)) * bool(start)
        header = f"[step]\n{name}\nStep time,Time,Strain,Stress,Modulus\ns,s,,MPa,MPa"
        columns = own, own + start, strain, stress, stress / strain
        text += save(tmp_path / "a.csv", *columns, header=header).read_text()
    (tmp_path / "a.csv").write_text(text)
    assert "whole history" in vf.read_test_data(tmp_path / "a.csv").report
    assert fitted(tmp_path / "a.csv") == approx(1 + 9 * np.exp(-T), rel=5e-3)
    with pytest.raises(ValueError, match="recovery needs the creep"):
        fitted(tmp_path / "a.csv", table=2, columns="strain=Strain,stress=Stress")


@pytest.mark.parametrize("clocks", ["Time (s)", "Step time (s)", "Step time (s),Time (s)"])
@pytest.mark.parametrize("levels", [(1, 0), (1, 0, 1), (1, 0, 2, 0, 4, 0)])
@pytest.mark.filterwarnings("ignore:.*Each step has its own time")
def test_cycles_of_creep_and_recovery(clocks, levels, tmp_path):
    own, text = np.geomspace(0.3, 50, 15), ""
    jumps = np.diff([0, *levels])
    for n, level in enumerate(levels):
        t = own + 50 * n
        strain = sum(jumps[i] * (1 - 0.9 * np.exp(-(t - 50 * i) / 10)) for i in range(n + 1))
        times = [own if "Step" in name else t for name in clocks.split(",")]
        header = f"{clocks},Strain,Stress (MPa)"
        text += save(tmp_path / "a.csv", *times, strain, 0 * t + level, header=header).read_text()
    (tmp_path / "a.csv").write_text(text)
    assert fitted(tmp_path / "a.csv") == approx(1 + 9 * np.exp(-T), rel=1e-4)


@pytest.mark.slow
def test_a_long_noisy_record(tmp_path):
    t, random = np.linspace(0, 400, 100_000), np.random.default_rng(1)
    strain, stress = driven(t, [5, 8], [0, 0.01])
    noise = random.normal(0, [[1e-5], [0.02]], (2, len(t)))
    data = vf.read_test_data(
        save(tmp_path / "a.csv", t, strain + noise[0], stress + noise[1] + 0.3)
    )
    fit = vf.fit_prony(data)
    assert fit.modulus * fit.relaxation(T) == approx(modulus(T), rel=0.01)
    assert fit.relaxation.times == approx([2, 40], rel=0.02)


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize("rise", [5, 30, 200])
def test_a_densely_sampled_ramp_is_no_baseline(rise, skipped, tmp_path):
    t = np.arange(0, 200, 0.1)[skipped:]
    path = save(tmp_path / "a.csv", t, *driven(t, [0, rise], [0, 0.01]))
    assert fitted(path) == approx(modulus(T), rel=1e-4)


@pytest.mark.parametrize("wait", [0, 10])
def test_noise_in_the_strain_does_not_soften_the_fit(wait, tmp_path):
    t = np.arange(0, 200, 0.1)
    noise = np.random.default_rng(0).normal(0, [[5e-5], [0.05]], (2, len(t)))
    path = save(tmp_path / "a.csv", t, *(noise + driven(t, [wait, wait + 5], [0, 0.01])))
    assert fitted(path) == approx(modulus(T), rel=0.025)


def test_a_window_keeps_the_past_but_does_not_fit_it(tmp_path):
    t = np.arange(0, 300, 0.5)
    strain, stress = driven(t, [0, 4], [0, 0.01])
    stress[t < 3] *= 0.5
    stress[t > 250] = 0  # The specimen broke.
    path = save(tmp_path / "a.csv", t, strain, stress)
    assert fitted(path, window=(3, 250)) == approx(modulus(T), rel=1e-3)
    with pytest.warns(UserWarning, match="window="):
        fitted(path)


def test_ramps_at_several_temperatures(tmp_path):
    t, files = np.r_[np.arange(0, 2, 0.2), np.geomspace(2, 300, 50)], {}
    for celsius, factor in ((10, 4), (20, 1), (30, 0.25)):
        columns = driven(t, [0, 2], [0, 0.01], lambda t, a=factor: a * ramp_stress(t / a))
        files[celsius] = save(tmp_path / f"{celsius}.csv", t, *columns)
    fit = vf.fit_prony(vf.read_test_data(files, temperature_unit="C"), shift="table")
    assert fit.shift.log_factors == approx(np.log10([4, 1, 0.25]), abs=0.01)
    assert fit.modulus * fit.relaxation(T) == approx(modulus(T), rel=0.01)


def test_opposite_signs_are_refused(tmp_path):
    t = np.arange(50.0)
    strain, stress = driven(t, [0, 4], [0, 0.01])
    with pytest.raises(ValueError, match="opposite signs"):
        fitted(save(tmp_path / "a.csv", t, strain, -stress))
