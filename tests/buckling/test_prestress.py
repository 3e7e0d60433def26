"""A stress changes a body's frequencies, and makes it buckle."""

import numpy as np
import pytest
from cases import TH, at, fd, solid, square, values, vf
from pytest import approx
from running import script

pytestmark = pytest.mark.slow

STANDARD = vf.Prony([2 / 3], [1])
EULER = 38.553


def pinned(mesh, material, *loads, **keywords):
    """Both ends may turn, and neither may move sideways. A weak bed stops it sliding."""
    anchor = vf.Term(lambda u, v: fd.Constant(1.0) * u[0] * v[0] * fd.ds(1))
    bcs = [vf.Displacement((1, 2), 0, (0, 1)), *loads]
    keywords = {"inertia": False, "plane": "stress", "terms": anchor, **TH} | keywords
    return vf.ViscoelasticProblem(mesh, material, bcs=bcs, **keywords)


def column(mesh=None, force=1.0, **keywords):
    """200 × 0.5 × 0.5, with E = 30·10⁶."""
    material = vf.Material.isotropic(youngs=30e6, poisson=0, relaxation=STANDARD)
    push = [vf.Pressure((1, 2), force / 0.25)] if force else []
    return pinned(mesh or fd.RectangleMesh(100, 1, 200, 0.5), material, *push, **keywords)


def along(stress):
    return fd.Constant([[stress, 0], [0, 0]])


@pytest.mark.parametrize(("tension", "frequency"), [(0, 4.9713), (100, 5.9090), (1000, 11.2577)])
def test_sdll101_a_bar_under_tension(tension, frequency):
    """A strip with the round bar's ratio of second moment to area."""
    steel = vf.Material.isotropic(youngs=2e11, poisson=0, density=7800)
    mesh = fd.RectangleMesh(100, 1, 2, 0.01 * 0.75**0.5)
    bar = pinned(mesh, steel, inertia=True, terms=None, prestress=along(tension / 7.853982e-5))
    assert bar.modes(1)[0].frequency == approx(frequency, rel=3e-4)


def test_vm54_a_spinning_blade():
    mesh, spin = fd.RectangleMesh(110, 2, 0.328, 0.003), fd.Constant(7850 * (100 * np.pi) ** 2)
    steel = vf.Material.isotropic(youngs=217e9, poisson=0.3, density=7850)
    keywords = {"bcs": vf.Fixed(1), "plane": "stress", **TH}
    radius = fd.SpatialCoordinate(mesh) + fd.Constant((0.15, -0.0015))
    pulled = vf.ViscoelasticProblem(
        mesh, steel, body_force=spin * radius, inertia=False, **keywords
    )
    softening = vf.Term(lambda u, v: -spin * fd.inner(u, v) * fd.dx)
    blade = vf.ViscoelasticProblem(mesh, steel, prestress=pulled.state, terms=softening, **keywords)
    assert blade.modes(1)[0].frequency == approx(51.72, abs=0.02)


def test_a_column_buckles_at_eulers_loads():
    problem = column()
    first, second = problem.buckling(2)
    assert (first.factor, second.factor) == approx((EULER, 4 * EULER), rel=1e-3)
    x = fd.SpatialCoordinate(problem.mesh)[0]
    sine = fd.Function(first.shape.function_space()).interpolate(fd.as_vector([0, x]))
    assert values(first.shape)[:, 1] == approx(np.sin(np.pi * values(sine)[:, 1] / 200), abs=1e-3)
    assert problem.buckling(1, "long_term")[0].factor == approx(EULER / 3, rel=1e-3)


def test_between_the_two_loads_a_column_creeps_without_bound():
    mesh = fd.RectangleMesh(100, 1, 200, 0.5)
    push = fd.as_vector([0, fd.sin(np.pi * fd.SpatialCoordinate(mesh)[0] / 200)])
    loaded = column(mesh, EULER / 2).state
    with pytest.warns(UserWarning, match="prestress is 1.5 times the long-term buckling load"):
        problem = column(mesh, 0, prestress=loaded, body_force=push)
    start = at(problem.state, (100, 0.25))[1]
    for state in problem.steps(times=[1, 10], tolerance=1e-4):
        assert at(state, (100, 0.25))[1] / start == approx(4 * np.exp(state.t / 3) - 3, rel=1e-2)
    with pytest.raises(ValueError, match="relaxed.*long-term buckling"), pytest.warns(UserWarning):
        column(mesh, 0, prestress=loaded, start="relaxed")
    with pytest.raises(ValueError, match="prestress makes the body unstable: it is 1.1 times"):
        column(mesh, 0, prestress=along(-1.1 * EULER / 0.25))


@pytest.mark.parametrize("keywords", [TH, {"degree": 2}, TH | {"solver": "iterative"}], ids=str)
def test_a_rubber_strut(keywords):
    """Clamped and free, in plane strain, where the bending modulus is 4G."""
    bcs = [vf.Fixed(1), vf.Pressure(2, 1)]
    strut = vf.ViscoelasticProblem(
        fd.RectangleMesh(40, 3, 20, 1), solid(bulk=3e4), bcs=bcs, inertia=False, **keywords
    )
    assert strut.buckling(1)[0].factor == approx((np.pi / 40) ** 2, rel=0.015)


def test_a_hoop_stress_stiffens_the_breathing_of_a_ring():
    mesh = fd.RectangleMesh(2, 2, 100.5, 1, originX=99.5)
    material = vf.Material.isotropic(youngs=1, poisson=0, density=1)
    hoop = fd.Constant(np.diag([0, 0, 0.21]))
    ring = vf.ViscoelasticProblem(
        mesh, material, bcs=vf.Roller(3), plane="axisymmetric", prestress=hoop, **TH
    )
    assert 2 * np.pi * ring.modes(1)[0].frequency == approx(0.011, rel=1e-4)


def test_bad_requests():
    with pytest.raises(ValueError, match="has 0 buckling loads.*compresses"):
        column(force=-1).buckling(1)
    with pytest.raises(ValueError, match="has 0 buckling loads"):
        column(force=0).buckling(1)
    with pytest.raises(ValueError, match="moduli='relaxed'"):
        column().buckling(1, "relaxed")
    with pytest.raises(ValueError, match="another mesh"):
        column(prestress=column().state)
    for stress, message in [(5, "2×2 stress"), ([[0, 1], [0, 0]], "symmetric")]:
        with pytest.raises(ValueError, match=message):
            vf.ViscoelasticProblem(square(), solid(), prestress=stress, **TH)
    time = fd.Constant(0.0)
    with pytest.raises(ValueError, match="prestress depends on time"):
        vf.ViscoelasticProblem(square(), solid(), prestress=time * along(1), time=time, **TH)


@pytest.mark.two_ranks
def test_two_ranks(tmp_path):
    code = f"""
        import runpy
        names = runpy.run_path({__file__!r})
        problem = names["column"](prestress=names["along"](-40))
        fd.PETSc.Sys.Print(problem.buckling(1)[0].factor)
    """
    assert float(script(code, tmp_path, ranks=2).stdout) == approx(EULER - 10, rel=1e-3)
