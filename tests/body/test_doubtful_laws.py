"""Laws and formulas that a plane or a mesh cannot carry."""

import pytest
from cases import TH, fd, mean, solid, square, vf
from pytest import approx

MESH = square(8)
X, Y = fd.SpatialCoordinate(MESH)
ROLLERS = {"bcs": [vf.Roller(1), vf.Roller(3)], "inertia": False, **TH}


def built(material, **keywords):
    return vf.ViscoelasticProblem(MESH, material, **ROLLERS | keywords)


def swelling(material, **keywords):
    problem = built(material, temperature=1, stress_free_temperature=0, **keywords)
    return mean(problem.state.displacement[0], 2)


def law(lam, fibre=0, direction=(1, 0), **keywords):
    a = fd.as_vector(direction)

    def stiffness(e):
        along = fibre * fd.dot(a, e * a) * fd.outer(a, a)
        return 2 * e + lam * fd.tr(e) * fd.Identity(2) + along

    return vf.Material(stiffness, **keywords)


def test_an_expansion_with_a_plane_law():
    lam = 2 * 0.35 / (1 - 2 * 0.35)
    with pytest.raises(ValueError, match=r"out of the plane.*Material\.isotropic"):
        swelling(law(lam, expansion=1e-3))
    cured = vf.Material.isotropic(shear=1, bulk=lam + 2 / 3, expansion=1e-3)
    assert swelling(cured) == approx(1.35e-3)
    assert swelling(cured, plane="stress") == approx(1e-3)
    assert swelling(law(0, 5, expansion=1e-3)) == approx(1e-3)
    assert swelling(law(lam, expansion=0)) == 0
    with pytest.warns(UserWarning, match="right for a plane-stress law"):
        assert swelling(law(lam, 5, expansion=1e-3)) == approx(1e-3)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1)])
def test_a_graded_fibre_along_an_axis(direction):
    bcs = [*ROLLERS["bcs"], vf.Displacement(2, 0.01, (1, 0))]
    state = built(law(0, 10 + 5 * Y, direction), bcs=bcs).state
    assert state.reaction(2)[0] == approx(0.01 * (2 + 12.5 * direction[0]))


def plies(count, low=1.0, high=5.0):
    return fd.conditional(fd.sin(2 * fd.pi * float(count) * Y) > 0, high, low)


def band(centre, half, inside, outside=1.0):
    return fd.conditional(abs(Y - centre) < half, inside, outside)


@pytest.mark.parametrize(
    ("name", "material"),
    [
        *(("modulus", solid(shear=plies(count))) for count in (5, 8, 16, 24, 37, 64)),
        ("modulus", solid(shear=band(0.3, 0.01, 20.0))),
        ("modulus", solid(shear=band(0.3, 0.01, 0.05))),
        ("modulus", law(0, plies(16))),
        ("density", solid(density=plies(16))),
    ],
)
def test_thin_plies_get_one_warning(name, material):
    with pytest.warns(UserWarning, match=f"does not resolve the {name}") as caught:
        built(material)
    assert len(caught) == 1


def test_thin_plies_in_an_expansion():
    with pytest.warns(UserWarning, match="does not resolve the expansion"):
        swelling(solid(expansion=plies(16, -1e-3, 2e-3)))


@pytest.mark.parametrize(
    ("modulus", "average"),
    [(plies(4), 3), (band(0.0, 0.53, 3.0), 2.06), (band(0.0, 0.53, 0.01), 0.475), (1 + 5 * Y, 3.5)],
)
def test_what_the_mesh_resolves_gets_none(modulus, average):
    bcs = [*ROLLERS["bcs"], vf.Displacement(2, 1, (1, 0))]
    state = built(vf.Material.isotropic(youngs=modulus, poisson=0), bcs=bcs).state
    assert state.reaction(2)[0] == approx(average, rel=0.05)
