"""Points on the drawing's curved surface, which the mesh lies a hair inside."""

import json

import pytest
from cases import fd, np, quarter_ring, solid, square, vf
from pytest import approx
from running import ROOT, script

from visco_fd.spaces.lagrange import Spaces
from visco_fd.spaces.points import TOUCHING, point_matrix

ANGLES = np.linspace(0, np.pi / 2, 23)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def placed(mesh, points):
    spaces = Spaces(mesh, 2, "CG")
    return point_matrix(spaces, np.array(points)) @ spaces.node_positions(spaces.broken)


def test_the_nearest_point_of_a_polygon():
    mesh, turn = square(4), np.pi / 8
    x, y = mesh.coordinates.dat.data_ro.T.copy()
    mesh.coordinates.dat.data[:] = ((1 + x) * [np.cos(4 * turn * y), np.sin(4 * turn * y)]).T
    middles = (np.minimum(ANGLES // turn, 3) + 0.5) * turn
    normals = np.column_stack([np.cos(middles), np.sin(middles)])
    gaps = 2 * (np.cos(ANGLES - middles) - np.cos(turn / 2))
    assert placed(mesh, 2 * CIRCLE) == approx(2 * CIRCLE - gaps[:, None] * normals)
    with pytest.raises(ValueError, match="outside the mesh"):
        placed(mesh, 2.2 * CIRCLE)


@pytest.mark.parametrize("quadrilateral", [False, True])
def test_curved_cells(quadrilateral):
    points = np.vstack([CIRCLE, 2 * CIRCLE])
    assert placed(quarter_ring(3, quadrilateral=quadrilateral), points) == approx(points, abs=2e-3)


@pytest.mark.parametrize("hexahedral", [False, True])
def test_faces_edges_and_corners(hexahedral):
    points = np.array([[1.001, 0.3, 0.4], [1.001, -0.001, 0.3], [1.001, 1.001, 1.001]])
    mesh = fd.UnitCubeMesh(2, 2, 2, hexahedral=hexahedral)
    assert placed(mesh, points) == approx(points.clip(0, 1))


def test_a_force_on_the_surface():
    force = vf.PointForce(2.001 * CIRCLE[5], (1, 0))
    keywords = {"bcs": vf.Fixed(1), "sources": force, "inertia": False, "degree": 2}
    state = vf.ViscoelasticProblem(quarter_ring(3), solid(), **keywords).state
    assert state.reaction(1) == approx([-1, 0], abs=1e-9)


@pytest.mark.slow
@pytest.mark.two_ranks
def test_the_bushing_on_any_number_of_ranks(tmp_path):
    code = """
    import sys
    from visco_fd.spaces.lagrange import Spaces
    from visco_fd.spaces.points import point_matrix
    spaces, a = Spaces(vf.read_mesh(sys.argv[1]), 2, "CG"), np.linspace(0, 6.28, 200)
    height = np.clip(0.015 + 0.02 * np.sin(7 * a), 0, 0.03)
    points = np.vstack([np.c_[r * np.cos(a), r * np.sin(a), height] for r in (0.01, 0.02)])
    found = point_matrix(spaces, points) @ spaces.node_positions(spaces.broken)
    fd.PETSc.Sys.Print((spaces.comm.allreduce(found) - points).tolist())
    """
    one, two = (
        np.array(json.loads(script(code, tmp_path, ROOT / "demos/bushing.msh", ranks=n).stdout))
        for n in (1, 2)
    )
    assert 1e-9 < abs(one).max() < 1e-4
    assert two == approx(one, abs=TOUCHING * 0.002)  # Nearer than this, a point is in a cell.
