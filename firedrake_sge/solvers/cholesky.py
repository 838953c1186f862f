"""Sparse Cholesky factorisation, as a solver of its own and as the coarsest level of multigrid."""

from firedrake.petsc import PETSc

from .errors import factor_does_not_fit, not_converged, not_positive_definite, singular

OPTIONS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    # With this, the count of negative pivots includes those of the last, dense block on several ranks too.
    "mat_mumps_icntl_13": 1,
    # A definite matrix needs no pivoting, nor does one of a positive and a negative definite block.
    "mat_mumps_cntl_1": 0.0,
}
_PIVOTING = {"mat_mumps_cntl_1": 0.01}
# Of work space. The first is MUMPS's default, and pivots that are put off need more.
_SPARE_PERCENT, _SPARE_PERCENT_TO_PIVOT = 20, 100

_MUMPS_SINGULAR = -10
_MUMPS_OUT_OF_MEMORY = (-5, -7, -8, -9, -11, -13, -14, -17, -19, -20)


def options_for(matrix: PETSc.Mat, definite: bool = True) -> dict[str, object]:
    """On several ranks MUMPS shares the work out as it goes. The smaller the matrix, the more it misjudges its room."""
    percent = _SPARE_PERCENT if definite else _SPARE_PERCENT_TO_PIVOT
    if matrix.comm.size > 1:
        percent += min(1000, 3_000_000 // max(matrix.getSize()[0], 1))
    return OPTIONS | ({} if definite else _PIVOTING) | {"mat_mumps_icntl_14": percent}


def factorise(pc: PETSc.PC, negative_pivots: int | None = 0, advice: str | None = None) -> None:
    """Set `pc` up, and check it. MUMPS computes LDLᵀ, and so would factorise an indefinite matrix without complaint.

    `advice` is what helps best if memory runs out.
    """
    if pc.getType() not in ("cholesky", "lu") or pc.getFactorSolverType() != "mumps":
        return
    pc.setUp()
    factor = pc.getFactorMatrix()
    status = factor.getMumpsInfog(1)
    if status in _MUMPS_OUT_OF_MEMORY:
        raise factor_does_not_fit(factor.getSize()[0], status, advice)
    if status == _MUMPS_SINGULAR:
        raise singular() if negative_pivots is None else not_positive_definite()
    is_counted = status >= 0 and pc.getType() == "cholesky" and negative_pivots is not None
    if is_counted and factor.getMumpsInfog(12) != negative_pivots:
        raise not_positive_definite()


class Factor:
    """Of a symmetric matrix, for any number of right sides."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._ksp = ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType("mumps")
        ksp.pc.setFactorSetUpSolverType()
        ksp.pc.getFactorMatrix().setMumpsIcntl(14, options_for(matrix, definite=False)["mat_mumps_icntl_14"])
        factorise(ksp.pc, negative_pivots=None)

    def solve(self, rhs: PETSc.Vec) -> PETSc.Vec:
        solution = rhs.duplicate()
        self._ksp.solve(rhs, solution)
        if self._ksp.is_diverged:
            raise not_converged(self._ksp)
        return solution
