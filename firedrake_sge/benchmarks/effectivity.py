"""The estimated error over the true one, where only a far finer solution tells the truth."""

import math
from collections.abc import Iterator, Sequence

import firedrake as fd
import ufl

from ..analyses.static import solve
from ..body.problem import Given, Problem
from ..families import Lagrange
from ..model.conditions import Condition
from ..model.load_case import LoadCase
from ..model.materials import Material
from ..model.scheme import Scheme
from ..refinement.adaptive import Step, refined
from ..refinement.marking import marking

_GAIN = 2.3
# Above this λ/μ the term λ (div e)² is the pressure's error squared over λ, and nothing beside the others.
_NEARLY_INCOMPRESSIBLE = 1e4


def effectivities(
    mesh: fd.MeshGeometry, lmbda: float, iota: float, bcs: Sequence[Condition], steps: int
) -> Iterator[dict]:
    """For "HT" and P3, against P4 after that many `steps` of refinement. μ is one."""
    material, elements = Material(1, lmbda, iota), ("HT", "P3")
    solutions = [solve(mesh, material, bcs=bcs, element=element, estimate_error=True) for element in elements]
    # Refinement carries all of a case's data along, so the displacements travel in the place of a load.
    carrier = LoadCase(body_force=[solution.u for solution in solutions])
    problem = Problem(mesh, Given(material, bcs, {None: carrier}), Lagrange(3), Scheme())
    for _ in range(steps):
        plain = problem.on(problem.mesh, (material, bcs, {None: LoadCase()}))
        step = Step(plain, plain.solve(for_refinement=True, keep_solver=True))
        problem = refined(problem, marking(problem.mesh, step.estimate, step.estimate.relative / _GAIN, 0.25), [])[0]
    reference, moved = solve(problem.mesh, material, bcs=bcs, element="P4"), problem.given.cases[None].body_force
    assert isinstance(moved, tuple)
    for element, solution, u in zip(elements, solutions, moved, strict=True):
        true = math.sqrt(_twice_the_energy(reference.u - u, lmbda, iota) / (2 * reference.energy()))
        assert solution.error is not None
        yield {
            "lmbda": lmbda, "iota": iota, "element": element, "unknowns": solution.history[0][0],
            "unknowns of the reference": reference.u.function_space().dim(),
            "true error": true, "estimate over true": solution.error / true,
        }  # fmt: skip


def _twice_the_energy(u: ufl.core.expr.Expr, lmbda: float, iota: float) -> float:
    def with_gradient(field: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        return fd.inner(field, field) + fd.Constant(iota**2) * fd.inner(fd.grad(field), fd.grad(field))

    bulk = fd.Constant(lmbda if lmbda < _NEARLY_INCOMPRESSIBLE else 0)
    density = 2 * with_gradient(fd.sym(fd.grad(u))) + bulk * with_gradient(fd.div(u))
    return fd.assemble(density * fd.dx(degree=10), form_compiler_parameters={"mode": "vanilla"})
