"""The displacement system and its constraints as one block system."""

from collections.abc import Sequence

import numpy as np
from firedrake.petsc import PETSc

from .algebra import join, times, vector_like
from .system import Constraint, DisplacementSystem

OPTIONS = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 100,
    "ksp_orthogonalization_cgs_refinement_type": "refine_always",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "full",
    # Exact, as this block has no entry between two cells.
    "fieldsplit_constraints": {"ksp_type": "preonly", "pc_type": "bjacobi", "sub_pc_type": "ilu"},
    "fieldsplit_constraints_sub_pc_factor_zeropivot": 0.0,
}


class SaddlePoint:
    """``operator unknowns = rhs``, with the displacement's unknowns last. `relaxed` is for the preconditioner."""

    def __init__(self, system: DisplacementSystem, constraints: Sequence[Constraint], comm: PETSc.Comm) -> None:
        self._system, self._constraints = system, constraints
        row, column = join([[c.row] for c in constraints]), join([[c.column for c in constraints]])
        self.operator, self.relaxed = (
            PETSc.Mat().createNest([[_block_diagonal(blocks), row], [column, system.matrix]], comm=comm)
            for blocks in ([c.diagonal for c in constraints], [c.relaxed for c in constraints])
        )
        self._parts = [*(c.rhs for c in constraints), system.rhs]
        self.rhs = PETSc.Vec().createWithArray(np.concatenate([part.array_r for part in self._parts]), comm=comm)

    def split(self, unknowns: PETSc.Vec) -> list[PETSc.Vec]:
        pieces = np.split(unknowns.array_r, np.cumsum([part.getLocalSize() for part in self._parts[:-1]]))
        return [vector_like(part, piece) for part, piece in zip(self._parts, pieces, strict=True)]

    def displacement_part(self, unknowns: PETSc.Vec) -> PETSc.Vec:
        return self.split(unknowns)[-1]

    def defect(self, unknowns: PETSc.Vec) -> PETSc.Vec:
        """``rhs - operator unknowns``, with the displacement's rows from `DisplacementSystem.defect`."""
        *ys, x = self.split(unknowns)
        whole, forces = self.rhs - times(self.operator, unknowns), self._system.defect(x)
        for constraint, y in zip(self._constraints, ys, strict=True):
            forces -= times(constraint.column, y)
        whole.array[whole.getLocalSize() - x.getLocalSize() :] = forces.array_r
        return whole

    def split_fields(self, pc: PETSc.PC, schur_complement: PETSc.Mat) -> PETSc.KSP:
        """Set up a field split, and return the solver of its displacement block."""
        pc.setFieldSplitIS(*zip(("constraints", "u"), self.operator.getNestISs()[0], strict=True))
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, schur_complement)
        pc.setUp()
        block = pc.getFieldSplitSubKSP()[1]
        block.setOperators(schur_complement)
        return block


def _block_diagonal(blocks: list[PETSc.Mat]) -> PETSc.Mat:
    return join([[block if other is block else None for other in blocks] for block in blocks])
