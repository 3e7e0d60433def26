"""A support that follows samples, with inertia."""

import pytest
from cases import fd, layer, np, vf
from pytest import approx
from scipy.interpolate import CubicSpline

TIMES = np.linspace(0, 1, 101)
RECORD = 0.01 * (1 - np.cos(2 * np.pi * TIMES))


def driven(motion, **keywords):
    return layer(top=vf.Displacement(4, (motion, 0)), **{"inertia": True} | keywords)


@pytest.mark.parametrize("dt", [0.0025, 0.007, 0.015, 0.025])
def test_steps_between_the_samples_get_one_warning(dt):
    problem = driven(vf.Amplitude(TIMES, RECORD))
    with pytest.warns(UserWarning, match="each kink is an impact.*times=amplitude.times"):
        problem.solve(dt=dt, end=0.1)
    problem.solve(dt=dt, end=0.15)


def test_ramps_and_steps_on_the_samples_get_none():
    record = vf.Amplitude(TIMES, RECORD)
    assert driven(record).solve(times=record.times[:9]).t == 0.08
    for dt in (0.01, 0.02):
        assert driven(record).solve(dt=dt, end=0.103).t == 0.103
    assert driven(record, inertia=False).solve(dt=0.007, end=0.02).t == 0.02
    for ramp in (vf.Amplitude([0, 0.01, 0.02, 1], [0, 1, 1, 0]), vf.Amplitude(TIMES, 0.3 * TIMES)):
        assert driven(ramp).solve(dt=0.007, end=0.03).t == 0.03


def test_a_spline_cures_it():
    t, fine = fd.Constant(0.0), np.linspace(0, 1, 401)
    resampled = vf.Amplitude(fine, CubicSpline(TIMES, RECORD, bc_type="clamped")(fine))
    found, expected = (
        driven(motion, time=t.assign(0)).solve(dt=0.0025, end=0.1).reaction(4)[0]
        for motion in (resampled, 0.01 * (1 - fd.cos(2 * np.pi * t)))
    )
    assert found == approx(expected, rel=0.01)
