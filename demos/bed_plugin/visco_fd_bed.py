"""The default form, with every point of the body tied to the ground by a spring."""

from firedrake import Constant, dx, inner

from visco_fd.constitutive import Term
from visco_fd_plugins.exponential import ExponentialForm


class OnABed(ExponentialForm):
    """Adds ∫ k u·v dx, where the ``stiffness`` k is a force per volume and per displacement."""

    name = "bed"

    def __init__(self, stiffness: float = 3.0) -> None:
        self.stiffness = Constant(stiffness)

    def extra_terms(self) -> list[Term]:
        """The bed. It is assembled once, and acts in every analysis."""
        return [Term(lambda u, v: self.stiffness * inner(u, v) * dx)]
