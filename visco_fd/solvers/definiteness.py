"""Whether an operator has any motion with negative energy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from firedrake.petsc import PETSc

from visco_fd.boundary.nodes import FixedNodes
from visco_fd.elements.operator import Operator
from visco_fd.solvers import mumps
from visco_fd.solvers.options import Options, inserted
from visco_fd.solvers.sums import decouple

#: The relative shift that lifts zero-energy motions clear of round-off.
LIFT = 1e-9
#: Above this many unknowns, conjugate gradients look for negative energy, in place of a factor.
FACTOR_UP_TO = 50_000


def is_semidefinite(operator: Operator, nodes: FixedNodes) -> bool:
    """Whether no motion of the free unknowns has negative energy.

    Up to ``FACTOR_UP_TO`` the signs of an LDLᵀ factor decide. Beyond it we rely on the modes that a
    weak penalty lets through being local and stiff, so that a Krylov space meets them early.
    """
    matrix = operator.matrix.duplicate(copy=True)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    diagonal = matrix.getDiagonal()
    if diagonal.norm(PETSc.NormType.INFINITY) == 0:
        return bool(matrix.norm() == 0)
    diagonal.array[nodes.indices] = abs(diagonal.array[nodes.indices])
    diagonal.array[:] += LIFT * diagonal.norm(PETSc.NormType.INFINITY)
    matrix.setDiagonal(diagonal)
    decouple(matrix, nodes.indices)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    factor = matrix.getSize()[0] <= FACTOR_UP_TO and PETSc.Sys.hasExternalPackage("mumps")
    stable = _by_pivots(matrix) if factor else None
    if stable is None:
        stable = _by_iteration(matrix)
    matrix.destroy()
    return stable


def _by_pivots(matrix: PETSc.Mat) -> bool | None:
    """Whether no pivot is negative. ``None`` if the factor fails, and so has not counted them."""
    options: Options = {
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_13": "1",
    }
    for margin in mumps.MARGINS:
        try:
            with _solver(matrix, {**options, mumps.MARGIN_OPTION: str(margin)}) as ksp:
                status = mumps.status(ksp.pc)
                if status >= 0:
                    return bool(ksp.pc.getFactorMatrix().getMumpsInfog(12) == 0)
        except PETSc.Error:
            break
        if status not in mumps.MARGIN_TOO_SMALL:
            break
    return None


def _by_iteration(matrix: PETSc.Mat) -> bool:
    options: Options = {
        "ksp_type": "cg",
        "pc_type": "jacobi",
        "ksp_max_it": "200",
        "ksp_rtol": "1e-14",
    }
    x, b = matrix.createVecs()
    b.setRandom()
    b.shift(-0.5)
    reasons = PETSc.KSP.ConvergedReason
    negative = reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC
    with _solver(matrix, options) as ksp:
        ksp.solve(b, x)
        return ksp.getConvergedReason() not in negative


@contextmanager
def _solver(matrix: PETSc.Mat, options: Options) -> Iterator[PETSc.KSP]:
    ksp = PETSc.KSP().create(comm=matrix.comm)
    ksp.setOptionsPrefix("visco_fd_penalty_")
    ksp.setOperators(matrix)
    try:
        with inserted(ksp.prefix, options):
            ksp.setFromOptions()
            ksp.setUp()
            yield ksp
    finally:
        ksp.destroy()
