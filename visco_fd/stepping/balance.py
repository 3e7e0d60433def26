"""The forces in a state, from which its reactions follow."""

from __future__ import annotations

from visco_fd.checks import Array, summed
from visco_fd.equation.model import Model
from visco_fd.results.reaction import Forces
from visco_fd.stepping.projection import solve_mass
from visco_fd.stepping.stepper import Stepper
from visco_fd.stepping.vectors import StateVectors


def forces_in(stepper: Stepper, vectors: StateVectors) -> Forces:
    """With the speed and the acceleration of the supports, where those matter."""
    model, size = stepper.model, stepper.model.spaces.size
    velocity, acceleration, residual = vectors.w.copy(), 0 * vectors.loading.held, None
    if model.inertia and model.loads.moving and (model.penalty or model.nodes.strong):
        velocity[model.loads.held], acceleration = _support_motion(model, vectors)
    forces = stepper.forces(vectors, velocity)
    if model.nodes.strong:
        residual = (
            summed(operator(field) for operator, field in forces)[:size]
            - vectors.loading.force[:size]
        )
        if model.mass is not None:
            rate = model.held_field(acceleration)
            rate[:size] -= solve_mass(model, residual + model.mass(rate)[:size])
            residual += model.mass(rate)[:size]
    effective = [field for _, field in forces[: len(model.parts)]]
    balance = None
    known = all(memory.formulas.force_is_a_sum for memory in stepper.memories)
    if model.pieces and known and not model.inertia and not model.nodes.strong:
        balance = model.pieces, model.pieces.resultants(forces, vectors.loading.force)
    return Forces(effective, vectors.u, velocity, vectors.loading.carried, residual, balance)


def _support_motion(model: Model, vectors: StateVectors) -> tuple[Array, Array]:
    """The speed and the acceleration of the held entries, by differences over the last step."""
    if not vectors.dt:
        return 0 * vectors.loading.held, 0 * vectors.loading.held
    h = vectors.dt / 3
    now, before, earlier, first = (model.loads.at(vectors.t - n * h).held for n in range(4))
    speed = (3 * now - 4 * before + earlier) / (2 * h)
    return speed, (2 * now - 5 * before + 4 * earlier - first) / h**2
