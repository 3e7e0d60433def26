"""What a file says that its 2D cells stand for, and the warning if a problem overlooks that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from visco_fd.checks import warn

_LABEL = "visco_fd section "
#: The values of a problem's ``plane``, and one that it lacks.
PLANES = {
    "strain": "plane strain",
    "stress": "plane stress",
    "axisymmetric": "axisymmetric",
    "generalized": "generalized plane strain",
}


@dataclass(frozen=True)
class Section:
    """The state out of the plane. Most formats say nothing of it."""

    planes: tuple[str, ...] = ()
    #: The least and the greatest thickness.
    thickness: tuple[float, float] = (1.0, 1.0)

    @staticmethod
    def stating(planes: Iterable[str] = (), thicknesses: Iterable[float] = ()) -> Section:
        """From what is known of each cell, or of each group of cells."""
        listed = [float(value) for value in thicknesses] or [1.0]
        return Section(tuple(sorted(set(planes))), (min(listed), max(listed)))

    def attach(self, mesh: Any) -> None:
        """Keep it as the title of an empty PETSc label, which passes to derived meshes."""
        if self != Section():
            words = [*map(repr, self.thickness), *self.planes]
            mesh.topology_dm.createLabel(_LABEL + " ".join(words))

    @staticmethod
    def of(mesh: Any) -> Section:
        """That attached to ``mesh``, or to the mesh that it was made from."""
        plex = mesh.topology_dm
        for title in map(plex.getLabelName, range(plex.getNumLabels())):
            if title.startswith(_LABEL):
                least, greatest, *planes = title.removeprefix(_LABEL).split()
                return Section(tuple(planes), (float(least), float(greatest)))
        return Section()

    def warn_if_overlooked(self, plane: str | None) -> None:
        """Warn of what a problem with this ``plane`` loses. None means that it was left out."""
        doubts = [
            self._other_plane() if plane is None else "",
            self._other_thickness() if plane != "axisymmetric" else "",
        ]
        if any(doubts):
            warn(" ".join(filter(None, doubts)))

    def _other_plane(self) -> str:
        if set(self.planes) <= {"strain"}:
            return ""
        stated = " and ".join(PLANES[plane] for plane in self.planes)
        if self.planes in (("stress",), ("axisymmetric",)):
            cure = f'Give plane="{self.planes[0]}", or plane="strain" if that is meant.'
        else:
            cure = 'No plane matches that. Give the nearest, such as plane="strain".'
        return (
            f"The cells in the mesh's file are {stated}, but a problem without plane is plane "
            f"strain. {cure}"
        )

    def _other_thickness(self) -> str:
        least, greatest = self.thickness
        if least != greatest:
            return (
                f"The mesh's file has thicknesses from {least:g} to {greatest:g}, but the problem "
                "has a thickness of 1 everywhere. Multiply each region's moduli, density and "
                "distributed loads by its thickness, and divide its stresses by that."
            )
        if least != 1:
            return (
                f"The mesh's file has a thickness of {least:g}, but the problem is per unit "
                f"thickness. Divide point forces and attached masses by {least:g}, and multiply "
                "reactions and energies by it."
            )
        return ""
