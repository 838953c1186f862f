"""Runs PETSc's solvers on the displacement system and its constraints."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from firedrake import ConvergenceError
from firedrake.petsc import PETSc
from petsctools import OptionsManager, flatten_parameters

from . import saddle_point
from .algebra import times
from .errors import lost_in_rounding, not_converged, not_positive_definite
from .system import Constraint, DisplacementSystem

_MOST_CORRECTIONS = 12

VectorMap = Callable[[PETSc.Vec], PETSc.Vec]
# The unknowns of the system, those of each constraint, and the number of outer iterations.
Outcome = tuple[PETSc.Vec, list[PETSc.Vec], int]


@dataclass(frozen=True)
class Method:
    """A way to solve with the symmetric positive definite `matrix`.

    `options` serve when that is the whole problem, and `block_options` when it is the Schur complement in the
    preconditioner of a saddle point. `set_up` finishes the PC after the options are read. A solution is
    refined if rounding in the matrix may have caused a relative error above `rounding_limit`.
    """

    matrix: PETSc.Mat
    options: Mapping[str, Any]
    block_options: Mapping[str, Any]
    set_up: Callable[[PETSc.PC], None]
    tolerance: float
    rounding_limit: float = 1e-7


def run(
    system: DisplacementSystem, constraints: Sequence[Constraint], method: Method, overrides: Mapping[str, Any]
) -> Outcome:
    preset = saddle_point.OPTIONS | {"fieldsplit_u": method.block_options} if constraints else method.options
    limits = {"ksp_rtol": method.tolerance, "ksp_atol": 0.0, "ksp_max_it": 500}
    options = OptionsManager(limits | flatten_parameters(preset) | flatten_parameters(overrides), default_prefix="sge")
    ksp = PETSc.KSP().create(system.matrix.comm)
    try:
        with options.inserted_options():
            ksp.setOptionsPrefix(options.options_prefix)
            if constraints:
                return _solve_saddle_point(ksp, system, constraints, method)
            return _solve_definite(ksp, system, method)
    except PETSc.Error as error:
        if "KSPComputeEigenvalues" in str(error):
            # The smoother's estimate takes the root of an energy.
            raise not_positive_definite() from error
        if not overrides:
            raise
        raise ValueError(f"PETSc could not solve with solver_parameters={dict(overrides)}: {error}") from error
    finally:
        # In parallel, PETSc would keep the factors until its next garbage collection.
        ksp.destroy()


def _solve_definite(ksp: PETSc.KSP, system: DisplacementSystem, method: Method) -> Outcome:
    ksp.setOperators(method.matrix)
    ksp.setFromOptions()
    method.set_up(ksp.pc)
    x, iterations = _solve(ksp, system.rhs), ksp.getIterationNumber()
    if system.rounding_error(x) > method.rounding_limit:
        _refine(ksp, method, x, system.defect, lambda vector: vector)
    return x, [], iterations


def _solve_saddle_point(
    ksp: PETSc.KSP, system: DisplacementSystem, constraints: Sequence[Constraint], method: Method
) -> Outcome:
    whole = saddle_point.SaddlePoint(system, constraints, ksp.comm)
    ksp.setOperators(whole.operator, whole.relaxed)
    ksp.setFromOptions()
    block = None
    if ksp.pc.getType() == "fieldsplit":
        block = whole.split_fields(ksp.pc, method.matrix)
        method.set_up(block.pc)

    # The residual measures the error's energy, so compare it with the solution's energy, as conjugate gradients
    # does. The size of the right side is smaller than that by a power of the mesh size.
    guess = whole.rhs.duplicate()
    ksp.pc.apply(whole.rhs, guess)
    x = whole.displacement_part(guess)
    energy = x.dot(times(system.matrix, x))
    if np.isfinite(energy):
        ksp.setTolerances(atol=max(ksp.atol, ksp.rtol * np.sqrt(abs(energy))), rtol=ksp.rtol * 1e-4)
    try:
        solution, iterations = _solve(ksp, whole.rhs), ksp.getIterationNumber()
    except ConvergenceError as error:
        if block is not None and block.getType() == "preonly" and _is_indefinite(block):
            raise not_positive_definite() from error
        raise

    if system.rounding_error(whole.displacement_part(solution)) > method.rounding_limit:
        _refine(ksp, method, solution, whole.defect, whole.displacement_part)
    *ys, x = whole.split(solution)
    return x, ys, iterations


def _solve(ksp: PETSc.KSP, rhs: PETSc.Vec) -> PETSc.Vec:
    solution = rhs.duplicate()
    solution.set(0)
    if rhs.norm() == 0:
        return solution
    ksp.solve(rhs, solution)
    if ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
        raise not_positive_definite() from not_converged(ksp)
    if ksp.is_diverged or not np.isfinite(solution.norm()):
        raise not_converged(ksp)
    return solution


def _is_indefinite(block: PETSc.KSP) -> bool:
    """GMRES only stalls on an indefinite matrix. Conjugate gradients notices."""
    block.setType("cg")
    block.setNormType(PETSc.KSP.NormType.NATURAL)
    block.setTolerances(rtol=1e-10, max_it=50)
    x, rhs = block.getOperators()[0].createVecs()
    rhs.setRandom()
    block.solve(rhs, x)
    reasons = PETSc.KSP.ConvergedReason
    return block.getConvergedReason() in (reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC)


def _refine(ksp: PETSc.KSP, method: Method, solution: PETSc.Vec, defect: VectorMap, displacement: VectorMap) -> None:
    """Defect correction, in place. The first correction's size is also the factor that each step gains."""
    ksp.setTolerances(atol=0.0, rtol=1e-3)
    sizes = []
    for _ in range(_MOST_CORRECTIONS):
        correction = _solve(ksp, defect(solution))
        solution += correction
        sizes.append(displacement(correction).norm() / solution.norm())
        if sizes[-1] * max(sizes[0], 1e-3) < max(1e-10, method.rounding_limit / 100):
            return
    raise lost_in_rounding(sizes[-1])
