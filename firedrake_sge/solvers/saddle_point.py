"""The displacement system and its constraints as one block system."""

from collections.abc import Sequence

from firedrake.petsc import PETSc

from . import cholesky
from .algebra import join, stacked, times, unstacked
from .blocks import Block
from .method import OUTER_ITERATION, Options
from .shells import VectorMap
from .system import DisplacementSystem

_FIELD_SPLIT = OUTER_ITERATION | {"pc_type": "fieldsplit", "pc_fieldsplit_type": "schur"}
_ELIMINATION = {
    "pc_fieldsplit_schur_fact_type": "full",
    # Exact, as this block has no entry between two cells.
    "fieldsplit_constraints": {"ksp_type": "preonly", "pc_type": "bjacobi", "sub_pc_type": "ilu"},
    "fieldsplit_constraints_sub_pc_factor_zeropivot": 0.0,
}
_BLOCK_TRIANGLE = {"pc_fieldsplit_schur_fact_type": "lower"}


class SaddlePoint:
    """``operator unknowns = rhs``, with the displacement's unknowns last. `relaxed` is for the preconditioner."""

    def __init__(self, system: DisplacementSystem, constraints: Sequence[Block]) -> None:
        self._constraints = constraints
        row, column = join([[c.row] for c in constraints]), join([[c.column for c in constraints]])
        self.operator, self.relaxed = (
            PETSc.Mat().createNest([[_block_diagonal(blocks), row], [column, system.matrix]], comm=system.matrix.comm)
            for blocks in ([c.diagonal for c in constraints], [c.relaxed for c in constraints])
        )
        self._parts = [*(c.row.createVecLeft() for c in constraints), system.scale]

    def relaxed_as_one_matrix(self) -> PETSc.Mat:
        """For a preconditioner that knows nothing of blocks. PETSc crashes on a nest that holds a triangle."""
        blocks = [[self.relaxed.getNestSubMatrix(i, j) for j in range(2)] for i in range(2)]
        if "sbaij" in blocks[1][1].getType():
            blocks[1][1] = blocks[1][1].convert("aij", PETSc.Mat())
        return join(blocks)

    def split(self, unknowns: PETSc.Vec) -> list[PETSc.Vec]:
        return unstacked(unknowns, self._parts)

    def defect(self, rhs: PETSc.Vec, displacement_defect: VectorMap, unknowns: PETSc.Vec) -> PETSc.Vec:
        """``rhs - operator unknowns``, with the displacement's own rows from `displacement_defect`."""
        *ys, x = self.split(unknowns)
        forces = displacement_defect(x)
        for constraint, y in zip(self._constraints, ys, strict=True):
            forces -= times(constraint.column, y)
        return stacked([*self.split(rhs - times(self.operator, unknowns))[:-1], forces])

    def options(self, block_options: Options) -> Options:
        """Those of a field split, given those of its displacement block."""
        factorised = {"fieldsplit_constraints": cholesky.options_for(self._constraints[0].relaxed)}
        kind = _ELIMINATION if all(c.is_cellwise for c in self._constraints) else _BLOCK_TRIANGLE | factorised
        return _FIELD_SPLIT | kind | {"fieldsplit_u": block_options}

    def split_fields(self, pc: PETSc.PC, displacement_block: PETSc.Mat) -> PETSc.KSP:
        """Set up a field split, and return the solver of its displacement block."""
        pc.setFieldSplitIS(*zip(("constraints", "u"), self.operator.getNestISs()[0], strict=True))
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, displacement_block)
        pc.setUp()
        of_constraints, block = pc.getFieldSplitSubKSP()
        cholesky.factorise(of_constraints.pc, negative_pivots=None)
        block.setOperators(displacement_block)
        return block


def _block_diagonal(blocks: list[PETSc.Mat]) -> PETSc.Mat:
    return join([[block if other is block else None for other in blocks] for block in blocks])
