"""The mesh of a checkpoint comes back as it was, from either version of the format."""

import json

import h5py
import numpy as np
import pytest
from cases import fd, vf
from pytest import approx
from running import ROOT, script

from visco_fd.mesh.basis import lattice_values, shape_of
from visco_fd.mesh.checkpoint.stored import StoredMesh
from visco_fd.mesh.names import Names


def bent(mesh, family, degree, **keywords):
    """The mesh with coordinates of a higher degree, each node of which is moved at random."""
    x = fd.Function(fd.VectorFunctionSpace(mesh, family, degree, **keywords))
    x.dat.data[:] = np.random.default_rng(0).random(x.dat.data.shape)
    return fd.Mesh(x)


def gmsh(name):
    return lambda: vf.read_mesh(ROOT / f"tests/data/{name}.msh")


MESHES = {
    **{name: gmsh(name) for name in ("plate-4.1-text", "block-4.1-text", "ring-triangles")},
    **{name: gmsh(name) for name in ("ring-quadrilaterals", "tube-tetrahedra", "tube-hexahedra")},
    "periodic": lambda: fd.PeriodicUnitSquareMesh(3, 4, direction="x"),
    "periodic quadrilaterals": lambda: fd.PeriodicUnitSquareMesh(3, 4, quadrilateral=True),
    "quartic triangles": lambda: bent(fd.UnitSquareMesh(2, 1, name="a name"), "CG", 4),
    "cubic quadrilaterals": lambda: bent(fd.UnitSquareMesh(2, 2, quadrilateral=True), "CG", 3),
    "quintic tetrahedra": lambda: bent(fd.UnitCubeMesh(1, 1, 1), "CG", 5, variant="equispaced"),
    "cubic hexahedra": lambda: bent(fd.UnitCubeMesh(2, 1, 1, hexahedral=True), "CG", 3),
    "broken tetrahedra": lambda: bent(fd.UnitCubeMesh(1, 1, 1), "DG", 2),
    "broken hexahedra": lambda: bent(fd.UnitCubeMesh(2, 1, 1, hexahedral=True), "DQ", 2),
}


@pytest.fixture(autouse=True)
def no_trial(monkeypatch):
    """These files are sound, so the trial in another process would only take time."""
    monkeypatch.setattr("visco_fd.mesh.checkpoint.trial._PROGRAM", "")


def save(mesh, path, version):
    """Only the mesh of a checkpoint. Version 1 is what Firedrake writes."""
    if version == 1:
        with fd.CheckpointFile(str(path), "w") as file:
            file.save_mesh(mesh)
    with h5py.File(path, "a") as file:
        group = file.create_group("visco_fd")
        group.attrs.update(format_version=version, mesh_name=mesh.name)
        group.attrs["names"] = Names.of(mesh).to_json()
        if version == 2:
            StoredMesh(mesh).write(group)
    return path


def fingerprint(mesh):
    """Sums that depend on every cell, marker and node, but on no order or partition."""
    shape, plex = shape_of(mesh), mesh.topology_dm
    x, closure = lattice_values(mesh.coordinates, 7), mesh.cell_closure[: mesh.cell_set.size]
    waves = np.sin(x @ [3.0, 5.0, 7.0][: shape.dim] + 1)
    weights = shape.weights(shape.lattice(7) / 7)
    on_sides = np.array([weights[:, side].sum(axis=1) > 1 - 1e-9 for side in shape.sides])
    sums = {"cells": (waves.mean(axis=1) ** 2).sum(), "outside": mesh.exterior_facets.set.size}
    for label, points, values in (
        ("Cell Sets", closure[:, -1], waves.mean(axis=1)),
        ("Face Sets", closure[:, -1 - len(shape.sides) : -1], waves @ on_sides.T),
    ):
        for marker in range(1, 7):
            if plex.hasLabel(label) and plex.getStratumSize(label, marker):
                marked = np.isin(points, plex.getStratumIS(label, marker).indices)
                sums[f"{label} {marker}"] = values[marked].sum()
    ranks = mesh.comm.allgather(sums)
    return {key: float(sum(r.get(key, 0) for r in ranks)) for rank in ranks for key in rank}


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_comes_back_whole(name, version, tmp_path):
    mesh = MESHES[name]()
    found = vf.read_mesh(save(mesh, tmp_path / "mesh.h5", version))
    assert fingerprint(found) == approx(fingerprint(mesh), abs=1e-9)
    assert (Names.of(found), found.name) == (Names.of(mesh), mesh.name)
    assert found.coordinates.dat.data.shape == mesh.coordinates.dat.data.shape


@pytest.mark.parametrize("version", [1, 2])
def test_a_periodic_mesh_that_its_vertices_do_not_determine_is_refused(version, tmp_path):
    path = save(fd.PeriodicUnitSquareMesh(2, 3, quadrilateral=True), tmp_path / "mesh.h5", version)
    with pytest.raises(ValueError, match="under three cells across"):
        vf.read_mesh(path)


@pytest.mark.slow
@pytest.mark.two_ranks
def test_meshes_pass_between_one_rank_and_two(tmp_path):
    names = [
        "plate-4.1-text",
        "ring-quadrilaterals",
        "tube-tetrahedra",
        "tube-hexahedra",
        "periodic",
    ]
    code = f"""
        import h5py, json, runpy
        test = runpy.run_path({__file__!r})
        for name in {names}:
            mesh = test["MESHES"][name]()
            with fd.CheckpointFile(name + "-1.h5", "w") as file:
                file.save_mesh(mesh)
            stored = test["StoredMesh"](mesh)
            for version in (1, 2) if mesh.comm.rank == 0 else ():
                with h5py.File(f"{{name}}-{{version}}.h5", "a") as file:
                    group = file.create_group("visco_fd")
                    stored.write(group)
                    group.attrs["format_version"] = version
            read = vf.read_mesh(name + "-2.h5")
            assert test["Names"].of(read) == test["Names"].of(mesh)
            fd.PETSc.Sys.Print(json.dumps(test["fingerprint"](read)))
    """
    lines = script(code, tmp_path, ranks=2).stdout.splitlines()
    for name, line in zip(names, lines, strict=True):
        expected = approx(fingerprint(MESHES[name]()), abs=1e-9)
        assert json.loads(line) == expected
        for version in (1, 2):
            assert fingerprint(vf.read_mesh(tmp_path / f"{name}-{version}.h5")) == expected
