"""Multigrid on nested spaces: the element, Lagrange spaces on the same mesh, then P2 on the coarser meshes, if any.

Each space lies inside the one above. So the transfers are inclusions, which leave a field and its divergence as they
are, and the Galerkin products inherit every material and boundary term without a further form.
"""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...families import Family, Lagrange
from ...mesh.cellwise import corner_positions
from .. import cholesky
from ..algebra import assemble_matrix, galerkin_product, without_rounding
from ..equations import Equations
from ..method import Options
from ..resources.fill import factor_bytes
from .hierarchy import Nesting, cell_count, nestings
from .patches import MatrixPC, stars, sum_of_inverses

_SMOOTHER = {"ksp_type": "chebyshev", "esteig_ksp_type": "cg", "pc_type": "python"}
_HEAVY_SMOOTHING = (16, 0.005)
# For each rank. Past this, P2 is smoothed and P1 factorised, which takes more iterations and far less memory.
_LARGEST_FACTOR_BYTES = 4e9
_FEW_CELLS = 10_000


@dataclass(frozen=True)
class Level:
    """An operator, its smoother, and the inclusion of the next coarser space."""

    matrix: PETSc.Mat
    smoother: PETSc.Mat
    inclusion: PETSc.Mat

    @classmethod
    def of(cls, matrix: PETSc.Mat, patches: PETSc.Mat, inclusion: PETSc.Mat) -> "Level":
        """Changes the format of `matrix`, which can then only multiply vectors."""
        block_size = matrix.getSize()[0] // patches.getSize()[1]
        # Smoothing is bound by memory traffic, and the upper triangle in blocks is a third of the bytes.
        matrix.setBlockSize(block_size)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.convert("sbaij")
        return cls(matrix, sum_of_inverses(matrix, patches, block_size), inclusion)


@dataclass(frozen=True)
class Cycle:
    """`levels` run from fine to coarse."""

    levels: list[Level]
    coarsest: PETSc.Mat
    options: Options

    @classmethod
    def of(cls, equations: Equations, matrix: PETSc.Mat, scale: PETSc.Vec | None = None) -> "Cycle":
        """For a `matrix` on the unknowns of `equations`, divided by `scale`. It becomes that of the first level."""
        family, fine, mesh = equations.family, equations.space, equations.space.mesh()
        steps, levels = coarse_levels(family, mesh), []
        smoother = {**_SMOOTHER, **_chebyshev(*family.solving(mesh.topological_dimension).smoothing)}
        options: dict[str, object] = {"pc_type": "mg", "mg_levels": smoother}
        is_fourth_order = equations.length > _mean_cell_size(mesh) / 4
        for number, (degree, nesting) in zip(range(len(steps), 0, -1), steps, strict=True):
            coarse = Lagrange(degree).space(nesting.coarse)
            own = family.coarse_inclusions(fine)
            inclusion = without_rounding(assemble_matrix(*own)) if own else nesting.inclusion(coarse, fine)
            if fine is equations.space and equations.frame:
                inclusion = equations.frame.inverse.matMult(inclusion)
            if fine is equations.space and scale is not None:
                inclusion.diagonalScale(1 / scale)
            if is_fourth_order and (nesting.coarse is not fine.mesh() or degree == 1):
                # A function pays twice the penalty on the next finer mesh, and one in P1 has nothing but penalty.
                options[f"mg_levels_{number}"] = _chebyshev(*_HEAVY_SMOOTHING)
            solving = family.solving(mesh.topological_dimension)
            coarse_matrix = galerkin_product(matrix, inclusion)
            levels.append(Level.of(matrix, stars(fine, solving.star_dimension, solving.block_size), inclusion))
            family, fine, matrix = Lagrange(degree), coarse, coarse_matrix
        return cls(levels, matrix, options | {"mg_coarse": cholesky.options_for(matrix)})

    def set_up(self, pc: PETSc.PC) -> None:
        if pc.getType() != "mg":
            return
        pc.setMGLevels(len(self.levels) + 1)
        pc.setFromOptions()
        pc.getMGCoarseSolve().setOperators(self.coarsest)
        for number, level in enumerate(reversed(self.levels), 1):
            pc.setMGInterpolation(number, level.inclusion)
            smoother = pc.getMGSmoother(number)
            smoother.setOperators(level.matrix)
            smoother.setFromOptions()
            if smoother.pc.getType() == "python" and smoother.pc.getPythonContext() is None:
                smoother.pc.setPythonContext(MatrixPC(level.smoother))
        pc.setUp()
        advice = "Give multigrid the finest mesh of a MeshHierarchy, so that its factorised level is small"
        cholesky.factorise(pc.getMGCoarseSolve().pc, advice=advice)


def coarse_levels(family: Family, mesh: fd.MeshGeometry) -> list[tuple[int, Nesting]]:
    """From fine to coarse, the degree of each Lagrange space, and how its mesh holds that of the level above."""
    same_mesh = Nesting.identity(mesh)
    levels = [(degree, same_mesh) for degree in family.solving(mesh.topological_dimension).coarse_degrees]
    levels += [(2, nesting) for nesting in nestings(mesh)]
    last = levels[-1][1].coarse if levels else mesh
    if not levels or _is_too_large_to_factorise(last):
        levels.append((1, Nesting.identity(last)))
    return levels


def _is_too_large_to_factorise(mesh: fd.MeshGeometry) -> bool:
    return cell_count(mesh) > _FEW_CELLS and factor_bytes(Lagrange(2), mesh) > _LARGEST_FACTOR_BYTES * mesh.comm.size


def _chebyshev(steps: int, least: float) -> Options:
    return {"ksp_max_it": steps, "ksp_chebyshev_esteig": f"0,{least},0,1.1"}


def _mean_cell_size(mesh: fd.MeshGeometry) -> float:
    corners = corner_positions(mesh)[: mesh.cell_set.size]
    return mesh.comm.allreduce(np.ptp(corners, axis=1).max(axis=1).sum()) / cell_count(mesh)
