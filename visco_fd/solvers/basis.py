"""An orthonormal basis W, with each AᵢW and each WᵀAᵢW."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from visco_fd.boundary.nodes import FixedNodes
from visco_fd.checks import Array, summed
from visco_fd.elements.operator import Operator
from visco_fd.elements.operators import MatrixOperator
from visco_fd.solvers.sums import Weights


class Basis:
    """Real vectors of unknowns, on which Σ cᵢAᵢ is a small dense matrix for any weights.

    An operator with a weight for each cell keeps the vectors spread, with their forces, and its
    small matrix is summed anew for each set of weights.
    """

    def __init__(self, operators: list[Operator], nodes: FixedNodes) -> None:
        self.operators, self._fixed = operators, nodes.indices
        self._layout = layout = operators[0].layout
        self._comm, self.count = layout.spaces.comm, 0
        self._whole: list[Operator] = [op for op in operators if isinstance(op, MatrixOperator)]
        self._vectors = np.empty((0, layout.free))
        self._products = np.empty((0, len(self._whole), layout.free))
        self._small = np.empty((len(self._whole), 0, 0))
        self._last: dict[Operator, tuple[Any, Array]] = {}
        self._spread: dict[Any, Array] = {
            op: np.empty((0, 2, len(op.own(layout.zeros()))))
            for op in operators
            if op not in self._whole
        }

    @property
    def vectors(self) -> Array:
        """W, by rows."""
        return self._vectors[: self.count]

    @property
    def numbers_per_vector(self) -> int:
        """What each vector costs in memory, on all ranks."""
        spread = sum(2 * kept.shape[2] for kept in self._spread.values())
        return self._comm.allreduce((1 + len(self._whole)) * self._layout.free + spread)

    def add(self, vector: Array) -> bool:
        """Widen the space by ``vector``. Tell whether that added a direction."""
        m, new = self.count, vector.copy()
        new[self._fixed] = 0
        first = size = self.norm(new)
        for _ in range(3):  # Twice is enough, unless nearly all of the vector cancels.
            new -= self.project(new) @ self.vectors
            before, size = size, self.norm(new)
            if size > 0.5 * before:
                break
        if not size > 1e-15 * first:
            return False
        self.reserve(m + 1)
        self._vectors[m] = new = new / size
        for i, operator in enumerate(self._whole):
            self._products[m, i] = operator.on_unknowns(new)
        self._products[m][:, self._fixed] = 0
        column = self._comm.allreduce(self._products[m] @ self._vectors[: m + 1].T)
        self._small[:, m, : m + 1] = self._small[:, : m + 1, m] = column
        for operator, kept in self._spread.items():
            kept[m, 0] = operator.own(np.pad(new, (0, self._layout.size - len(new))))
            kept[m, 1] = operator.blocks @ kept[m, 0]
        self.count += 1
        return True

    def shrink(self, columns: Array) -> Array:
        """Keep only the span of some combinations. Return the map to the new coordinates."""
        sizes = np.linalg.norm(columns, axis=0)
        left, singular, _ = np.linalg.svd(
            columns[:, sizes > 0] / sizes[sizes > 0], full_matrices=False
        )
        keep, m = left[:, singular > 1e-14].T, self.count
        self.count, self._last = len(keep), {}
        for stored in (self._vectors, self._products, *self._spread.values()):
            stored[: self.count] = np.tensordot(keep, stored[:m], 1)
        self._small[:, : self.count, : self.count] = keep @ self._small[:, :m, :m] @ keep.T
        return keep

    def project(self, vector: Array, first: int = 0) -> Array:
        """Wᵀ vector, from the ``first`` row on."""
        rows = self.vectors[first:]
        if np.iscomplexobj(vector):
            return (
                self._comm.allreduce(rows @ vector.view(float).reshape(-1, 2)).view(complex).ravel()
            )
        return self._comm.allreduce(rows @ vector)

    def project_rows(self, vectors: Array, first: int) -> Array:
        """The same for each of some complex ``vectors``, in one pass."""
        return self._comm.allreduce(_combined(vectors, self.vectors[first:].T))

    def matrices(self, weights: Weights) -> list[Array]:
        """cᵢ WᵀAᵢW for each of the weights."""
        m = self.count
        return [
            self._summed(op, c)
            if op in self._spread
            else c * self._small[self._whole.index(op), :m, :m]
            for op, c in weights
        ]

    def matrix(self, weights: Weights) -> Array:
        """Their sum for complex weights, in one pass."""
        m, given = self.count, dict(weights)
        c = np.array([given.get(op, 0.0) for op in self._whole], complex)
        total = (self._small[:, :m, :m].transpose(1, 2, 0) @ c[:, None].view(float)).view(complex)
        return sum((self._summed(op, c) for op, c in weights if op in self._spread), total[..., 0])

    def quadratic(self, y: Array, conjugate: bool = False) -> Callable[[Weights], complex]:
        """yᵀWᵀ(Σ cᵢAᵢ)W y, or the same with yᴴ, as a quick function of the weights."""
        m, left = self.count, y.conj() if conjugate else y
        whole = dict(zip(self._whole, _combined(y, self._small[:, :m, :m]) @ left, strict=True))
        spread = {
            operator: _combined(left, kept[:m, 0]) * _combined(y, kept[:m, 1])
            for operator, kept in self._spread.items()
        }

        def form(weights: Weights) -> complex:
            return sum(
                self._comm.allreduce(op.scaled(c, spread[op]).sum())
                if op in self._spread
                else c * whole[op]
                for op, c in weights
            )

        return form

    def applied(self, weights: Weights, y: Array) -> Array:
        """Wᵀ(Σ cᵢAᵢ)W y."""
        m = self.count
        whole = dict(zip(self._whole, _combined(y, self._small[:, :m, :m]), strict=True))
        return summed(
            self._summed(op, c) @ y if op in self._spread else c * whole[op] for op, c in weights
        )

    def field(self, y: Array) -> Array:
        """W y."""
        return _combined(y, self.vectors)

    def forces(self, weights: Weights, y: Array) -> Array:
        """Σ cᵢAᵢ W y."""
        return self.forces_of([(weights, y)])[0]

    def forces_of(self, cases: list[tuple[Weights, Array]]) -> Array:
        """The same for several pairs of weights and y, in one pass over the products."""
        m, given = self.count, [(dict(weights), y) for weights, y in cases]
        scaled = [np.outer(y, [c.get(op, 0.0) for op in self._whole]).ravel() for c, y in given]
        rows = self._products[:m].reshape(m * len(self._whole), self._layout.free)
        totals = _combined(np.array(scaled), rows)
        for operator, kept in self._spread.items():
            forces = []
            for c, y in given:
                spread = operator.scaled(c.get(operator, 0.0), _combined(y, kept[:m, 1]))
                force = operator.collected(spread.real)
                if np.iscomplexobj(spread):
                    force = force + 1j * operator.collected(spread.imag)
                force[self._fixed] = 0
                forces.append(force[: self._layout.free])
            totals = totals + forces
        return totals

    def norm(self, vector: Array) -> float:
        """The Euclidean norm over all ranks."""
        square = float(np.vdot(vector, vector).real)
        return (self._comm.allreduce(square) if self._comm.size > 1 else square) ** 0.5

    def _summed(self, operator: Operator, c: Any) -> Array:
        """The small matrix for a weight in each cell. While that stays, only new rows cost."""
        known, before = self._last.get(operator, (None, np.empty((0, 0))))
        m, first = self.count, len(before) if known is c else 0
        vectors, forces = self._spread[operator][:m].swapaxes(0, 1)
        rows = operator.scaled(np.real(c), vectors[first:]) @ forces.T
        if np.iscomplexobj(c):
            rows = rows + 1j * (operator.scaled(np.imag(c), vectors[first:]) @ forces.T)
        small = np.empty((m, m), rows.dtype)
        small[:first, :first] = before[:first, :first].astype(rows.dtype) if first else 0
        small[first:] = self._comm.allreduce(rows)
        small[:first, first:] = small[first:, :first].T
        self._last[operator] = c, small
        return small

    def reserve(self, count: int) -> None:
        """Make room for ``count`` vectors. It takes no memory until they come."""
        have = len(self._vectors)
        if count <= have:
            return
        room = max(count, have + max(8, have // 2))

        def grown(stored: Array) -> Array:
            larger = np.empty((room, *stored.shape[1:]))
            larger[: self.count] = stored[: self.count]
            return larger

        self._vectors, self._products = grown(self._vectors), grown(self._products)
        self._spread = {operator: grown(kept) for operator, kept in self._spread.items()}
        self._small = np.pad(self._small, [(0, 0), (0, room - have), (0, room - have)])


def _combined(y: Array, rows: Array) -> Array:
    """y @ rows, without making the real ``rows`` complex."""
    if not np.iscomplexobj(y):
        return y @ rows
    real, imag = np.split(np.vstack([y.real, y.imag]) @ rows, 2, axis=-2)
    result = np.empty(real.shape, complex)
    result.real, result.imag = real, imag
    return result if y.ndim > 1 else result[..., 0, :]
