"""Thermal strain, and temperatures that vary in space."""

import numpy as np
import pytest
from cases import FORMS, SOLID_FORMS, TH, at, fd, halves, layer, maxwell, mean, solid, square, vf
from pytest import approx
from scipy.integrate import quad

from visco_fd.verification import rates

SHIFT = vf.WLF(2, 10, 20)
WARM = {"temperature": 30, "stress_free_temperature": 20, "inertia": False}


def heated(mesh, bcs, material=None, **keywords):
    return vf.ViscoelasticProblem(
        mesh, material or solid(expansion=1e-3), bcs=bcs, **WARM | keywords
    )


@pytest.mark.parametrize(("keywords", "bulk"), [({}, 10), (TH, 3e6)], ids=str)
def test_a_free_cube_expands_without_stress(keywords, bulk):
    material = solid(expansion=1e-3, bulk=bulk)
    problem = heated(fd.UnitCubeMesh(1, 1, 1), [vf.Roller((1, 3, 5))], material, **keywords)
    for state in problem.steps(times=[1, 10]):
        assert at(state, (0.3, 0.6, 1)) == approx([0.003, 0.006, 0.01])
        assert abs(at(state, (0.3, 0.6, 1), "stress")).max() < 1e-8
        assert state.energy.stored == approx(0, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"family": "CG"}, {"dirichlet": "strong"}], ids=str)
@pytest.mark.parametrize("form", SOLID_FORMS)
def test_plane_strain(form, keywords):
    problem = heated(square(), [vf.Roller((1, 3))], form=form, **keywords)
    assert mean(problem.state.stress_3d[2, 2]) == approx(-0.0818182, abs=1e-7)
    state = problem.solve(dt=0.005, end=1)
    assert mean(state.stress_3d[2, 2]) == approx(-0.0496644, abs=3e-7)
    assert at(state, (1, 1))[0] == approx(0.0141723, abs=1e-7)


def test_plane_stress():
    problem = heated(square(), [vf.Roller((1, 2, 3))], plane="stress")
    assert mean(problem.state.stress[0, 0]) == approx(-0.0818182, abs=1e-7)
    assert problem.solve(end=1, tolerance=1e-6).reaction(1) == approx([0.0496644, 0], abs=2e-7)


@pytest.mark.parametrize("form", FORMS)
def test_a_clamped_body_relaxes_its_thermal_stress(form):
    material = maxwell(expansion=lambda T: 1e-5 * T**2)
    state = heated(square(), [vf.Fixed("on_boundary")], material, form=form).solve(0.005, 1)
    assert mean(state.pressure) == approx(3 * 0.005 * material.bulk_modulus(1), rel=1e-4)


@pytest.mark.slow
def test_a_bar_that_is_cooled_at_a_steady_rate():
    bar = vf.Material.isotropic(
        youngs=3, poisson=0, relaxation=vf.Prony([2 / 3], [1]), shift=SHIFT, expansion=1e-3
    )
    for keywords in ({"dt": 0.001}, {"tolerance": 1e-6}):
        t = fd.Constant(0.0)
        problem = heated(
            square(), [vf.Roller((1, 2, 3))], bar, time=t, temperature=30 - 10 * t,
            stress_free_temperature=30, plane="stress",
        )  # fmt: skip
        assert mean(problem.solve(end=1, **keywords).stress[0, 0]) == approx(0.0173542, abs=1e-7)


def test_the_reduced_time_of_a_step_is_an_integral():
    t = fd.Constant(0.0)
    mesh = square()
    bcs = [vf.Displacement("on_boundary", (0.01 * fd.SpatialCoordinate(mesh)[1], 0))]
    material = solid(1e3, shift=vf.WLF(17, 50, 20))
    problem = vf.ViscoelasticProblem(
        mesh, material, bcs=bcs, inertia=False, time=t, temperature=20 + 15 * t
    )
    reduced = quad(lambda s: 1 / material.shift(20 + 15 * s), 0, 1)[0]
    assert mean(problem.solve(dt=1, end=1).stress[0, 1]) == approx(
        0.01 * material.shear_modulus(reduced), rel=1e-6
    )


def test_regions_with_their_own_expansion_and_a_relaxed_start():
    materials = {1: solid(expansion=1e-3), 2: solid()}
    problem = heated(halves(), [vf.Roller((1, 3, 4))], materials, start="relaxed")
    for state in (problem.state.copy(), problem.solve(dt=1, end=1)):
        assert mean(state.displacement[0], 2) == approx(0.5 * 0.3 / (10 + 4 / 3))


@pytest.mark.slow
@pytest.mark.parametrize("inertia", [True, False])
@pytest.mark.parametrize(("field", "bulk"), [(False, 10), (True, 10), (True, 3e3)])
def test_the_energy_balances(field, bulk, inertia):
    mesh, t, log = square(), fd.Constant(0.0), vf.EnergyLog()
    temperature = 22 + 5 * fd.sin(t) * (fd.SpatialCoordinate(mesh)[0] if field else 1)
    material = solid(expansion=1e-3, shift=SHIFT, bulk=bulk)
    problem = heated(
        mesh, [vf.Fixed(1)], material, time=t, temperature=temperature, inertia=inertia, **TH
    )
    problem.solve(dt=0.01, end=0.5, outputs=[log])
    balance = log.kinetic + log.stored + log.dissipated - log.work
    assert np.ptp(balance) < (1e-8 if inertia else 1e-4) * log.stored.max()
    assert log.dissipated[-1] > 1e-4 * log.stored.max()


def graded(n, dt, form="exponential"):
    mesh = fd.UnitSquareMesh(1, n, quadrilateral=True)
    temperature = 20 + 10 * fd.SpatialCoordinate(mesh)[1]
    problem = layer(
        material=solid(shift=SHIFT), mesh=mesh, temperature=temperature, form=form, family="CG"
    )
    return mean(problem.solve(dt=dt, end=1).displacement[0], 4), problem.statistics


@pytest.mark.slow
@pytest.mark.parametrize("form", SOLID_FORMS)
def test_a_steady_field(form):
    found, statistics = graded(200, 0.004, form)
    assert found == approx(0.00817952, rel=2e-5)
    assert statistics.factorisations <= 2


@pytest.mark.slow
def test_second_order_in_space_and_time_under_a_changing_field():
    def top(n, dt):
        mesh, t = fd.UnitSquareMesh(1, n, quadrilateral=True), fd.Constant(0.0)
        temperature = 20 + 10 * fd.SpatialCoordinate(mesh)[1] * t
        problem = layer(
            material=solid(shift=SHIFT), mesh=mesh, temperature=temperature, time=t, family="CG"
        )
        return mean(problem.solve(dt=dt, end=1).displacement[0], 4)

    def reduced(y):
        return quad(lambda s: 1 / SHIFT(20 + 10 * y * s), 0, 1)[0]

    exact = quad(lambda y: 0.01 * (1 - 2 / 3 * np.exp(-reduced(y) / 3)), 0, 1)[0]
    assert rates([4, 2, 1], [abs(top(n, 0.002) - exact) for n in (2, 4, 8)]) == approx(
        [2, 2], abs=0.1
    )
    assert rates([4, 2, 1], [abs(top(400, 1 / n) - exact) for n in (8, 16, 32)]) == approx(
        [2, 2], abs=0.1
    )


def test_a_function_is_reached_over_the_next_step(tmp_path):
    mesh, t = square(4), fd.Constant(0.0)
    x, material = fd.SpatialCoordinate(mesh), solid(shift=SHIFT, expansion=1e-3, bulk=3e3)
    function = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(20)
    ramp = 20 + 10 * t * x[1]
    expected = heated(mesh, [vf.Fixed(1)], material, temperature=ramp, time=t, **TH).solve(0.25, 1)
    problem = heated(mesh, [vf.Fixed(1)], material, temperature=function, **TH)
    for end in (0.25, 0.5, 0.75, 1):
        function.interpolate(20 + fd.Constant(10 * end) * x[1])
        if end == 0.75:
            problem.save(tmp_path / "run.h5")
            problem = heated(mesh, [vf.Fixed(1)], material, temperature=function, **TH)
            problem.restore(tmp_path / "run.h5")
        state = problem.solve(dt=0.25, end=end)
    assert at(state, (1, 0.7), "stress_3d") == approx(
        at(expected, (1, 0.7), "stress_3d"), abs=1e-10
    )
    assert at(state, (0.3, 0.7), "temperature") == approx(27)
    later = vf.ViscoelasticProblem(
        mesh, material, bcs=[vf.Fixed(1)], temperature=function, start=state, inertia=False, **TH
    )
    assert at(later.solve(1, 2), (1, 1)) == approx(at(problem.solve(1, 2), (1, 1)), rel=1e-8)
    with pytest.raises(ValueError, match="as a field"):
        heated(mesh, [vf.Fixed(1)], material, start=problem.state, **TH)


@pytest.mark.parametrize("family", ["CG", "DG"])
def test_a_linear_field_bends_a_free_plate_without_stress(family):
    mesh = square()
    x, y = fd.SpatialCoordinate(mesh)
    bcs = [vf.Roller(1), vf.Displacement(1, 5e-3 * y * y, (0, 1))]
    state = heated(
        mesh, bcs, temperature=20 + 10 * y, plane="stress", degree=2, family=family
    ).solve(1, 1)
    assert at(state, (1, 0.5)) == approx([0.005, -0.00375])
    assert abs(at(state, (0.7, 0.2), "stress")).max() < 1e-11


def test_a_changed_constant_acts_at_once():
    temperature = fd.Constant(20.0)
    problem = heated(square(), [vf.Roller((1, 3))], temperature=temperature)
    problem.solve(dt=1, end=1)
    temperature.assign(30)
    assert mean(problem.solve(0.005, 2).stress_3d[2, 2]) == approx(-0.0496644, abs=3e-7)


def test_sweeps_and_modes_take_a_steady_field_and_no_strain():
    mesh = fd.UnitSquareMesh(1, 100, quadrilateral=True)
    material = solid(shift=SHIFT, expansion=1e-3)
    keywords = {"material": material, "mesh": mesh, "stress_free_temperature": 0, "family": "CG"}
    problem = layer(temperature=20 + 10 * fd.SpatialCoordinate(mesh)[1], **keywords)
    for response in problem.harmonic([0.1, 0.5, 2]):
        omega = 2 * np.pi * response.frequency

        def compliance(y, omega=omega):
            return 0.01 / (
                3 * material.shear_relaxation.complex_modulus(omega * SHIFT(20 + 10 * y))
            )

        top = at(response, (0.5, 1))
        assert top == approx([quad(compliance, 0, 1, complex_func=True)[0], 0], abs=1e-7)
        assert mean(response.heating) == approx(-omega / 2 * 0.01 * top[0].imag, rel=1e-8)
    level = fd.Function(fd.FunctionSpace(mesh, "CG", 1)).assign(25)
    field, uniform = (layer(temperature=T, inertia=True, **keywords).modes(2) for T in (level, 25))
    assert [m.damping_ratio for m in field] == approx([m.damping_ratio for m in uniform], rel=1e-8)


def test_bad_temperatures_name_the_value_and_the_place():
    mesh, t = square(), fd.Constant(0.0)
    x = fd.SpatialCoordinate(mesh)
    keywords = {"mesh": mesh, "family": "CG", "time": t}
    problem = layer(material=solid(shift=SHIFT), temperature=20 - 4 * t * x[0], **keywords)
    with pytest.warns(UserWarning, match=r"pole.*The temperature is 9\.\d+ at \(0\.9"):
        assert problem.solve(dt=1, end=4).t == 4
    with pytest.raises(ValueError, match=r"finite, but is nan at \(0\.[0-4]"):
        layer(material=solid(shift=SHIFT), temperature=20 + fd.sqrt(x[0] - 0.5), **keywords)
    with pytest.raises(ValueError, match="another mesh"):
        layer(
            material=solid(shift=SHIFT), temperature=fd.SpatialCoordinate(square())[0], **keywords
        )
    with pytest.warns(UserWarning, match=r"outside the shift table.* at \(0\.9"):
        layer(material=solid(shift=vf.ShiftTable([0, 5], [1, 0])), temperature=9 * x[0], **keywords)
    with pytest.warns(UserWarning, match="23 looks like Celsius"):
        layer(material=solid(shift=vf.Arrhenius(1e4, 293)), temperature=23)
    layer(material=solid(shift=vf.Arrhenius(460e3, 823)), temperature=600)  # Glass that cools.


def test_an_expansion_needs_its_stress_free_temperature(tmp_path):
    card = tmp_path / "card.mac"
    card.write_text("MP,EX,1,3\nMP,PRXY,1,0.3\nMP,ALPX,1,1e-3\nMP,REFT,1,22\n")
    with pytest.warns(UserWarning, match="no stress_free_temperature.*22"):
        state = layer(0, vf.read_material(card), temperature=30).state
    assert state.energy.stored == 0
    with pytest.raises(ValueError, match="no material has an expansion"):
        heated(square(), [vf.Fixed(1)], solid(shift=SHIFT))


def test_a_plugin_takes_fields_only_if_it_says_so():
    class Exact(vf.ConstitutiveForm):
        def start(self, part, u, arms):
            return {"z": arms}

        def arms(self, part, values):
            return values.z

        def update(self, part, step):
            terms = zip(step.x, part.weights, step.old.z, strict=True)
            return {
                "z": [fd.exp(-x / 2) * (fd.exp(-x / 2) * z + phi * step.du) for x, phi, z in terms]
            }

    with pytest.raises(ValueError, match="takes_fields"):
        graded(2, 1, Exact())
    Exact.takes_fields = True
    assert graded(200, 0.004, Exact())[0] == approx(0.00817952, rel=1e-4)
