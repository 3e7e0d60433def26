"""Firedrake refines a mesh from its vertices, so the finer levels lose the curves of its cells."""

from __future__ import annotations

from typing import Any

import numpy as np
from firedrake.mg.utils import get_level

from visco_fd.checks import warn
from visco_fd.mesh.basis import lattice_values, shape_of
from visco_fd.parallel import anywhere

#: A node that is off its straight place by less than this share of its cell is so by rounding.
_STRAIGHT = 1e-6


def warn_if_flattened(mesh: Any) -> None:
    """Warn, on all ranks, if ``mesh`` is a flat level of a hierarchy over curved cells."""
    hierarchy, level = get_level(mesh)
    if level and _is_curved(hierarchy[0]) and not _is_curved(mesh):
        warn(
            "The mesh is refined from curved cells, but MeshHierarchy makes its finer levels flat, "
            "so they keep the corners of the coarsest. Refine it in the program that made it, and "
            "read that mesh."
        )


def _is_curved(mesh: Any) -> bool:
    degree = mesh.coordinates.ufl_element().embedded_subdegree
    if degree == 1:
        return False
    shape = shape_of(mesh)
    nodes = lattice_values(mesh.coordinates, degree)
    corners = nodes[:, shape.number(degree * shape.corners, degree)]
    offsets = nodes - shape.weights(shape.lattice(degree) / degree) @ corners
    sizes = np.ptp(nodes, axis=1).max(axis=1)
    return anywhere(mesh.comm, (abs(offsets) > _STRAIGHT * sizes[:, None, None]).any())
