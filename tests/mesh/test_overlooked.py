"""The warnings when a problem is not the body that its mesh stands for."""

import subprocess
import sys

import pytest
from cases import fd, solid, vf
from pytest import approx
from running import ROOT, script

from visco_fd.mesh.hierarchy import warn_if_reshaped
from visco_fd.mesh.section import Section

DATA = ROOT / "tests" / "data"
RING = DATA / "decks" / "axisymmetric.inp"


def test_a_plane_that_is_left_out_is_plane_strain_with_a_warning(tmp_path):
    mesh = vf.read_mesh(RING)
    with pytest.warns(UserWarning, match='are axisymmetric.*Give plane="axisymmetric"'):
        vf.ViscoelasticProblem(mesh, solid()).save(tmp_path / "strain.h5")
    vf.ViscoelasticProblem(mesh, solid(), plane="strain").restore(tmp_path / "strain.h5")
    vf.ViscoelasticProblem(mesh, solid(), plane="axisymmetric").save(tmp_path / "ring.h5")
    moved = fd.Mesh(mesh.coordinates.copy(deepcopy=True))
    for derived in (moved, fd.MeshHierarchy(mesh, 1)[1], vf.read_mesh(tmp_path / "ring.h5")):
        assert Section.of(derived) == Section(("axisymmetric",))


@pytest.mark.parametrize(
    ("section", "plane", "message"),
    [
        (Section(("stress",), (2, 2)), None, 'plane="stress".*thickness of 2'),
        (Section(("stress",), (2, 2)), "stress", "^The mesh's file has a thickness of 2"),
        (Section(("strain",), (1, 3)), None, "^The mesh's file has thicknesses from 1 to 3"),
        (Section(("strain", "stress")), None, "plane strain and plane stress.*No plane matches"),
        (Section(("generalized",)), None, "generalized plane strain"),
    ],
)
def test_what_a_problem_loses_is_named(section, plane, message):
    mesh = fd.UnitSquareMesh(1, 1)
    section.attach(mesh)
    with pytest.warns(UserWarning, match=message):
        Section.of(mesh).warn_if_overlooked(plane)


def test_a_hierarchy_flattens_curved_cells():
    coarse, fine = fd.MeshHierarchy(vf.read_mesh(DATA / "ring-triangles.msh"), 1)
    with pytest.warns(UserWarning, match="MeshHierarchy makes its finer levels flat"):
        vf.ViscoelasticProblem(fine, solid())
    warn_if_reshaped(coarse)
    square = fd.UnitSquareMesh(1, 1)
    x = fd.Function(fd.VectorFunctionSpace(square, "CG", 2)).interpolate(square.coordinates)
    warn_if_reshaped(fd.MeshHierarchy(fd.Mesh(x), 1)[1])


@pytest.mark.parametrize("quadrilateral", [False, True])
def test_a_hierarchy_forgets_that_the_coordinates_were_changed(quadrilateral):
    square = fd.UnitSquareMesh(2, 2, quadrilateral=quadrilateral)
    warn_if_reshaped(fd.MeshHierarchy(square, 1)[1])
    square.coordinates.dat.data[:] *= 3
    fine = fd.MeshHierarchy(square, 1)[1]
    assert fine.coordinates.dat.data_ro.max() == approx(1)
    with pytest.warns(UserWarning, match="Change the coordinates of each level"):
        warn_if_reshaped(fine)
    fine.coordinates.dat.data[:] *= 3
    warn_if_reshaped(fine)


def test_only_a_med_file_has_meshes_to_choose():
    with pytest.raises(ValueError, match="MED file only"):
        vf.read_mesh(RING, name="Ring")
    with pytest.raises(TypeError, match="name must be"):
        vf.read_mesh(RING, name=1)
    assert vf.read_mesh(RING).coordinates.dat.data_ro.max() == approx(2)


@pytest.mark.parametrize(("version", "count"), [("2026.10.3", 0), ("2027.4.0.dev0", 1)])
def test_a_later_firedrake_gets_one_warning(version, count, tmp_path):
    record = tmp_path / f"firedrake-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: firedrake\nVersion: {version}\n")
    (tmp_path / "firedrake.py").touch()
    code = "import visco_fd\nfor name in 'ab': visco_fd._start_firedrake(name)"
    command = [sys.executable, "-W", "always", "-c", code]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count(f"but this environment has {version}") == count


@pytest.mark.slow
@pytest.mark.two_ranks
def test_every_rank_is_warned(tmp_path):
    """One rank has no cell of the deck."""
    code = f"""
        import pytest, warnings
        warnings.simplefilter("error", UserWarning)
        from visco_fd.mesh.section import Section
        ring = vf.read_mesh({str(RING)!r})
        with pytest.warns(UserWarning, match="are axisymmetric"):
            Section.of(ring).warn_if_overlooked(None)
        vf.ViscoelasticProblem(fd.MeshHierarchy(fd.UnitSquareMesh(3, 3), 1)[1], solid())
        curved = vf.read_mesh({str(DATA / "ring-triangles.msh")!r})
        Section(("stress",)).attach(curved)
        with pytest.warns(UserWarning) as caught:
            vf.ViscoelasticProblem(fd.MeshHierarchy(curved, 1)[1], solid())
        text = " ".join(str(found.message) for found in caught)
        total = fd.COMM_WORLD.allreduce(int("plane stress" in text and "levels flat" in text))
        if fd.COMM_WORLD.rank == 0:
            print(total)
    """
    assert script(code, tmp_path, ranks=2).stdout.split() == ["2"]
