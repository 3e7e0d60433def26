"""What a sweep and a search for modes give."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
from ufl.classes import Expr

from visco_fd.checks import Array, summed
from visco_fd.equation.loads import Loading
from visco_fd.equation.model import Model
from visco_fd.mesh.markers import Where
from visco_fd.results.reaction import Forces, Gauge, RigidMotion, rigid_motion
from visco_fd.results.stress import PartFields, total_stress
from visco_fd.solvers.sums import Weights
from visco_fd.spaces.sampling import cellwise

PHASES = (np.real, np.imag)


@dataclass(eq=False)
class Oscillation:
    """A whole complex field that varies as e^(st), with the weights of T(s)."""

    model: Model
    s: complex
    weights: Weights
    field: Array
    loading: Loading | None = None

    def functions(self, factor: complex = 1) -> tuple[fd.Function, fd.Function]:
        """The real and the imaginary part of the displacement, times a ``factor``."""
        spaces, scaled = self.model.spaces, factor * self.field
        return spaces.function(scaled.real), spaces.function(scaled.imag)

    @cached_property
    def effective(self) -> list[Array]:
        """For each part, the field whose strain gives the stress."""
        weights = self.weights[: len(self.model.parts)]
        return [op.scaled(c, op.own(self.field)) for op, c in weights]

    @cached_property
    def stresses(self) -> list[list[PartFields]]:
        """Those as Functions: the real parts, then the imaginary ones."""
        pairs = list(zip(self.model.parts, self.effective, strict=True))
        return [[PartFields(part, phase(x)) for part, x in pairs] for phase in PHASES]

    def heating(self) -> Expr:
        """ω/2 Σ Im φ · ε̄:Dε."""
        total: Any = 0
        for part, (operator, c) in zip(self.model.parts, self.weights, strict=False):
            rate = self.s.imag / 2 * np.imag(c)
            rate = cellwise(part.spaces, rate) if np.ndim(c) else fd.Constant(rate)
            total += rate * sum(
                PartFields(part, phase(operator.own(self.field))).work() for phase in PHASES
            )
        return total

    def forces(self) -> list[Forces]:
        """Those in phase with the loads, then those a quarter of a period ahead."""
        model, residual, found = self.model, None, []
        if model.nodes.strong and self.loading is not None:
            residual = force_of(self.weights, self.field)[: model.layout.free] - self.loading.force
        for phase in PHASES:
            carried = self.loading.carried if self.loading and phase is np.real else None
            fields = phase(self.field), phase(self.s * self.field)
            effective = [phase(x) for x in self.effective]
            unbalanced = None if residual is None else phase(residual)
            found.append(Forces(effective, *fields, carried, unbalanced, self._balance(phase)))
        return found

    def _balance(self, phase: Any) -> Any:
        """What the supports give the stiff pieces in one phase."""
        pieces = self.model.shaken_pieces
        if pieces is None or self.loading is None or self.model.nodes.strong:
            return None
        forces = [(op, phase(op.scaled(c, op.own(self.field))).copy()) for op, c in self.weights]
        return pieces, pieces.resultants(forces, phase(self.loading.force))


def force_of(weights: Weights, field: Array) -> Array:
    """T(s) times a whole field."""
    return summed(_each_phase(op, op.scaled(c, op.own(field))) for op, c in weights)


def _each_phase(linear: Any, values: Array) -> Array:
    return linear(np.ascontiguousarray(values.real)) + 1j * linear(
        np.ascontiguousarray(values.imag)
    )


@dataclass(frozen=True)
class Response:
    """u(t) = Re[(real + i·imag)·exp(2πi·frequency·t)].

    Under MPI, every rank must read the same attributes.
    """

    frequency: float
    real: fd.Function
    imag: fd.Function
    _motion: Any = field(default=None, repr=False, compare=False)

    @property
    def stress(self) -> tuple[Expr, Expr]:
        """The real and the imaginary part of the d×d stress, as UFL."""
        real, imag = (total_stress(self._motion.model.spaces, x) for x in self._motion.stresses)
        return real, imag

    @property
    def heating(self) -> Expr:
        """The mean power that the material turns into heat, per volume, as UFL."""
        return self._motion.heating()

    def reaction(self, where: Where) -> Array:
        """The complex force that the support or spring at ``where`` puts on the body."""
        real, imag = map(Gauge.at(self._motion.model, where).force, self._motion.forces())
        return real + 1j * imag

    def moment(self, where: Where, about: Any) -> Any:
        """The complex moment of that force about a point. A number in 2D."""
        gauge = Gauge.at(self._motion.model, where)
        real, imag = (gauge.moment(forces, about) for forces in self._motion.forces())
        return real + 1j * imag

    def rigid(self, where: Where) -> RigidMotion:
        """The complex ``translation`` and ``rotation`` of the :class:`Rigid` at ``where``."""
        return rigid_motion(self._motion.model, where, self._motion.field)


@dataclass(frozen=True)
class Mode:
    """A free, damped vibration u(t) = Re[(real + i·imag)·exp(st)]. Its largest component is 1."""

    #: Im s/2π, in Hz.
    frequency: float
    #: −Re s over the size of s.
    damping_ratio: float
    real: fd.Function
    imag: fd.Function
    _motion: Any = field(default=None, repr=False, compare=False)

    @property
    def loss_factor(self) -> float:
        """Twice the damping ratio."""
        return 2 * self.damping_ratio


def oscillation_of(result: Response | Mode) -> Oscillation:
    """The numbers behind a result."""
    return result._motion
