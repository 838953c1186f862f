"""The ways in which a solve fails."""

import re

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

_LESS_ROUNDING = (
    'Use element="P3" and solver="direct", with longer cells along a thin body and fewer across it, and no slivers.'
)


def not_positive_definite() -> np.linalg.LinAlgError:
    """A `ValueError` that refinement can tell from bad input."""
    return np.linalg.LinAlgError(
        "The stiffness matrix is not positive definite. Most likely the penalty is too small for this mesh: "
        "use the default Scheme(), or a larger penalty. Otherwise the body or a cell is too slender for double "
        f"precision. {_LESS_ROUNDING}"
    )


def singular() -> np.linalg.LinAlgError:
    return np.linalg.LinAlgError("The matrix is singular.")


def factor_does_not_fit(unknowns: int, status: int, advice: str | None, prefix: str) -> MemoryError:
    prefix = re.sub(r"^sge\D*\d+_", "", prefix)
    return MemoryError(
        f"MUMPS ran out of memory while factorising {unknowns:,} unknowns (its error {status}). "
        f"{f'{advice}; or use' if advice else 'Use'} a coarser mesh, or more machines with mpiexec. If there is memory "
        f"to spare, raise '{prefix}mat_mumps_icntl_14', the percentage of extra work space, and any limit "
        f"'{prefix}mat_mumps_icntl_23' in solver_parameters."
    )


def not_converged(ksp: PETSc.KSP) -> fd.ConvergenceError:
    reason = f"{_name(PETSc.KSP.ConvergedReason, ksp.getConvergedReason())}"
    if failure := ksp.pc.getFailedReason():
        reason += f" ({_name(PETSc.PC.FailedReason, failure)})"
    return fd.ConvergenceError(
        f"The linear solve failed after {ksp.getIterationNumber()} iterations, with PETSc's reason {reason}. "
        "Try solver='direct', or solver_parameters={'ksp_monitor': None} to watch it and a larger 'ksp_max_it'."
    )


def not_solved(residual: float) -> fd.ConvergenceError:
    return fd.ConvergenceError(
        f"PETSc reported success, but its answer leaves a relative residual of {residual:.0e} in the equations. Check "
        "solver_parameters: 'preonly' needs an exact preconditioner, and that of the mixed form, which a large lmbda "
        "takes, is not. There, options for the stiffness matrix go under 'fieldsplit_u'."
    )


def of_rounding(error: float) -> str:
    return (
        f"Rounding leaves a relative error of about {error:.0e}: the body is too slender, or the cells too small "
        f"beside iota or too flat, for double precision. {_LESS_ROUNDING}"
    )


def _name(enumeration: type, value: int) -> str:
    return max((name for name in dir(enumeration) if getattr(enumeration, name) == value), key=len, default=str(value))
