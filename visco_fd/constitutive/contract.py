"""The plugin contract, and how a plugin is found.

A material is a sum of parts, each a stiffness D times a scalar kernel φ(t). The core hands a
plugin one part at a time. The plugin answers in UFL, and never sees a matrix, a boundary value
or a temperature.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any

import ufl
from ufl.core.expr import Expr

from visco_fd.constitutive.term import Term

GROUP = "visco_fd.forms"
DEFAULT = "exponential"

#: Each field's name, with one vector-valued UFL expression per entry (usually per Prony term).
Fields = Mapping[str, Sequence[Expr]]


@dataclass(frozen=True)
class Terms:
    """A sum of calls of ``part.a`` and of ordinary UFL forms. It adds and scales like a form."""

    pairs: tuple[tuple[Expr, Expr], ...] = ()
    forms: tuple[ufl.Form, ...] = ()

    __array_ufunc__ = None  # A NumPy scalar on the left then leaves the product to us.

    def __add__(self, other: Any) -> Terms:
        if isinstance(other, Terms):
            return Terms(self.pairs + other.pairs, self.forms + other.forms)
        if isinstance(other, ufl.Form):
            return self if other.empty() else Terms(self.pairs, (*self.forms, other))
        return self if isinstance(other, (int, float)) and other == 0 else NotImplemented

    def __mul__(self, scale: Any) -> Terms:
        scale = ufl.as_ufl(scale)
        pairs = tuple((scale * u, v) for u, v in self.pairs)
        return sum((scale * form for form in self.forms), Terms(pairs))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Terms:
        return self * -1

    def __sub__(self, other: Any) -> Terms:
        return self + -other

    def __rsub__(self, other: Any) -> Terms:
        return -self + other

    def __truediv__(self, scale: Any) -> Terms:
        return self * (1 / scale)


@dataclass(frozen=True)
class Part:
    """One stiffness D with one kernel φ, as a plugin sees it."""

    #: φ_q. All are positive. An elastic part has none.
    weights: tuple[float, ...]
    #: τ_q at the reference temperature.
    times: tuple[float, ...]
    #: φ₀.
    long_term: float
    #: Maps a displacement u to the UFL stress D ε(u), which is zero outside the part's region.
    stress: Callable[[Expr], Expr]
    #: 1 in the part's region and 0 outside.
    indicator: Expr
    #: The number of space dimensions.
    dim: int

    def a(self, u: Expr, v: Expr) -> Terms:
        """The part's SIPG form. Prescribed displacements pass through it with the fields."""
        return Terms(((u, v),))

    def total(self, terms: Iterable[Expr]) -> Expr:
        """The sum of vectors, of which there may be none, or more than ``sum`` can nest."""
        items = list(terms)
        while len(items) > 1:
            items = [sum(items[i : i + 2]) for i in range(0, len(items), 2)]
        return items[0] if items else ufl.zero(self.dim)


class Values(SimpleNamespace):
    """A plugin's fields at one instant, each under its name, and the displacement ``u``."""


@dataclass(frozen=True)
class Step:
    """One time step of one part. ``dt`` is 0 for a sudden change of load."""

    #: Δt.
    dt: float
    #: ∫ dt/(a_T τ_q) over the step, for each term. They are floats, unless the temperature varies
    #: in space and the form ``takes_fields``. Then they are UFL scalars.
    x: tuple[Any, ...]
    #: The values at the start of the step.
    old: Values
    #: ΔU, the unknown.
    du: Expr
    #: Whether ``momentum`` is to give the mean over the step, or the value at its end.
    mean: bool = True


class ConstitutiveForm(ABC):
    """The base class of plugins. A plugin writes ``start``, ``arms`` and ``update``.

    Every form carries the same memory, only in different variables: the Maxwell arms
    Z_q(t) = φ_q e^(−t/τ_q) u(0) + ∫ φ_q e^(−(t−s)/τ_q) u̇(s) ds. The defaults below are written
    in these, with the trapezoidal rule in time.
    """

    #: Whether the core keeps the displacement, as ``values.u``.
    stores_displacement = True
    #: Set this if the form adds no physics but ``extra_terms``. Sweeps and modes need that.
    follows_kernel = False
    #: Set this if ``step.x`` may hold UFL. Only then can the temperature vary in space.
    takes_fields = False

    @property
    def name(self) -> str:
        """The name in checkpoints and messages."""
        return type(self).__name__

    @abstractmethod
    def start(self, part: Part, u: Expr, arms: Sequence[Expr]) -> Fields:
        """The fields to store, from a displacement and the arms. Raise if the part won't do."""

    @abstractmethod
    def arms(self, part: Part, values: Values) -> Sequence[Expr]:
        """The arms Z_q, from the stored fields."""

    @abstractmethod
    def update(self, part: Part, step: Step) -> Fields:
        """The fields at the end of the step, from ``step.old`` and ``step.du``."""

    def extra_terms(self) -> Sequence[Term]:
        """Terms to add to the equation. It is asked once for each problem, not for each part."""
        return []

    def advanced(self, part: Part, step: Step) -> Values:
        """The values at the end of the step."""
        new = Values(**self.update(part, step))
        if self.stores_displacement:
            new.u = step.old.u + step.du
        return new

    def effective(self, part: Part, values: Values) -> Expr:
        """The field E for which the stress is D ε(E): φ₀ U + Σ Z_q."""
        spring = [part.long_term * values.u] if part.long_term else []
        return part.total([*spring, *self.arms(part, values)])

    def momentum(self, part: Part, step: Step, v: Expr) -> Terms | ufl.Form:
        """The internal force in the momentum balance, tested with ``v``."""
        end = self.effective(part, self.advanced(part, step))
        return part.a((self.effective(part, step.old) + end) / 2 if step.mean else end, v)

    def stored_energy(self, part: Part, values: Values) -> Terms | ufl.Form:
        """½ φ₀ a(U, U) + ½ Σ a(Z_q, Z_q)/φ_q."""
        spring = part.a(part.long_term / 2 * values.u, values.u) if part.long_term else Terms()
        arms = zip(part.weights, self.arms(part, values), strict=True)
        return sum((part.a(z / (2 * phi), z) for phi, z in arms), spring)

    def dissipation(self, part: Part, step: Step) -> Terms | ufl.Form:
        """The energy lost over the step: Σ (x_q/φ_q) a(Z̄_q, Z̄_q), with the step's mean Z̄."""
        ends = self.arms(part, step.old), self.arms(part, self.advanced(part, step))
        means = [(old + new) / 2 for old, new in zip(*ends, strict=True)]
        arms = zip(step.x, part.weights, means, strict=True)
        return sum((part.a(x / phi * z, z) for x, phi, z in arms), Terms())


def find_form(form: str | ConstitutiveForm) -> ConstitutiveForm:
    """The plugin that ``form`` is, or that is installed under that name."""
    found: Any = form
    if isinstance(form, str):
        installed = entry_points(group=GROUP)
        if form not in installed.names:
            raise ValueError(
                f"form={form!r} is not known. The installed forms are {sorted(installed.names)}. "
                f"Pass a plugin object, or install one under the entry-point group {GROUP!r}."
            )
        found = installed[form].load()
    if isinstance(found, type) and issubclass(found, ConstitutiveForm):
        found = found()
    if not isinstance(found, ConstitutiveForm):
        raise TypeError(
            f"form must be the name of an installed form or a ConstitutiveForm, but is {found!r}."
        )
    return found
