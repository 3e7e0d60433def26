"""The tolerance holds against the exact hereditary integral, and no run goes on without bound."""

import numpy as np
import pytest
from cases import TH, at, fd, layer, mean, solid, square, vf
from pytest import approx
from running import script
from scipy.integrate import solve_ivp
from scipy.signal import lfilter, lsim

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")]


def bar(kernel, load, time=None, pulled=True, **keywords):
    """E = 1 and ν = 0 on two rollers, with a stress or a displacement along x."""
    shift = keywords.pop("shift", None)
    material = vf.Material.isotropic(youngs=1, poisson=0, relaxation=kernel, shift=shift)
    end = vf.Traction(2, (load, 0)) if pulled else vf.Displacement(2, load, (1, 0))
    return vf.ViscoelasticProblem(
        square(1), material, bcs=[vf.Roller((1, 3)), end], inertia=False, time=time, **TH | keywords
    )


def tip(state):
    x = state.displacement.dat.data_ro[:, 0]
    return x[abs(x).argmax()]


def worst(found, exact):
    """Relative to the largest size so far."""
    return (abs(found - exact) / np.maximum.accumulate(abs(exact))).max()


def hereditary(kernel, start, rate, pace, pulled, times):
    """The strain under a stress, or the reverse, from the arms' equations by Radau's method."""
    phi, tau = kernel.weights, kernel.times

    def slope(t, y):
        relaxing = y[1:] * pace(t) / tau
        speed = rate(t) + pulled * relaxing.sum()
        return [speed, *(phi * speed - relaxing)]

    y = solve_ivp(
        slope, (0, times[-1]), start * np.append(1, phi), "Radau", times, rtol=1e-9, atol=1e-13
    ).y
    return y[0] if pulled else kernel.long_term * y[0] + y[1:].sum(axis=0)


@pytest.mark.parametrize("seed", range(12))
def test_any_kernel_load_and_temperature(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 5)
    relaxing = [1, 0.999, 0.6][seed % 3]
    weights = random.dirichlet(np.ones(count)) * relaxing
    kernel = vf.Prony(weights, 10 ** random.uniform(-4, 1, count))
    start, swing, omega = random.choice([0, 1]), random.uniform(0.5, 2), random.uniform(0.5, 2)
    pulled, heated = seed % 4 > 0, seed % 2
    tolerance = random.choice([1e-2, 1e-3, 1e-4])
    shift, time = vf.WLF(8, 50, 20), fd.Constant(0.0)
    heat = {"shift": shift, "temperature": 20 + 10 * fd.sin(1.3 * time)} if heated else {}
    problem = bar(kernel, start + swing * fd.sin(omega * time), time, pulled, **heat)
    read = tip if pulled else lambda state: state.reaction(2)[0]
    first = read(problem.state)
    t, found = np.transpose([(s.t, read(s)) for s in problem.steps(end=5, tolerance=tolerance)])
    exact = hereditary(
        kernel,
        start,
        lambda t: swing * omega * np.cos(omega * t),
        lambda t: 1 / shift(20 + 10 * np.sin(1.3 * t)) if heated else 1,
        pulled,
        t,
    )
    assert (abs(found - exact) <= tolerance * np.maximum.accumulate(abs(exact)).clip(first)).all()


@pytest.mark.parametrize("form", ["exponential", "velocity"])
@pytest.mark.parametrize("tau", [1e-2, 1e-4])
def test_a_fluid_keeps_its_elastic_strain(tau, form):
    time = fd.Constant(0.0)
    problem = bar(vf.Prony([1], [tau]), fd.sin(time), time, form=form)
    t, u = np.transpose([(state.t, tip(state)) for state in problem.steps(end=7)])
    assert worst(u, np.sin(t) + 2 * np.sin(t / 2) ** 2 / tau) < 1e-3
    assert len(t) < (60 if form == "exponential" else 600)


def test_the_energies_of_a_fluid():
    time, log = fd.Constant(0.0), vf.EnergyLog()
    bar(vf.Prony([1], [0.01]), fd.sin(time), time).solve(times=[1, 2], tolerance=1e-5, outputs=log)
    assert log.dissipated == approx(50 * log.times - 25 * np.sin(2 * log.times), rel=1e-4)
    assert log.work == approx(log.stored + log.dissipated, rel=1e-4)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_body_that_only_warms_up(solver):
    time = fd.Constant(0.0)
    material = solid(expansion=lambda T: 1e-5 * T + 1e-7 * T**2)
    problem = vf.ViscoelasticProblem(
        square(16), material, bcs=vf.Roller((1, 3)), inertia=False, plane="stress", time=time,
        temperature=20 + 100 * time, stress_free_temperature=20, solver=solver, **TH,
    )  # fmt: skip
    assert tip(problem.solve(end=1)) == approx(0.0024, rel=1e-6)
    assert problem.statistics.steps < 8


def test_a_body_that_is_held_all_round_and_warms_up():
    time = fd.Constant(0.0)
    material = solid(expansion=1e-3, shear_relaxation=None, bulk_relaxation=vf.Prony([0.5], [1]))
    problem = vf.ViscoelasticProblem(
        square(4), material, bcs=vf.Fixed("on_boundary"), inertia=False, time=time,
        temperature=time, stress_free_temperature=0, **TH,
    )  # fmt: skip
    assert mean(problem.solve(end=2).pressure) == approx(0.015 * (3 - np.exp(-2)), rel=1e-3)
    assert problem.statistics.steps < 15


@pytest.mark.parametrize("subspace", [True, False])
def test_a_body_that_is_moved_rigidly(subspace):
    time = fd.Constant(0.0)
    moved = vf.Displacement(1, (fd.sin(time), time))
    problem = vf.ViscoelasticProblem(
        square(16), solid(), bcs=moved, inertia=False, time=time, subspace=subspace, **TH
    )
    assert at(problem.solve(end=2), (1, 1)) == approx([np.sin(2), 2])
    assert problem.statistics.steps < 10


def test_a_cycle_that_divides_the_run_is_seen_and_its_cost_is_told():
    time = fd.Constant(0.0)
    steps = bar(vf.Prony([0.9], [3000]), (1 - fd.cos(2 * np.pi * time)) / 2, time).steps(end=3600)
    with pytest.warns(UserWarning, match=r"A load .* takes about \d\d,000 steps"):
        t, u = np.transpose([((state := next(steps)).t, tip(state)) for _ in range(210)])
    creep = 4.5 * (-np.expm1(-t / 3e4) - np.sin(2 * np.pi * t) / (6e4 * np.pi))
    assert worst(u, np.sin(np.pi * t) ** 2 + creep) < 1e-3


@pytest.mark.parametrize(
    "pulse",
    [lambda t: fd.conditional(abs(t - 61.7) < 1e-3, 500, 0),
     lambda t: fd.exp(-(((t - 61.7) / 1e-3) ** 2)) / (1e-3 * np.pi**0.5),
     lambda t: 1e3 * fd.max_value(0, 1 - 1e3 * abs(t - 61.7))],
    ids=["box", "bell", "hat"],
)  # fmt: skip
def test_a_pulse_of_any_length_is_found(pulse):
    time = fd.Constant(0.0)
    state = bar(vf.Prony([1], [1]), pulse(time) + time / 5e3, time).solve(end=100)
    assert tip(state) == approx(2.02, abs=0.01)  # The pulse gives 1, and the ramp the rest.


def test_a_load_that_changes_its_place_but_not_its_size():
    mesh, time = fd.RectangleMesh(40, 4, 10, 1), fd.Constant(0.0)
    place = fd.conditional(fd.And(time > 55, time < 65), 8, 2)
    load = vf.Pressure(4, fd.exp(-4 * (fd.SpatialCoordinate(mesh)[0] - place) ** 2))
    material = vf.Material.isotropic(youngs=1, poisson=0.3, relaxation=vf.Prony([0.9], [100]))
    problem = vf.ViscoelasticProblem(
        mesh, material, bcs=[vf.Fixed(3), load], inertia=False, time=time, **TH
    )
    under, beside = (at(problem.state, (x, 1))[1] for x in (2, 8))
    visit = 9 * (np.exp(-0.035) - np.exp(-0.045))  # J(t) = 10 − 9 exp(−t/1000).
    exact = visit * under + (10 - 9 * np.exp(-0.1) - visit) * beside
    assert at(problem.solve(end=100), (8, 1))[1] == approx(exact, rel=1e-3)
    assert exact == approx(-0.0545, abs=1e-4)


@pytest.mark.parametrize("noise", [1, 0.003])
def test_a_noisy_record_costs_about_a_step_for_each_sample(noise):
    times = np.arange(3001) * 1e-3
    values = np.sin(times) + noise * np.random.default_rng(0).standard_normal(len(times))
    problem = bar(vf.Prony([0.5], [1]), vf.Amplitude(times, values), subspace=False)
    t, u = np.transpose([(state.t, tip(state)) for state in problem.steps(end=3)])
    creep = lfilter([0.5, 0.5], [2e3 + 0.5, 0.5 - 2e3], values, zi=[-values[0] / 4001])[0]
    exact = np.interp(t, times, values + creep)
    assert worst(np.append(values[0], u), np.append(values[0], exact)) < 1e-3
    assert problem.statistics.solves < 1.3 * len(times)


def test_a_noisy_record_on_arms_as_fast_as_its_samples():
    times, kernel = np.arange(1501) * 1e-3, vf.Prony([0.1] * 8, 10.0 ** np.arange(-4, 4))
    values = 1 + np.sin(times) + 0.01 * np.random.default_rng(0).standard_normal(len(times))
    problem = bar(kernel, vf.Amplitude(times, values), subspace=False)
    t, u = np.transpose([(state.t, tip(state)) for state in problem.steps(end=1.5)])
    # The arms as a linear system, whose input is the stress. u = (σ − Σ Z)/φ₀.
    phi, rates = kernel.weights[:, None], np.diag(1 / kernel.times)
    coupling = np.eye(8) - phi @ np.ones((1, 8))
    system = -coupling @ rates, -coupling @ rates @ phi, -np.ones((1, 8)) / 0.2, [[1.0]]
    assert worst(u[np.isin(t, times)], lsim(system, values, times)[1][np.isin(times, t)]) < 1e-3
    assert problem.statistics.solves < 1.6 * len(times)


@pytest.mark.parametrize("form", ["exponential", "velocity"])
def test_the_velocity_at_given_times(form):
    for state in layer(form=form, **TH).steps(times=[0.5, 1, 3, 10], tolerance=1e-3):
        assert at(state, (0, 1), "velocity")[0] == approx(0.02 / 9 * np.exp(-state.t / 3), rel=3e-3)


@pytest.mark.parametrize(
    ("load", "cause"),
    [(lambda t: fd.sin(1e6 * t), "a load or a temperature keeps the steps near"),
     (lambda t: fd.sin(1 / (1.1 - t) ** 3), r"t = 1\.0"),
     (lambda t: 1 / (1.1 - t), r"t = 1\.1 .*singular")],
    ids=["too fast", "crowding", "infinite"],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:.*keeps the steps near")
def test_a_run_that_would_not_end_stops_and_says_why(load, cause):
    time = fd.Constant(0.0)
    problem = bar(vf.Prony([0.5], [1]), load(time), time)
    with pytest.raises(fd.ConvergenceError, match=cause):
        problem.solve(end=100, tolerance=1e-2)
    assert problem.statistics.steps < 1500
    assert problem.state.t == float(time)


@pytest.mark.two_ranks
def test_two_ranks_take_the_steps_of_one(tmp_path):
    code = """
        mesh, t = square(4), fd.Constant(0.0)
        x, times = fd.SpatialCoordinate(mesh)[0], np.arange(300) / 100
        noisy = vf.Amplitude(times, np.cos(times**3 * 1e4))
        for load in (fd.exp(-4 * (x - t / 2) ** 2), noisy):
            problem = layer(load, solid(100.0), mesh, time=t, **TH)
            end = float(t) + 1.2
            fd.PETSc.Sys.Print(at(problem.solve(end=end), (1, 1))[0], problem.statistics.steps)
    """
    one, two = (np.loadtxt(script(code, tmp_path, ranks=n).stdout.splitlines()) for n in (1, 2))
    assert two == approx(one, rel=1e-6)
