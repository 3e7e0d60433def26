"""At and below the pole of WLF the material is elastic."""

import pytest
from cases import FORMS, amplitude, fd, held_shear, layer, mean, np, solid, square, suited, vf
from pytest import approx
from scipy.integrate import quad

SHIFT = vf.WLF(2, 10, 20)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def one_warning():
    with pytest.warns(UserWarning, match="pole.*elastic.*Celsius and kelvin") as caught:
        yield
    assert len(caught) == 1


def test_the_factor_is_infinite(one_warning):
    assert SHIFT([-40, 10, 20]).tolist() == [np.inf, np.inf, 1]


@pytest.mark.parametrize("form", FORMS)
def test_nothing_relaxes(form, one_warning):
    problem = held_shear(suited(form, shift=SHIFT), temperature=10, form=form)
    assert mean(problem.solve(dt=1, end=3).stress[0, 1]) == approx(0.03)
    assert mean(problem.solve(end=100).stress[0, 1]) == approx(0.03)


@pytest.mark.parametrize("steps", [{"dt": 0.1}, {"dt": 6}, {}])
def test_cooling_through_the_pole(steps, one_warning):
    t = fd.Constant(0.0)
    problem = held_shear(solid(0.1, shift=SHIFT), time=t, temperature=20 - 20 * t)
    reduced = quad(lambda s: 10 ** (-40 * s / (10 - 20 * s)), 0, 0.5)[0]
    stress = mean(problem.solve(end=6, **steps).stress[0, 1])
    assert stress == approx(0.01 * (1 + 2 * np.exp(-reduced / 0.1)), rel=2e-3)


@pytest.mark.parametrize("slope", [0, 50.1])
def test_steps_sweeps_and_modes(slope, one_warning):
    mesh = square()
    temperature = -40 + slope * fd.SpatialCoordinate(mesh)[1]
    keywords = {"mesh": mesh, "family": "CG", "inertia": True}
    cold = layer(material=solid(shift=SHIFT), temperature=temperature, **keywords)
    elastic = layer(material=solid(shear_relaxation=None), **keywords)

    def results(problem):
        response = next(problem.harmonic([0.1]))
        top = mean(problem.solve(dt=0.1, end=0.3).displacement[0], 4)
        return [
            amplitude(response, 0, 4),
            problem.modes(1)[0].frequency,
            top,
            mean(response.heating),
        ]

    assert results(cold) == approx(results(elastic))


def test_celsius_against_a_fitted_shift(one_warning):
    shift = vf.WLF(17, 50, 293, fitted_range=(270, 330))
    assert mean(held_shear(solid(shift=shift), temperature=23).state.stress[0, 1]) == approx(0.03)
