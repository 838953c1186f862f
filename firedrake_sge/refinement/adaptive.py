"""Solve, estimate, mark and refine, until the error is small enough or refining no longer helps."""

import math
from dataclasses import replace
from numbers import Real

import firedrake as fd
import numpy as np

from ..body.equilibrium import Equilibrium
from ..body.problem import Problem
from ..body.transfer import moved
from ..mesh import refine
from ..parallel import gather
from ..progress import logger, quietly, warn
from .estimate import combined, estimates
from .marking import cells_at, gain_to_aim_at, marking

# Refinement has stalled if this many steps have not cut the error by a tenth.
_PATIENCE = 3
# To stay under max_unknowns a step aims lower, but one that gains less than this is not worth its time.
_LEAST_GAIN = 1.1
# Of the body's size. Smaller cells have coordinates with too few digits.
_SMALLEST_CELL = 1e-11


def check_targets(estimate_error: bool, tolerance: float | None, max_unknowns: int | None) -> None:
    if not isinstance(estimate_error, bool | np.bool_):
        raise TypeError(f"estimate_error must be True or False; got {estimate_error!r}. To refine, use tolerance")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise ValueError(f"tolerance must be a relative error between 0 and 1, such as 0.01; got {tolerance!r}")
    if max_unknowns is None:
        return
    is_whole = isinstance(max_unknowns, Real) and float(max_unknowns).is_integer()
    if isinstance(max_unknowns, bool) or not is_whole or max_unknowns < 1:
        raise ValueError(f"max_unknowns must be a positive whole number; got {max_unknowns!r}")
    if tolerance is None:
        raise ValueError("max_unknowns limits refinement, and so needs a tolerance")


class Step:
    """The solves on one mesh. Its `estimate` stands for all cases, and has the largest of their `errors`."""

    def __init__(self, problem: Problem, equilibria: list[Equilibrium]) -> None:
        self.problem, self.equilibria = problem, equilibria
        self.body, found = equilibria[0].body, estimates(equilibria, problem.solver)
        self.errors = [estimate.relative for estimate in found]
        self.estimate = combined(found)


class _Record:
    """What is kept of a step, whose fields would fill the memory."""

    def __init__(self, step: Step) -> None:
        self.unknowns, self.errors = step.body.unknowns, step.errors
        self.relative, self.absolute = step.estimate.relative, step.estimate.absolute
        self.energy = sum(each.totals.energy for each in step.equilibria)
        placement, shares = step.body.placement, step.estimate.shares.dat.data_ro
        skeleton, worst = placement.skeleton, np.argsort(shares)[-1:]
        classical, gradient = placement.coefficients.visible_tables(worst)
        lengths = np.sqrt(np.einsum("cAkAk->c", gradient) / np.einsum("cAA->c", classical) / skeleton.dimension)
        is_resolved = (lengths == 0) | (skeleton.volume[worst] ** (1 / skeleton.dimension) < lengths / 10)
        candidates = gather(skeleton.comm, np.column_stack([shares[worst], is_resolved]))
        #: Whether the cell with the most error is much smaller than the material's length, or there is none.
        self.resolves_length = bool(candidates[candidates[:, 0].argmax(), 1])


def estimated(problem: Problem, tolerance: float | None, max_unknowns: int | None) -> list[Equilibrium]:
    """With their errors, and refined if there is a `tolerance`. An estimate that fails costs no solution."""
    found = problem.solve(for_refinement=True)
    try:
        steps = [Step(problem, found)]
    except (MemoryError, np.linalg.LinAlgError, fd.ConvergenceError) as error:
        lacks = "error is None" + ("" if tolerance is None else ", and the mesh was not refined")
        warn(f"The solution stands, but its {lacks}: the estimate's solve with a richer element failed. {error}")
        return found
    if tolerance is None:
        return found
    del found  # Refinement keeps the best step alone.
    return _refine_until(steps.pop(), tolerance, max_unknowns)


def _refine_until(step: Step, tolerance: float, max_unknowns: int | None) -> list[Equilibrium]:
    """Those of the step with the least error, with the history up to it."""
    records: list[_Record] = []
    best = step
    while True:
        records.append(last := _Record(step))
        if step.body.mesh.comm.rank == 0:
            logger.info(f"Step {len(records)}: {last.unknowns:,} unknowns, estimated error {_percent(last.relative)}")
        if last.relative <= min(record.relative for record in records):
            best = step
            for k, each in enumerate(step.equilibria):
                each.record = replace(each.record, history=[(record.unknowns, record.errors[k]) for record in records])
        if last.relative <= tolerance:
            return best.equilibria
        outcome = _stall(records) or _next_step(step, tolerance, max_unknowns)
        if isinstance(outcome, str):
            warn(
                f"Refinement stopped at an estimated error of {_percent(best.estimate.relative)}, with "
                f"{best.body.unknowns:,} unknowns, short of the tolerance of {_percent(tolerance)}: {outcome}"
            )
            return best.equilibria
        step = outcome


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _stall(records: list[_Record]) -> str | None:
    """Why further steps would not help. Until the cells resolve a layer, the error does stand still."""
    recent = records[-_PATIENCE - 1 :]
    if len(recent) <= _PATIENCE or not all(record.resolves_length for record in recent):
        return None
    if min(record.absolute for record in recent[1:]) < 0.9 * recent[0].absolute:
        return None
    gains = np.diff([record.energy for record in recent])
    if (gains > 0).all() and gains.sum() > recent[-1].absolute ** 2 / 10 and recent[-1].relative > 1e-4:
        return (
            "the energy grows with each step, so the problem seems to have no finite energy. Look for a point load, a "
            'jump in the given displacements, or a hinge, where plot("error") shows it'
        )
    return "the error no longer falls, as rounding has taken over"


def _next_step(step: Step, tolerance: float, max_unknowns: int | None) -> Step | str:
    """The solve on the refined mesh, or why there is none."""
    skeleton = step.body.placement.skeleton
    size = max(skeleton.comm.allgather(np.abs(skeleton.cell_points).max(initial=0)))
    if skeleton.anywhere(skeleton.height < _SMALLEST_CELL * size):
        return "rounding would take over in smaller cells"
    gain = gain_to_aim_at(step.estimate.relative, tolerance)
    while True:
        problem = refined(step.problem, step.estimate.shares, gain)
        unknowns, gain = problem.family.space(problem.mesh).dim(), math.sqrt(gain)
        if max_unknowns is None or unknowns <= max_unknowns:
            break
        if gain < _LEAST_GAIN:
            return f"the next mesh has {unknowns:,} unknowns, and max_unknowns is {max_unknowns:,.0f}"
    try:
        with quietly():
            return Step(problem, problem.solve(check=False, for_refinement=True))
    except MemoryError as error:
        return f"the next mesh does not fit in memory. {error}"
    except np.linalg.LinAlgError:
        return "rounding took over on the next mesh, whose matrix could not be factorised"
    except fd.ConvergenceError as error:
        return f"rounding or the solver's limits took over on the next mesh. {error}"


def refined(problem: Problem, shares: fd.Function, gain: float) -> Problem:
    def once(problem: Problem, marks: fd.Function) -> Problem:
        fine = refine(problem.mesh, marks)
        return problem.on(fine.mesh, moved(problem.given, problem.mesh, fine.mesh, fine.transfer))

    marked = marking(shares, gain)
    problem = once(problem, marked.cells)
    for points in marked.further_points:
        problem = once(problem, cells_at(problem.mesh, points))
    return problem
