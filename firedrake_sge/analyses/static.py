"""`solve`: from a mesh, a material and conditions to a `Solution`."""

import firedrake as fd
from pyadjoint import annotate_tape, stop_annotating

from ..adjoint.taping import taped_solutions
from ..body.problem import Given, Problem
from ..body.transfer import on_unfolded
from ..compilation import announcing
from ..families import named_family
from ..forms.discretisation import checked_scheme
from ..model.load_case import LoadCase
from ..model.scheme import Scheme
from ..placement import Conditions, Materials
from ..placement.layout import as_conditions
from ..placement.skeleton import check_mesh
from ..progress import logger
from ..refinement.adaptive import Step, check_targets, refine_until
from ..results.solution import Solution
from ..solvers import check_solver
from ..solvers.method import Options


def solve(
    mesh: fd.MeshGeometry,
    material: Materials,
    *,
    body_force: object = None,
    bcs: Conditions = (),
    scheme: Scheme | None = None,
    solver: str = "auto",
    solver_parameters: Options | None = None,
    element: str | None = None,
    eigenstrain: object = None,
    estimate_error: bool = False,
    tolerance: float | None = None,
    max_unknowns: int | None = None,
) -> Solution:
    """Solve −div((I − ι²Δ) σ(u)) = f.

    Parameters
    ----------
    mesh
        Triangles or tetrahedra, from `read_mesh` or from Firedrake.
    material
        One `Material`, or a dict from region name or id to `Material`.
    body_force
        A tuple or a UFL vector.
    bcs
        Supports and loads. A boundary that none of them names is free.
    scheme
        `Scheme()` if None.
    solver
        "auto", "direct", "multigrid" or "hybrid".
    solver_parameters
        PETSc options, laid over the solver's own.
    element
        "HT", "P2", "P3" or "P4". None is "HT" on straight cells and "P3" on curved ones.
    eigenstrain
        The strain that stores no energy: a scalar e for e I, a tensor, or a dict from region to these.
    estimate_error
        Whether to give `Solution.error`.
    tolerance
        Refine the mesh until the estimated relative error in the energy norm is below this.
    max_unknowns
        The size at which refinement stops all the same.
    """
    check_solver(solver, solver_parameters)
    check_mesh(mesh)
    check_targets(estimate_error, tolerance, max_unknowns)
    given = Given(material, as_conditions(bcs), [LoadCase(body_force=body_force, eigenstrain=eigenstrain)])
    problem = Problem(mesh, given, named_family(element, mesh), checked_scheme(scheme), solver, solver_parameters)
    is_taped = annotate_tape()
    with stop_annotating(), announcing(mesh.comm):
        unfolded = problem.on(*on_unfolded(mesh, given))
        if tolerance is not None:
            found = refine_until(unfolded, tolerance, max_unknowns)
        else:
            (solved,) = found = Step(unfolded).equilibria if estimate_error else unfolded.solve(keep_solver=is_taped)
            if mesh.comm.rank == 0:
                error = "" if solved.record.error is None else f"; estimated error {100 * solved.record.error:.3g} %"
                logger.info(f"Solved {solved.body.unknowns:,} unknowns {solved.solver}{error}")
    return taped_solutions(problem, found, tolerance is not None)[0] if is_taped else found[0].solution()
