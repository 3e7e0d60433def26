import numpy as np
import pytest
from cases import fd, halves, held_shear, maxwell, solid, square, vf

MESH, REGIONS, T = square(), halves(), fd.Constant(0.0)
X = fd.SpatialCoordinate(MESH)
SHIFTED = solid(shift=vf.WLF(2, 10, 20))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bcs": [vf.Fixed(7)]}, r"no boundary with the marker 7.*\[1, 2, 3, 4\]"),
        ({"bcs": [vf.Fixed("left")]}, "no boundary named 'left'"),
        ({"bcs": [vf.Fixed(())]}, "must be a marker"),
        ({"bcs": [vf.Traction(2, (1, 2, 3))]}, "2 components"),
        ({"bcs": [vf.Traction(2, (np.nan, 0))]}, "NaN"),
        ({"bcs": [vf.Pressure(2, (1, 2))]}, "a scalar"),
        ({"bcs": [vf.Traction(2, lambda t: t)]}, "time="),
        ({"bcs": [vf.Displacement(2, 1, (0, 0))]}, "zero length"),
        ({"bcs": [vf.Fixed(1), vf.Displacement(1, (1, 0))]}, "conflict"),
        ({"bcs": [vf.Fixed("on_boundary"), vf.Traction(2, (1, 0))]}, "would do nothing"),
        ({"bcs": [vf.Roller(1), vf.Absorbing(1)]}, "both held and Absorbing"),
        ({"bcs": ["fixed"]}, "bcs must hold"),
        ({"body_force": 9.81}, "body_force must be a vector"),
        ({"body_force": fd.SpatialCoordinate(REGIONS)}, "another mesh"),
        ({"u0": X[0]}, "u0 must be a vector"),
        ({"sources": [vf.PointForce((2, 0.5), (1, 0))]}, r"\(2.0, 0.5\) lies outside"),
        ({"form": "speed"}, "'speed' is not known.*velocity"),
        ({"form": "fluid"}, "φ₀ = 0"),
        ({"degree": 0}, "degree must be a whole number"),
        ({"family": "RT"}, "'DG', 'CG'"),
        ({"solver": "fast"}, "'direct'"),
        ({"penalty": 10}, "PaperPenalty"),
        ({"time": 0.0}, "Constant"),
        ({"spectral_radius": 1.5}, "between 0 and 1"),
        ({"options": "ksp_type cg"}, "a dash"),
        ({"inertia": False}, "free to move"),
        ({"inertia": False, "bcs": [vf.Roller((1, 2))]}, "free to move"),
        ({"inertia": False, "bcs": [vf.Fixed(1), vf.Absorbing(2)]}, "inertia=False has none"),
        ({"inertia": False, "spectral_radius": 0.5}, "inertia=False has none"),
        ({"start": "relaxed"}, "free to move"),
        ({"start": "relaxed", "material": maxwell()}, "fluid"),
        ({"start": "relaxed", "u0": X}, "only one"),
        ({"temperature": 20}, "no material has a shift"),
        ({"temperature": -5, "material": solid(shift=vf.Arrhenius(1e5, 300))}, "kelvin"),
        ({"temperature": 20 + X[0], "material": SHIFTED}, 'varies with position.*family="CG"'),
        ({"temperature": {1: 20}, "material": SHIFTED, "mesh": REGIONS}, "lies outside them"),
        ({"material": {1: solid()}, "mesh": REGIONS}, "no material"),
        ({"material": {1: solid(), (1, 2): solid()}, "mesh": REGIONS}, "overlap"),
        ({"material": {3: solid()}, "mesh": REGIONS}, "no region with the marker 3"),
        ({"material": solid(density=None)}, "needs a density"),
        ({"material": solid(density=X[0] - 0.5)}, "density must be positive"),
        ({"material": solid(shear=3 + T), "time": T}, "depends on time"),
        ({"material": vf.Material.isotropic(youngs=1, poisson=X[0], density=1)}, "poisson < 0.5"),
        ({"material": vf.Material(lambda e: -e, 1)}, "positive definite"),
        ({"material": vf.Material(lambda e: e * fd.inner(e, e), 1)}, "linear"),
        ({"material": vf.Material(lambda e: e + e[0, 1] * fd.Identity(2), 1)}, "symmetric"),
        ({"material": vf.Material(fd.tr, 1)}, "shape"),
        ({"material": vf.Material(lambda e: e, 1), "plane": "stress"}, "used as given"),
        ({"material": solid(shear=3 + X[0]), "plane": "stress"}, "K/G"),
        ({"mesh": fd.UnitCubeMesh(1, 1, 1), "plane": "stress"}, "3D"),
        ({"mesh": fd.UnitIntervalMesh(2)}, "1D cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_problem_is_refused(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        vf.ViscoelasticProblem(**{"mesh": MESH, "material": solid()} | keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dt": 0, "end": 2}, "dt must be positive"),
        ({"dt": np.nan, "end": 2}, "NaN"),
        ({"dt": 1e-300, "end": 2}, "round-off"),
        ({"dt": 1, "end": 0.5}, "in the past"),
        ({"dt": 1}, "both dt and end"),
        ({"dt": 1, "times": [2]}, "times alone"),
        ({"times": [3, 2]}, "increasing"),
        ({"times": [0.5, 2]}, "in the past"),
        ({"times": [2], "outputs": ["out.pvd"]}, "callable"),
    ],
)
def test_bad_steps_are_refused_before_the_loop_starts(keywords, message):
    problem = held_shear(mesh=MESH)
    problem.solve(dt=1, end=1)
    with pytest.raises((ValueError, TypeError), match=message):
        problem.steps(**keywords)


def test_u0_without_inertia_gets_a_warning():
    with pytest.warns(UserWarning, match="no effect"):
        held_shear(mesh=MESH, u0=X)
