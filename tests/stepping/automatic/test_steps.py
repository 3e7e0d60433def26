import numpy as np
import pytest
from cases import SOLID_FORMS, TH, fd, held_shear, layer, maxwell, mean, shaken, solid, square, vf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from running import floats

from visco_fd.stepping.automatic.signal import kinks


def top(state):
    """u_x at y = 1, which is the largest value in simple shear."""
    x = state.displacement.dat.data_ro[:, 0]
    return x[abs(x).argmax()]


def history(problem, **keywords):
    return np.array([(state.t, top(state)) for state in problem.steps(**keywords)]).T


def creep(t):
    return np.where(t > 0, 1 - 2 / 3 * np.exp(-np.maximum(t, 0) / 3), 0)


def ramp_response(t):
    return np.where(t > 0, t - 2 * (1 - np.exp(-np.maximum(t, 0) / 3)), 0)


def response_to(times, values, t):
    """The layer's answer to a piecewise linear traction."""
    bends = np.diff(np.concatenate([[0], np.diff(values) / np.diff(times), [0]]))
    return values[0] * creep(t) + ramp_response(np.subtract.outer(t, times)) @ bends


def relative_error(found, exact):
    return (abs(found - exact) / np.maximum.accumulate(abs(exact)).clip(1e-300)).max()


@pytest.mark.slow
@pytest.mark.parametrize("form", SOLID_FORMS)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_creep_meets_the_tolerance(tolerance, form):
    problem = layer(form=form)
    t, u = history(problem, end=1e6, tolerance=tolerance)
    assert t[-1] == 1e6
    assert relative_error(u, 0.01 * creep(t)) < tolerance
    assert problem.statistics.steps == len(t) < (90 if form == "exponential" else 900)
    assert problem.statistics.factorisations == 1


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_an_arm_far_faster_than_the_step(tolerance):
    material = solid(shear=1 + 1e6, bulk=1e6, shear_relaxation=vf.Prony([1e6 / (1 + 1e6)], [1e-6]))
    t, u = history(layer(1.0, material), end=10, tolerance=tolerance)
    exact = 1 - 1e6 / (1 + 1e6) * np.exp(-t / (1 + 1e-6))
    assert relative_error(u, exact) < tolerance
    assert len(t) < 200


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_the_stress_meets_the_tolerance(tolerance):
    """A bar that is held at its length relaxes with E(t), while its width changes."""
    bcs = [vf.Roller((1, 3)), vf.Displacement(2, 0.01, (1, 0))]
    kernel = vf.Prony(np.full(8, 0.12), 10.0 ** np.arange(-4, 4))
    material = solid(shear_relaxation=kernel)
    problem = vf.ViscoelasticProblem(square(), material, bcs=bcs, inertia=False, plane="stress")
    found = np.array([(s.t, s.reaction(2)[0]) for s in problem.steps(end=1e5, tolerance=tolerance)])

    def youngs(s):
        shear = 3 * (0.04 + (0.12 * s[..., None] / (s[..., None] + 1 / kernel.times)).sum(axis=-1))
        return 0.01 * 90 * shear / (30 + shear) / s

    angle = (np.arange(-16, 16) + 0.5) * np.pi / 16  # Talbot's contour, after Weideman.
    z = 32 * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    slope = 32 * (0.5017 / np.tan(0.6407 * angle) + 0.2645j)
    slope -= 32 * 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2
    t = found[:, :1]
    exact = (np.exp(z) * youngs(z / t) * slope / (32j * t)).sum(axis=1).real
    assert abs(found[:, 1] - exact).max() < tolerance * 0.0818182


def test_a_pulse_is_not_stepped_over():
    times = [7, 7 + 1e-9, 7.1, 7.1 + 1e-9]
    t, u = history(layer(vf.Amplitude(times, [0, 0.01, 0.01, 0])), end=10)
    assert set(times) <= set(t)
    assert u[-1] == approx(8.31288e-5, rel=1e-3)


@pytest.mark.parametrize("start", [0, 3.21, 7])
def test_a_pulse_in_ufl_is_found(start):
    time = fd.Constant(0.0)
    load = fd.conditional(fd.And(time > start, time < start + 0.05), 1, 0)
    t, u = history(layer(load, time=time), end=10, tolerance=1e-4)
    exact = creep(t - start) - creep(t - start - 0.05) * (t > start + 0.05)
    inside = abs(t - start - 0.05) > 1e-9
    assert abs(u - exact)[inside].max() < 1e-4 * creep(0.05)
    assert u[-1] > 0.9 * exact[-1]
    assert len(t) < 40


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_many_cycles(tolerance):
    time = fd.Constant(0.0)
    t, u = history(layer(fd.sin(2 * time), time=time), end=30, tolerance=tolerance)
    lag = (2 / 9) / (1 / 3 + 2j)
    exact = np.imag((1 / 3 + lag) * np.exp(2j * t) - lag * np.exp(-t / 3))
    assert relative_error(u, exact) < tolerance


def test_a_long_smooth_history_takes_few_steps():
    times = np.linspace(0, 20, 20_001)
    values = np.minimum(times, 5) / 5 + 0.2 * np.sin(times)
    t, u = history(layer(vf.Amplitude(times, values)), end=20)
    assert len(t) < 100
    assert 5 in t
    assert relative_error(u, response_to(times, values, t)) < 1e-3


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(floats(0.01, 20), floats(-1, 1).map(lambda x: round(x, 3))),
        min_size=2,
        max_size=6,
    )
)
def test_any_piecewise_linear_load(points):
    times, values = np.cumsum([p[0] for p in points]), np.array([0.5, *(p[1] for p in points[1:])])
    t, u = history(layer(vf.Amplitude(times, values)), end=times[-1] + 5)
    assert set(kinks(times, values, 1e-3)) <= set(t)
    scale = np.maximum.accumulate(abs(exact := response_to(times, values, t)))
    assert (abs(u - exact) <= 1e-3 * scale).all()


def test_steps_shrink_after_a_jump_in_temperature_or_load():
    time, load = fd.Constant(0.0), fd.Constant(1.0)
    material = solid(1e3, shift=vf.WLF(6, 10, 20))
    problem = layer(load, material, time=time, temperature=fd.conditional(time > 100, 30, 20))
    t, u = history(problem, end=200)
    assert relative_error(u, creep(np.minimum(t, 100) / 1e3 + np.maximum(t - 100, 0))) < 1e-3
    load.assign(2)
    t, u = history(problem, end=1e4)
    assert relative_error(u, 1 + creep(t - 200)) < 1e-3
    assert t[0] < 201


def test_times_with_a_tolerance_yield_only_there():
    log, probe = vf.EnergyLog(), vf.Probe([(0, 1)], every=2)
    problem = layer()
    t, u = history(problem, times=[1, 10, 100], tolerance=1e-5, outputs=[log, probe])
    assert list(t) == list(log.times[1:]) == [1, 10, 100]
    assert list(probe.times) == [0, 10]
    assert u == approx(0.01 * creep(t), rel=1e-5)
    assert problem.statistics.steps > 10
    # Rejected steps would count twice. Creep dissipates half of the work of its delayed part.
    assert log.dissipated[-1] == approx(1e-4 / 3, rel=1e-4)
    assert np.ptp(log.stored + log.dissipated - log.work) < 1e-4 * log.work[-1]


def test_a_fluid_with_a_pressure_and_the_fluid_form():
    fluid = solid(shear=1, shear_relaxation=vf.Prony([1], [1]))
    t, u = history(layer(1.0, fluid, **TH), end=1e8)
    assert relative_error(u, 1 + t) < 1e-3
    state = held_shear(maxwell(), form="fluid").solve(end=3, tolerance=1e-4)
    assert mean(state.stress[0, 1]) == approx(0.01 * maxwell().shear_modulus(3), abs=3e-6)


def test_a_restart_equals_an_unbroken_run(tmp_path):
    whole, second = layer(), layer()
    steps = whole.steps(end=50)
    for _ in range(4):
        next(steps)
    whole.save(tmp_path / "run.h5")
    second.restore(tmp_path / "run.h5")
    assert approx(np.array([(s.t, top(s)) for s in steps]), rel=1e-7) == history(second, end=50).T


def test_bad_requests():
    with pytest.raises(ValueError, match="quasi-static.*inertia=False"):
        shaken().solve(end=1)
    with pytest.raises(ValueError, match="only one"):
        layer().solve(dt=1, end=1, tolerance=1e-3)
    with pytest.raises(ValueError, match="tolerance is a fraction"):
        layer().solve(end=1, tolerance=0)
