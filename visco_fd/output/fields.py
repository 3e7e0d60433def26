"""The fields that an output can take from a state, a response or a mode."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import firedrake as fd
import numpy as np

from visco_fd.checks import Array, choice
from visco_fd.equation.model import Model
from visco_fd.frequency.response import Mode, Response, oscillation_of
from visco_fd.results.stress import knows_third_direction, total_stress, total_stress_3d
from visco_fd.stepping.state import State, contents

Result = State | Response | Mode

FIELDS = (
    "displacement", "velocity", "stress", "stress_3d", "von_mises", "strain", "pressure",
    "principal_stresses", "temperature", "heating",
)  # fmt: skip


def _von_mises(stress: Array) -> Array:
    deviator = stress - np.trace(stress, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
    return np.sqrt(1.5) * np.linalg.norm(deviator, axis=(1, 2))


#: What follows from the 3×3 stress at each point. Most of it is no polynomial.
_FROM_STRESS: dict[str, Callable[[Array], Array]] = {
    "von_mises": _von_mises,
    "pressure": lambda stress: -np.trace(stress, axis1=1, axis2=2) / 3,
    "principal_stresses": lambda stress: np.linalg.eigvalsh(stress)[:, ::-1],
}


def checked_fields(fields: Iterable[str] | str | None) -> tuple[str, ...] | None:
    """The names of the fields to record; ``None`` leaves the choice to the output."""
    if fields is None:
        return None
    names = (fields,) if isinstance(fields, str) else tuple(dict.fromkeys(fields))
    for name in names or [names]:
        choice("fields", name, FIELDS)
    return names


def model_of(result: Result) -> Model:
    """The model that a result comes from."""
    return contents(result)[0] if isinstance(result, State) else oscillation_of(result).model


def available_fields(result: Result) -> list[str]:
    """The fields that ``result`` has."""
    model, missing = model_of(result), set()
    if not knows_third_direction(model.parts):
        missing |= {"stress_3d", *_FROM_STRESS}
    if not isinstance(result, State):
        missing |= {"von_mises", "principal_stresses", "temperature"}
    elif contents(result)[1].u is None:
        missing |= {"displacement", "strain"}
    if not model.heat.temperatures:
        missing.add("temperature")
    if not isinstance(result, Response):
        missing.add("heating")
    return [name for name in FIELDS if name not in missing]


class Sampler:
    """Reads a result's fields at some points, and interpolates each expression once.

    Args:
        at_points: Maps values at this rank's nodes of the broken space to those at the points.
    """

    def __init__(self, result: Result, at_points: Callable[[Array], Array] = np.asarray) -> None:
        self._result, self._at_points, self._spaces = result, at_points, model_of(result).spaces
        self._read: dict[str, Array] = {}

    def __call__(self, name: str) -> Array:
        """The values, shaped (point, ...). Those of an oscillation are complex, but for heating."""
        if name not in self._read:
            self.require(name)
            if name in _FROM_STRESS:
                self._read[name] = _FROM_STRESS[name](self("stress_3d"))
            else:
                real, *imag = map(self._sampled, self._expressions(name))
                self._read[name] = real + 1j * imag[0] if imag else real
        return self._read[name]

    def _sampled(self, expression: Any) -> Array:
        shape = expression.ufl_shape
        nodal = self._spaces.on_broken_nodes(expression).dat.data_ro
        return self._at_points(nodal.reshape(-1, int(np.prod(shape)))).reshape(-1, *shape)

    def _expressions(self, name: str) -> list[Any]:
        result = self._result
        if isinstance(result, State) or name == "heating":
            return [getattr(result, name)]
        motion = oscillation_of(result)
        readers: dict[str, Callable[[], Iterable[Any]]] = {
            "displacement": lambda: (result.real, result.imag),
            "velocity": lambda: motion.functions(motion.s),
            "strain": lambda: (fd.sym(fd.grad(u)) for u in (result.real, result.imag)),
            "stress": lambda: (total_stress(self._spaces, x) for x in motion.stresses),
            "stress_3d": lambda: (total_stress_3d(motion.model.parts, x) for x in motion.stresses),
        }
        return list(readers[name]())

    def require(self, name: str) -> None:
        """Refuse a field that the result lacks."""
        result = self._result
        if name in (offered := available_fields(result)):
            return
        if isinstance(result, State) and name != "heating":
            getattr(result, name)  # It knows why not.
        kind = type(result).__name__.lower()
        raise ValueError(f"This {kind} has no field {name!r}. It has {', '.join(offered)}.")
