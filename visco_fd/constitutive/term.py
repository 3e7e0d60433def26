"""A term that a user or a plugin adds to the equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from visco_fd.checks import choice, is_symbolic

#: What a term can act on, in the order of their derivatives in time.
QUANTITIES = ("displacement", "velocity", "acceleration")


@dataclass(frozen=True)
class Term:
    """Adds ``form(u, v)`` to the left of the momentum balance, where a positive one resists.

    It is assembled once, so it may depend on position but not on time.

    Args:
        form: Returns a symmetric bilinear UFL form, such as ``lambda u, v: k * inner(u, v) * dx``.
            Around an axis, u is (r, z), and the factor 2πr is supplied.
        on: Whether u is the ``"displacement"``, the ``"velocity"`` or the ``"acceleration"``.
    """

    form: Callable[[Any, Any], Any]
    on: str = "displacement"

    def __post_init__(self) -> None:
        if not callable(self.form) or is_symbolic(self.form) or hasattr(self.form, "integrals"):
            raise TypeError(
                "A Term takes a function of u and v, such as `lambda u, v: inner(u, v) * dx`, "
                f"but got {self.form!r}."
            )
        choice("on", self.on, QUANTITIES)
