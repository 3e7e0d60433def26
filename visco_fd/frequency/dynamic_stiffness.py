"""T(s) = Σ φ(s a_T) A + springs + s C + s² M, for a motion that varies as e^(st)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from visco_fd.body.parts import SampledPart
from visco_fd.checks import Array, warn
from visco_fd.constitutive.formulas import Formulas, require_kernel_only
from visco_fd.elements.operators import Operator
from visco_fd.equation.attached import absorbing_forms
from visco_fd.equation.model import Model
from visco_fd.parallel import largest, smallest
from visco_fd.solvers.capacity import factor_fits
from visco_fd.solvers.presets import Settings
from visco_fd.solvers.sums import Weights

#: A model that holds over a band of frequencies gets a warning this far outside it.
OUTSIDE = 3.0


def require_kernel(formulas: list[Formulas], what: str) -> None:
    """Refuse a plugin that the material's kernel alone does not describe."""
    if not formulas[0].form.follows_kernel:
        raise ValueError(
            f"{what} works from the material's kernel, but the form {formulas[0].form.name!r} does "
            "not say that it follows it. If it adds no physics, set follows_kernel = True."
        )
    require_kernel_only(formulas, what)


def solver_settings(model: Model) -> Settings:
    """A factor serves a hundred solves here, so ``auto`` takes one whenever it fits."""
    settings = model.settings.aside("harmonic_")
    if settings.automatic:
        settings = replace(settings, preset="direct" if factor_fits(model.layout) else "iterative")
    return settings.suited()


class DynamicStiffness:
    """The weights of a model's operators, at the temperatures of time ``t``."""

    def __init__(self, model: Model, t: float) -> None:
        model.require_same_material()
        self.model, temperatures = model, model.heat.at(t)
        parts = [*model.body.parts]
        if model.boundary.absorbing:
            parts += [part for region in model.body.regions for part in region.parts]
        self._shifts = {
            part: np.minimum(model.heat.shift_factor(part, temperatures), 1e150) for part in parts
        }
        self._dampers = [
            x for x in (model.dashpots, model.jump_damper and model.jump_damper.operator) if x
        ]

    def __call__(self, s: complex) -> Weights:
        """The weights in T(s). The parts come first."""
        model = self.model
        weights: Weights = [
            (p.operator, _kernel(p.sampled, s * self._shifts[p.sampled])) for p in model.parts
        ]
        weights += [(model.springs, 1 + 0j)] if model.springs else []
        weights += [(model.mass, s * s)] if model.mass else []
        weights += [(damper, s) for damper in self._dampers]
        for operator, shares in self._absorbers:
            modulus = sum(share * _kernel(part, s * shift) for part, shift, share in shares)
            weights.append((operator, s * np.sqrt(modulus)))
        return weights

    def stand_in(self, weights: Weights, definite: bool) -> Weights:
        """Real weights whose matrix is close to that of complex ones."""
        found: Weights = []
        for operator, c in weights:
            if operator is self.model.mass:
                found.append((operator, abs(c) if definite else c.real))
            else:
                least = 1e-12 * (operator in self.model.blocks.stiffnesses)
                found.append((operator, np.maximum(abs(c.real) + abs(c.imag), least)))
        return found

    def warn_of_bands(self, frequencies: Array) -> None:
        """Warn if a material's model does not hold at some of the ``frequencies``."""
        comm = self.model.spaces.comm
        for part in self.model.body.parts:
            if part.kernel.band is None or not len(frequencies):
                continue
            shifts = np.broadcast_to(self._shifts[part], part.cells.shape)[part.cells]
            with np.errstate(divide="ignore"):
                low, high = np.divide(
                    part.kernel.band, [smallest(comm, shifts), largest(comm, shifts)]
                )
            far = frequencies[(frequencies < low / OUTSIDE) | (frequencies > high * OUTSIDE)]
            if far.size:
                warn(
                    f"{far[0]:g} Hz lies far outside the band of a material's model, which at "
                    f"this temperature is {low:g} to {high:g} Hz. Its loss fades away there. "
                    "Build the model with a wider band."
                )
                return

    @cached_property
    def _absorbers(self) -> list[tuple[Operator, list[tuple[SampledPart, float, float]]]]:
        """Each region's dashpots, with each part's shift and its share in the wave's modulus."""
        model, comm, found = self.model, self.model.spaces.comm, []
        for region in model.body.regions if model.boundary.absorbing else []:
            logs = [
                np.log(np.maximum(self._shifts[part], 1e-200)) @ part.cells if part.by_cell else 0
                for part in region.parts
            ]
            means = np.exp(
                comm.allreduce(np.array(logs, float)) / comm.allreduce(region.cells.sum())
            )
            shifts = [
                mean if p.by_cell else self._shifts[p]
                for p, mean in zip(region.parts, means, strict=True)
            ]
            sums = [comm.allreduce(part.values.sum(axis=(0, 1))) for part in region.parts]
            # The pressure wave feels 2μ + λ, and the shear wave μ.
            for form, wave in zip(
                absorbing_forms(model.layout, region.parts), ([2, 1], [1, 0]), strict=True
            ):
                shares = np.dot(sums, wave) if len(sums) > 1 else np.ones(1)
                found.append(
                    (
                        Operator(model.layout, [form]),
                        list(zip(region.parts, shifts, shares / shares.sum(), strict=True)),
                    )
                )
        return found


def _kernel(part: SampledPart, s: Any) -> Any:
    """s times the Laplace transform of φ."""
    z = np.multiply.outer(s, part.kernel.times)
    return part.kernel.long_term + (z / (1 + z)) @ part.kernel.weights + 0j
