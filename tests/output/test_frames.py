"""VTK itself reads the frames."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from cases import fd, held_shear, vf
from pytest import approx
from running import ROOT, script

from visco_fd.output.frames import write_frame

vtk_to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
xml = pytest.importorskip("vtkmodules.vtkIOXML")
parallel = pytest.importorskip("vtkmodules.vtkFiltersParallel")

DATA = ROOT / "tests" / "data"
MESHES = {
    "triangles": lambda: fd.UnitSquareMesh(2, 2),
    "quadrilaterals": lambda: fd.UnitSquareMesh(2, 2, quadrilateral=True),
    "tetrahedra": lambda: fd.UnitCubeMesh(1, 1, 2),
    "hexahedra": lambda: fd.UnitCubeMesh(1, 1, 2, hexahedral=True),
}


def read(path):
    pieces = path.suffix == ".pvtu"
    reader = xml.vtkXMLPUnstructuredGridReader() if pieces else xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def frame(mesh, degree, fields, folder):
    return read(
        write_frame(
            SimpleNamespace(mesh=mesh, comm=mesh.comm, degree=degree), fields, folder / "a.b"
        )
    )


def size(grid):
    integrate = parallel.vtkIntegrateAttributes()
    integrate.SetInputData(grid)
    integrate.Update()
    return integrate.GetOutput().GetCellData().GetArray(0).GetValue(0)


def position(cell, point):
    """Where VTK puts a reference point."""
    weights = [0.0] * cell.GetNumberOfPoints()
    cell.InterpolateFunctions(point, weights)
    return weights @ vtk_to_numpy(cell.GetPoints().GetData())


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("name", MESHES)
def test_no_cell_is_inverted_or_folded(name, degree, tmp_path):
    mesh = MESHES[name]()
    dim = mesh.geometric_dimension
    for stretch in (2, -3):
        mesh.coordinates.dat.data[:, 0] *= stretch
        grid = frame(mesh, degree, {}, tmp_path)
        assert size(grid) == approx(np.ptp(mesh.coordinates.dat.data_ro[:, 0]))
        for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
            origin = position(cell, (0, 0, 0))
            axes = np.array([position(cell, axis) - origin for axis in np.eye(3)[:dim]])
            assert np.linalg.det(axes[:, :dim]) > 0
            point = np.array([0.11, 0.23, 0.37 * (dim == 3)])
            assert position(cell, point) == approx(origin + point[:dim] @ axes)


@pytest.mark.parametrize(
    "name", ["ring-triangles", "ring-quadrilaterals", "tube-tetrahedra", "tube-hexahedra"]
)
def test_curved_cells_have_their_size(name, tmp_path):
    """VTK integrates over chords between the nodes: n of them give (2n/π) sin(π/2n) of the ring."""
    mesh = vf.read_mesh(DATA / f"{name}.msh")
    for degree, chords in ((1, 8), (4, 16)):
        expected = 0.75 * np.pi * np.sinc(1 / (2 * chords))
        assert size(frame(mesh, degree, {}, tmp_path)) == approx(expected, rel=1e-3)


def test_values_stay_with_their_nodes(tmp_path):
    """The field has degree 1, but is written on the nodes of the curved cells."""
    mesh = vf.read_mesh(DATA / "ring-triangles.msh")
    space = fd.VectorFunctionSpace(mesh, "DG", 1, variant="equispaced")
    u = fd.Function(space)
    at_vertices = mesh.coordinates.function_space().finat_element.entity_dofs()[0]
    corners = mesh.coordinates.cell_node_map().values[:, [at_vertices[i][0] for i in range(3)]]
    u.dat.data[space.cell_node_map().values] = mesh.coordinates.dat.data_ro[corners]
    tensor = fd.Function(fd.TensorFunctionSpace(mesh, "DG", 1, variant="equispaced"))
    tensor.dat.data[:] = [[1, 2], [3, 4]]
    grid = frame(mesh, 1, {'u <"ä">': u, "tensor": tensor}, tmp_path)
    data, x = grid.GetPointData(), vtk_to_numpy(grid.GetPoints().GetData())
    assert data.GetVectors().GetName() == 'u <"ä">'
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 6)
    found = vtk_to_numpy(data.GetVectors())[nodes]
    assert found[:, :3] == approx(x[nodes[:, :3]])
    assert found[:, 3:] == approx((x[nodes[:, :3]] + x[nodes[:, [1, 2, 0]]]) / 2)
    assert (vtk_to_numpy(data.GetTensors()) == [1, 2, 0, 3, 4, 0, 0, 0, 0]).all()


def test_a_series_needs_no_vtk_package(tmp_path, monkeypatch):
    for name in ["vtk", *(name for name in sys.modules if name.startswith("vtkmodules"))]:
        monkeypatch.setitem(sys.modules, name, None)
    held_shear(degree=2).solve(dt=1, end=1, outputs=[vf.VTK(tmp_path / "a.pvd", "displacement")])
    monkeypatch.undo()
    assert size(read(tmp_path / "a" / "frame_1.vtu")) == approx(1)


@pytest.mark.slow
@pytest.mark.two_ranks
def test_the_pieces_of_two_ranks_make_the_whole(tmp_path):
    code = """
        from pathlib import Path
        from types import SimpleNamespace
        from visco_fd.output.frames import write_frame
        meshes = {"cube": fd.UnitCubeMesh(2, 2, 2), "one": square(1, quadrilateral=True)}
        for name, mesh in meshes.items():
            spaces = SimpleNamespace(mesh=mesh, comm=mesh.comm, degree=2)
            write_frame(spaces, {"x": mesh.coordinates}, Path(f"R&D {name}"))
    """
    script(code, tmp_path, ranks=2)
    for name in ("cube", "one"):
        grid = read(tmp_path / f"R&D {name}.pvtu")
        assert size(grid) == approx(1)
        x = vtk_to_numpy(grid.GetPoints().GetData())
        assert vtk_to_numpy(grid.GetPointData().GetArray("x")) == approx(x)
