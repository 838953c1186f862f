"""What a preset hands to PETSc."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from firedrake.petsc import PETSc

Options = Mapping[str, object]

#: The Krylov method of every saddle point.
OUTER_ITERATION = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 100,
    "ksp_orthogonalization_cgs_refinement_type": "refine_always",
}


@dataclass(frozen=True)
class Method:
    """A way to solve with the symmetric `matrix`.

    `options` serve when that is the whole problem, and `block_options` when it is the displacement's block in the
    preconditioner of a saddle point. Without those, `matrix` stands for the whole saddle point. `set_up` finishes the
    PC after the options are read. A solution is refined if rounding in the matrix may have caused a relative error
    above `rounding_limit`. An iteration that `may_stop_early` leaves its last digits to that refinement.
    """

    matrix: PETSc.Mat
    options: Options
    block_options: Options | None
    set_up: Callable[[PETSc.PC], None]
    tolerance: float = 1e-10
    rounding_limit: float = 1e-7
    may_stop_early: bool = True
