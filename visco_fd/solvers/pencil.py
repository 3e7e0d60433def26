"""The lowest eigenvalues of N x = μ K x, for a stiffness K and any symmetric N.

K + λN is singular at λ = −1/μ. So they tell whether N makes a body unstable, and at what multiple.
This is Davidson's method. Every vector is a solution with K, so its pressures fit its volume.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from visco_fd.checks import Array, summed
from visco_fd.solvers.basis import Basis
from visco_fd.solvers.full import FullSolver
from visco_fd.solvers.sums import Weights

#: Further eigenvalues that are followed, so that none of those wanted is skipped.
GUARDS = 2
#: The first rounds are taken in any case: a random start says little of the lowest values.
FEWEST_ROUNDS, MOST_ROUNDS = 6, 60
#: The basis is cut back to three vectors for each value once it has this many for each.
ROOM = 25


class Eigenpair(NamedTuple):
    """μ and x, with a bound on the error of μ."""

    value: float
    vector: Array
    error: float


def lowest(
    full: FullSolver,
    stiffness: Weights,
    other: Weights,
    count: int,
    settled: Callable[[float, float, float], bool],
) -> list[Eigenpair]:
    """Up to ``count`` pairs, by rising μ.

    Args:
        settled: Given μ, its error and the largest size of any μ, whether that will do.
    """
    basis = Basis([operator for operator, _ in (*stiffness, *other)], full.blocks.nodes)
    layout, followed = full.blocks.layout, count + GUARDS
    comm = layout.spaces.comm

    def answer(load: Array) -> Array:
        load[full.blocks.nodes.indices] = load[layout.pressures] = 0
        return full.solve(stiffness, load).copy()

    random = np.random.default_rng(comm.rank)
    for _ in range(followed):
        rough = answer(random.standard_normal(layout.free))
        basis.add(answer(summed(c * operator.on_unknowns(rough) for operator, c in other)))
    if not basis.count:
        return []
    for done in range(MOST_ROUNDS):
        values, columns = _small_pairs(basis, stiffness, other)
        size = abs(values).max()
        pairs, additions = [], []
        for i, (value, y) in enumerate(zip(values[:followed], columns.T, strict=False)):
            residual = basis.forces(other, y) - value * basis.forces(stiffness, y)
            change = answer(residual)
            error = abs(comm.allreduce(residual @ change)) ** 0.5
            pairs.append(Eigenpair(float(value), basis.field(y), error))
            if done < FEWEST_ROUNDS or i >= count or not settled(value, error, size):
                additions.append(change)
        if done >= FEWEST_ROUNDS and all(settled(x.value, x.error, size) for x in pairs[:count]):
            break
        if basis.count > ROOM * followed:
            basis.shrink(np.hstack([columns[:, : 3 * followed], columns[:, -followed:]]))
        if not [change for change in additions if basis.add(change)]:
            break
    return pairs[:count]


def _small_pairs(basis: Basis, stiffness: Weights, other: Weights) -> tuple[Array, Array]:
    """Those within the basis, with yᵀKy = 1. Directions whose energy is round-off are dropped."""
    energies, axes = np.linalg.eigh(summed(basis.matrices(stiffness)))
    sound = energies > np.finfo(float).eps * energies[-1]
    whitening = axes[:, sound] / np.sqrt(energies[sound])
    values, vectors = np.linalg.eigh(whitening.T @ summed(basis.matrices(other)) @ whitening)
    return values, whitening @ vectors
