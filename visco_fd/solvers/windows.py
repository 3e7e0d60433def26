"""Neighbouring frequencies of a sweep, solved together.

Reading the basis or the factor takes longer than the arithmetic on it. So one pass over the basis
checks a dozen frequencies, and one pass over the factor adds what several of them lack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from visco_fd.checks import Array, summed
from visco_fd.solvers.basis import Basis
from visco_fd.solvers.subspace import REDUCTION, ROUND_OFF, Imbalance, Subspace, galerkin
from visco_fd.solvers.sums import Weights, all_matrices

#: The systems of a window, those that share a pass over the basis, and those that widen it.
WINDOW, BATCH, SAMPLE = 36, 12, 6
#: Rounds must divide the residual by this on average. Otherwise another factor is due.
PROGRESS = 3.0


class Case(NamedTuple):
    """What one frequency asks for."""

    weights: Weights
    imbalance: Imbalance


class _Trial:
    """A system, with the best that the basis has done for it."""

    def __init__(self, system: Case, sizes: Array, basis: Basis) -> None:
        self.weights, self.imbalance = system
        self.root = np.sqrt(sizes)
        self.scale = 1 / self.root
        self.enough = REDUCTION * basis.norm(self.imbalance.rhs * self.scale)
        self.floor = ROUND_OFF * basis.norm(self.imbalance.noise * self.scale)
        self.moments = self.y = self.residual = np.empty(0, complex)
        #: The size of the residual, and that over what is accepted.
        self.miss = self.excess = np.inf
        self.solution: Array | None = None


class WindowedSubspace(Subspace):
    """Also takes many complex systems at once, for as long as that pays."""

    _stalls = _pause = 0

    def window(self, left: int) -> int:
        """How many of the systems that are ``left`` to give to :meth:`solve_together` next."""
        solver, self._pause = self.full.solver, max(self._pause - 1, 0)
        ready = solver is not None and solver.takes_several and self._tolerance
        if not ready or self._pause or not all_matrices(self.full.weights):
            return 0
        return min(left, WINDOW) if left > 2 else 0

    def solve_together(self, systems: list[Case]) -> list[Array | None]:
        """The solutions, with ``None`` for those that :meth:`solve` must take one by one."""
        basis = self.spanning(systems[0].weights)
        for operator in basis.operators:
            operator.hasten()
        with PETSc.Log.Event("ViscoSubspace"):
            trials = [_Trial(x, self.full.blocks.sizes(x.weights), basis) for x in systems]
        if self._settled(basis, trials):
            self._stalls = 0
        else:
            self._stalls += 1
            self._pause = WINDOW * 2 ** min(self._stalls, 6)
        self._solutions.extend(t.y for t in trials[::-3][::-1] if t.solution is not None)
        return [trial.solution for trial in trials]

    def _settled(self, basis: Basis, trials: list[_Trial]) -> bool:
        """Widen the basis for a sample, and then check the rest. Tell whether all came out."""
        pending, worst = trials, []
        sample = _spread(trials, SAMPLE)
        while pending:
            with PETSc.Log.Event("ViscoSubspace"):
                for first in range(0, len(sample), BATCH):
                    self._try(basis, sample[first : first + BATCH])
            pending = [trial for trial in pending if trial.solution is None]
            failed = _spread([trial for trial in sample if trial.solution is None], SAMPLE)
            sample = failed or pending
            if not failed:
                continue
            worst.append(np.max([trial.excess for trial in failed]))
            if not worst[-1] <= max(max(worst) / PROGRESS ** (len(worst) - 4), 30):
                return False
            if basis.count + 2 * SAMPLE > self._most:
                self._keep_solutions(basis, trials)
            if len(worst) > 30 or not self._widen_for(failed):
                return False
        return True

    def _try(self, basis: Basis, trials: list[_Trial]) -> None:
        """Solve in the basis, and accept what :meth:`solve` would."""
        energies = self._solve_small(basis, trials)
        forces = basis.forces_of([(trial.weights, trial.y) for trial in trials])
        near = []
        for trial, force, energy in zip(trials, forces, energies, strict=True):
            trial.residual = np.subtract(trial.imbalance.rhs, force, out=force)
            trial.miss = basis.norm(trial.residual * trial.scale)
            bound = self._tolerance * (energy + abs(trial.imbalance.energy)) ** 0.5
            trial.excess = trial.miss / max(min(bound, trial.enough), trial.floor, 1e-300)
            near += [(trial, energy)] if trial.excess <= 30 else []
        if not near:
            return
        fields = basis.field(np.array([trial.y for trial, _ in near]))
        for (trial, energy), x in zip(near, fields, strict=True):
            goal = min(self._goal(trial.imbalance, energy, x, trial.root), trial.enough)
            trial.excess = trial.miss / max(goal, trial.floor, 1e-300)
            if trial.excess <= 1:
                trial.solution, trial.residual = x, np.empty(0)

    def _solve_small(self, basis: Basis, trials: list[_Trial]) -> list[float]:
        """Give each trial its coordinates in the basis, and return their energies."""
        known, energies = min(len(trial.moments) for trial in trials), []
        moments = basis.project_rows(np.array([trial.imbalance.rhs for trial in trials]), known)
        for trial, new in zip(trials, moments, strict=True):
            trial.moments = np.append(trial.moments[:known], new)
            matrices = basis.matrices(trial.weights)
            trial.y = y = galerkin(summed(matrices), trial.moments)
            energies.append(sum(abs(y.conj() @ matrix @ y) for matrix in matrices))
        return energies

    def _widen_for(self, failed: list[_Trial]) -> bool:
        """Add the factor's answers to the few real vectors that span most of the residuals."""
        rows = np.array([t.residual * (t.excess**0.5 / t.miss) for t in failed])
        rows = np.vstack([rows.real, rows.imag])
        middle = failed[len(failed) // 2]
        scaled = rows * middle.scale
        squares, vectors = np.linalg.eigh(self._comm.allreduce(scaled @ scaled.T))
        needed = squares >= min(max(1e-6 * squares[-1], 0.1), squares[-1])
        return self._answered(list(vectors[:, needed].T[::-1] @ rows), middle.root)

    def _keep_solutions(self, basis: Basis, trials: list[_Trial]) -> None:
        """Cut the basis back to what it knows of this window."""
        kept = _spread(trials, self._most // 4)
        self._solve_small(basis, kept)
        columns = np.array([trial.y for trial in kept]).T
        keep = basis.shrink(np.hstack([columns.real, columns.imag]))
        self._solutions.clear()
        for trial in trials:
            trial.moments, trial.y = trial.moments[:0], keep[:, : len(trial.y)] @ trial.y


def _spread(trials: list[_Trial], most: int) -> list[_Trial]:
    """Some at even distances, with the first and the last."""
    places = np.linspace(0, len(trials) - 1, min(most, len(trials)))
    return [trials[round(place)] for place in places]
