"""Sparse Cholesky factorisation, as a solver of its own and as the coarsest level of multigrid."""

from firedrake.petsc import PETSc

from .errors import not_positive_definite
from .krylov import Method

OPTIONS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # With this, the count of negative pivots includes those of the last, dense block on several ranks too.
    "mat_mumps_icntl_13": 1,
}

_MUMPS_SINGULAR = -10


def method(matrix: PETSc.Mat) -> Method:
    # The tolerance is that of the mixed form's outer iteration. Refining is cheap, and doing so always means that
    # no mesh of a sweep compiles a kernel of its own.
    return Method(matrix, OPTIONS, OPTIONS, require_positive_pivots, 1e-12, rounding_limit=0.0)


def require_positive_pivots(pc: PETSc.PC) -> None:
    """MUMPS computes LDLᵀ, and so would factorise an indefinite matrix without complaint."""
    if pc.getType() != "cholesky" or pc.getFactorSolverType() != "mumps":
        return
    pc.setUp()
    factor = pc.getFactorMatrix()
    status, negative_pivots = factor.getMumpsInfog(1), factor.getMumpsInfog(12)
    if status == _MUMPS_SINGULAR or (status >= 0 and negative_pivots > 0):
        raise not_positive_definite()
