"""Closed forms for materials and loads."""

import numpy as np
import pytest
from cases import (
    FORMS,
    SOLID_FORMS,
    fd,
    held,
    held_shear,
    mean,
    shear_load,
    solid,
    square,
    suited,
    vf,
)
from pytest import approx

from visco_fd.verification import rates


def relaxed_shear(t):
    return 0.01 * (1 + 2 * np.exp(-t))


def creep(t):
    """The standard solid's shear strain under a unit stress."""
    return 1 - 2 / 3 * np.exp(-t / 3)


@pytest.mark.parametrize("keywords", [{}, {"dirichlet": "strong"}, {"family": "CG"}], ids=str)
@pytest.mark.parametrize("dt", [1, 0.25])
def test_a_prescribed_displacement_passes_through_the_memory(dt, keywords):
    state = held_shear(**keywords).solve(dt=dt, end=1)
    assert mean(state.stress[0, 1]) == approx(0.0173576, abs=5e-8)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_relaxes(form):
    state = held_shear(suited(form), form=form).solve(dt=0.005, end=1)
    assert mean(state.stress[0, 1]) == approx(0.01 * suited(form).shear_modulus(1), rel=1e-5)


@pytest.mark.parametrize("tau", [1e-3, 1e-11])
def test_a_fast_arm_does_not_ring(tau):
    stresses = [mean(state.stress[0, 1]) for state in held_shear(solid(tau)).steps(dt=0.1, end=1)]
    assert stresses == approx([0.01] * 10, rel=1e-11)


def test_a_slow_arm_loses_no_digits():
    problem = shear_load(0.01, solid(1e10))
    start = mean(problem.state.displacement[0], 4)
    state = problem.solve(dt=1, end=10)
    assert mean(state.displacement[0], 4) - start == approx(0.01 * 2 / 9 * 1e-9, rel=1e-4)


def test_creep_starts_from_the_instantaneous_response():
    problem = shear_load(0.01)
    assert mean(problem.state.displacement[0], 4) == approx(0.01 / 3, rel=1e-11)
    stresses = [mean(state.stress[0, 1]) for state in problem.steps(dt=0.05, end=3)]
    assert stresses == approx([0.01] * 60, rel=1e-11)
    assert mean(problem.state.displacement[0], 4) == approx(0.00754747, rel=5e-5)


def test_a_load_does_not_lag():
    fluid, errors = solid(shear=1, shear_relaxation=vf.Prony([1], [1])), []
    for dt in (0.2, 0.1, 0.05):
        t = fd.Constant(0.0)
        errors.append(abs(mean(shear_load(t, fluid, time=t).solve(dt, 2).displacement[0], 4) - 4))
    assert rates([4, 2, 1], errors) == approx([2, 2], abs=0.02)


def test_plane_strain_has_stress_out_of_the_plane():
    state = held([[0.01, 0], [0, 0]]).solve(dt=0.25, end=1)
    assert mean(state.stress[0, 0]) == approx(0.123143, abs=5e-7)
    assert mean(state.stress_3d[2, 2]) == approx(0.0884283, abs=5e-8)
    assert mean(state.von_mises) == approx(2 * relaxed_shear(1))


def test_plane_stress_lets_poissons_ratio_change():
    state = held([[0.01, 0], [0, 0]], plane="stress").solve(dt=0.25, end=1)
    assert mean(state.stress[0, 0]) == approx(0.0606586, abs=5e-8)
    assert mean(state.stress[1, 1]) == approx(0.0259434, abs=5e-8)
    assert mean(fd.tr(state.stress_3d) - fd.tr(state.stress)) == approx(0, abs=1e-15)


def test_volume_does_not_relax_with_shear():
    for state in held(0.01 * np.eye(3), mesh=fd.UnitCubeMesh(1, 1, 1)).steps(dt=1, end=3):
        miss = state.stress - 0.3 * fd.Identity(3)
        assert mean(fd.inner(miss, miss)) < 1e-25


@pytest.mark.slow
@pytest.mark.parametrize("form", SOLID_FORMS)
def test_the_shift_does_not_rescale_the_past(form):
    t = fd.Constant(0.0)
    temperature = fd.conditional(t > 1, 30, 20)
    problem = held_shear(solid(shift=vf.WLF(2, 10, 20)), time=t, temperature=temperature, form=form)
    state = problem.solve(dt=0.1 if form == "exponential" else 5e-4, end=1.1)
    assert mean(state.stress[0, 1]) == approx(0.0127067, abs=5e-8)


def test_a_temperature_that_reaches_zero_kelvin_is_refused():
    t = fd.Constant(0.0)
    problem = held_shear(solid(shift=vf.Arrhenius(10, 10)), time=t, temperature=10.01 - t)
    with pytest.raises(ValueError, match="kelvin"):
        problem.solve(dt=1, end=20)
    assert problem.state.t == float(t) == 10


def test_uneven_steps():
    assert mean(held_shear().solve(times=[0.1, 0.15, 1, 2]).stress[0, 1]) == approx(
        0.0127067, abs=5e-8
    )


def test_thirty_terms_over_twenty_decades():
    material = solid(shear_relaxation=vf.Prony(np.full(30, 0.03), np.logspace(-10, 10, 30)))
    times = np.logspace(-10, 10, 21)
    stresses = [mean(state.stress[0, 1]) for state in held_shear(material).steps(times=times)]
    assert stresses == approx(0.01 * material.shear_modulus(times), rel=1e-10)


@pytest.mark.parametrize("terms", [0, 700])
@pytest.mark.parametrize("form", SOLID_FORMS)
def test_any_number_of_terms(form, terms):
    material = solid(shear_relaxation=vf.Prony([1e-3] * terms, np.linspace(10, 20, terms)))
    state = held_shear(material, form=form).solve(dt=0.01, end=0.02)
    assert mean(state.stress[0, 1]) == approx(0.01 * material.shear_modulus(0.02))


@pytest.mark.parametrize("radius", [1, 0.5, 0])
@pytest.mark.parametrize("tau", [1e-6, 1, 1e6])
def test_energy_does_not_grow_for_extreme_times(tau, radius):
    mesh = square(4)
    w0 = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 1))
    w0.dat.data[:] = np.random.default_rng(1).normal(size=w0.dat.data.shape)
    problem = vf.ViscoelasticProblem(mesh, solid(tau), w0=w0, spectral_radius=radius)
    totals = [problem.state.energy.kinetic]
    totals += [s.energy.kinetic + s.energy.stored for s in problem.steps(dt=0.05, end=5)]
    # Generalised-α is stable, but its decaying quantity is not the energy.
    rise = np.diff(totals) if radius == 1 else np.array(totals) - totals[0]
    assert (rise <= 1e-13 * totals[0]).all()


def test_the_matrix_is_symmetric_and_definite():
    problem = shear_load(0.01, solid(bulk=3e4))
    problem.solve(dt=0.1, end=0.1)
    matrix = problem.ksp.getOperators()[0][:, :]
    assert abs(matrix - matrix.T).max() < 1e-14 * abs(matrix).max()
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_a_thin_cantilever():
    mesh, bcs = fd.RectangleMesh(8, 8, 1, 0.01), [vf.Fixed(1), vf.Traction(2, (0, 1e-6))]
    material = vf.Material.isotropic(youngs=1, poisson=0)
    state = vf.ViscoelasticProblem(mesh, material, degree=3, bcs=bcs, inertia=False).state
    assert mean(state.displacement[1], 2) == approx(0.04, rel=2e-3)


def test_creep_of_a_rod():
    """From the Abaqus benchmarks guide, in millimetres and megapascals."""
    kernel = vf.Prony([0.901001], [0.989989])
    shear = 3 * 689 * 68.9 / (9 * 689 - 68.9)
    material = vf.Material.isotropic(shear=shear, bulk=689, shear_relaxation=kernel)
    bcs = [vf.Roller((1, 3, 5)), vf.Pressure(2, -0.689)]
    rod = vf.ViscoelasticProblem(fd.BoxMesh(2, 1, 1, 254, 25, 25), material, bcs=bcs, inertia=False)
    assert mean(rod.state.displacement[0], 2) / 254 == approx(0.01)
    assert mean(rod.solve(dt=0.05, end=50).displacement[0], 2) / 254 == approx(0.0993936, rel=1e-5)
    assert rod.state.reaction(1) == approx([-0.689 * 625, 0, 0], abs=1e-8)


@pytest.mark.parametrize("form", SOLID_FORMS)
def test_a_changed_load_acts_at_once_without_inertia(form):
    stress = fd.Constant(0.01)
    problem = shear_load(stress, form=form)
    problem.solve(dt=0.02, end=1)
    stress.assign(0)
    assert mean(problem.solve(dt=1, end=1).displacement[0], 4) == approx(
        0.01 * (creep(1) - 1 / 3), rel=1e-4
    )
    state = problem.solve(dt=0.02, end=2)
    assert mean(state.displacement[0], 4) == approx(0.01 * (creep(2) - creep(1)), rel=1e-4)


def test_a_changed_displacement_acts_at_once_without_inertia():
    mesh, size = square(), fd.Constant(0.01)
    bcs = [vf.Displacement("on_boundary", (size * fd.SpatialCoordinate(mesh)[1], 0))]
    problem = vf.ViscoelasticProblem(mesh, solid(), bcs=bcs, inertia=False)
    problem.solve(dt=1, end=1)
    size.assign(0.03)
    assert mean(problem.solve(dt=1, end=2).stress[0, 1]) == approx(
        relaxed_shear(2) + 2 * relaxed_shear(1)
    )


def test_the_answer_is_the_same_in_any_units():
    def tip(length, pascal):
        mesh, t = fd.RectangleMesh(10, 2, 0.1 * length, 0.01 * length), fd.Constant(0.0)
        density, kernel = 1190 * pascal / length**2, vf.Prony([0.3, 0.2], [1e-3, 1e-1])
        pmma = vf.Material.isotropic(
            youngs=3.2e9 * pascal, poisson=0.35, density=density, shear_relaxation=kernel
        )
        bcs = [vf.Fixed(1), vf.Traction(2, (0, fd.Constant(1e4 * pascal) * fd.sin(2e3 * t)))]
        state = vf.ViscoelasticProblem(mesh, pmma, degree=2, time=t, bcs=bcs).solve(1e-4, 0.01)
        return mean(state.displacement[1], 2) / length

    assert tip(1e3, 1e-6) == approx(tip(1, 1), rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_shear_wave_has_the_speed_and_decay_of_the_complex_modulus():
    mesh, t = fd.RectangleMesh(40, 1, 40, 1), fd.Constant(0.0)
    drive = fd.sin(t) * (1 - fd.exp(-((t / 4) ** 2)))
    bcs = [vf.Displacement(1, (0, drive)), vf.Displacement((3, 4), 0, (1, 0)), vf.Absorbing(2)]
    problem = vf.ViscoelasticProblem(mesh, solid(), degree=2, time=t, bcs=bcs)
    dt, x = 2 * np.pi / 200, fd.SpatialCoordinate(mesh)[0]
    problem.solve(dt=dt, end=1600 * dt)
    near = fd.Constant(0.0)
    window = (
        problem.state.displacement[1] * fd.conditional(abs(x - near) < 1, 1, 0) * fd.dx(degree=2)
    )
    amplitudes = np.zeros(2, complex)
    for state in problem.steps(dt=dt, end=1800 * dt):
        for i, place in enumerate((2, 4)):
            near.assign(place)
            amplitudes[i] += fd.assemble(window) * np.exp(-1j * state.t)
    ratio = amplitudes[1] / amplitudes[0]
    assert -2 / np.angle(ratio) == approx(1.53645, rel=5e-4)
    assert abs(ratio) ** 0.5 == approx(0.857576, rel=5e-4)


@pytest.mark.parametrize("form", SOLID_FORMS)
def test_a_suddenly_driven_end_settles_when_damped(form):
    t = fd.Constant(0.0)
    bcs = [vf.Displacement(1, (0.01 * t, 0))]
    problem = vf.ViscoelasticProblem(
        square(4), solid(), time=t, bcs=bcs, spectral_radius=0.5, form=form
    )
    problem.solve(dt=0.1, end=3)
    speeds = [mean(state.velocity[0], 1) for state in problem.steps(dt=0.1, end=3.4)]
    assert speeds == approx([0.01] * 4, rel=1e-2)
