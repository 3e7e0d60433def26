"""The operators of what is attached to the body: foundations, rigid masses and open edges."""

from __future__ import annotations

from collections.abc import Iterator

import firedrake as fd
import numpy as np
from scipy.sparse import csr_array

from visco_fd.body.parts import SampledPart
from visco_fd.boundary.directions import facet_mass
from visco_fd.elements.layout import Layout
from visco_fd.elements.operators import Operator, spread_entries
from visco_fd.elements.sipg import dashpots, mass
from visco_fd.mesh.facets import Facets
from visco_fd.spaces.maps import picking
from visco_fd.spaces.sampling import as_function


def mass_operator(layout: Layout) -> Operator:
    """The mass of the body and of the rigid bodies."""
    spaces, entries = layout.spaces, None
    for support, run in zip(layout.boundary.supports, layout.bodies, strict=True):
        if (body := support.body) is not None:
            own = body.coordinates[:, : run.stop - run.start]
            rows, columns = layout.entries.start + run.start + np.indices((own.shape[1],) * 2)
            block = picking(rows, columns, (layout.entries.total,) * 2, own.T @ body.inertia @ own)
            entries = block if entries is None else entries + block
    u, v = fd.TrialFunction(spaces.V), fd.TestFunction(spaces.V)
    return Operator(
        layout, [mass(spaces, as_function(spaces, layout.body.density()), u, v)], entries
    )


def foundation_operator(layout: Layout, name: str) -> Operator | None:
    """The ``"stiffness"`` or the ``"damping"`` of all springs."""
    pieces = [left.T @ matrix @ left for left, matrix in _foundations(layout, name)]
    if not pieces:
        return None
    return Operator(layout, entries=spread_entries(layout, sum(pieces[1:], pieces[0])))


def foundation_force(layout: Layout, name: str, facets: Facets) -> csr_array:
    """Maps a spread field to the springs' force through ``facets``, on the broken space."""
    nothing = csr_array((layout.spread_u.stop, layout.spread_size))
    return sum((-matrix @ left for left, matrix in _foundations(layout, name, facets)), nothing)


def _foundations(
    layout: Layout, name: str, within: Facets | None = None
) -> Iterator[tuple[csr_array, csr_array]]:
    """Pairs of a map from a spread field to what the springs feel, and their matrix on that."""
    spaces, boundary = layout.spaces, layout.boundary
    for foundation in boundary.foundations:
        matrix, facets = getattr(foundation, name), foundation.facets
        if matrix is None:
            continue
        facets, u = facets if within is None else facets & within, layout.picker(layout.spread_u)
        for piece, free in boundary.free_directions(facets):
            yield u, facet_mass(spaces, piece, free @ matrix @ free)
        for support, run in zip(boundary.supports, layout.spread_slots, strict=True):
            if support.body is not None and (shared := facets & support.facets):
                yield (
                    layout.picker(run, support.slots, u.shape[0]),
                    facet_mass(spaces, shared, matrix),
                )


def absorbing_forms(layout: Layout, parts: list[SampledPart]) -> tuple[object, object]:
    """The dashpots for pressure waves and for shear waves, where these parts lie."""
    spaces = layout.spaces
    u, v = fd.TrialFunction(spaces.V), fd.TestFunction(spaces.V)
    stiffnesses = [part.stiffness(spaces) for part in parts]
    density = as_function(spaces, layout.body.density())
    return dashpots(spaces, layout.boundary.absorbing, stiffnesses, density, u, v)
