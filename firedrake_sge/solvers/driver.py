"""From a discretisation to its solution: assemble, pick a method, and run it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import firedrake as fd

from ..forms import Discretisation
from ..progress import stage
from . import cholesky, krylov, multigrid
from .algebra import store
from .choice import LMBDA_CAPS, check_solver, choose
from .hybrid import Hybridisation
from .pressure import Pressure
from .system import DisplacementSystem, Supports


@dataclass(frozen=True)
class Result:
    """The discrete solution. `p` is None unless the mixed form was used.

    `residual` is the left side minus the right side: the reaction in the rows of the supports, and zero elsewhere.
    """

    u: fd.Function
    p: fd.Function | None
    iterations: int
    residual: fd.Cofunction
    load: fd.Cofunction


def solve_system(
    discretisation: Discretisation, solver: str = "auto", solver_parameters: Mapping[str, Any] | None = None
) -> Result:
    """Solve with the preset `solver`, with the PETSc options `solver_parameters` laid over it."""
    check_solver(solver, solver_parameters)
    V = fd.FunctionSpace(discretisation.mesh, "HT", 2)
    solver = choose(V, discretisation.lmbda_over_mu, solver)
    cap = LMBDA_CAPS[solver]
    mixed = discretisation.lmbda_over_mu > cap
    hybrid = Hybridisation(V) if solver == "hybrid" else None

    with stage(V.comm, f"Assembling {V.dim():,} unknowns (a form's first use compiles it, which can take minutes)"):
        joined = Supports.of(discretisation, V)
        space, supports = (hybrid.space, hybrid.supports(joined)) if hybrid else (V, joined)
        system = DisplacementSystem(discretisation, space, supports, 0.0 if mixed else None)
        pressure = Pressure(system, cap) if mixed else None
        constraints = [pressure.constraint] if pressure else []
        if hybrid:
            constraints.append(hybrid.constraint(system))

    with stage(V.comm, f"Solving the {'mixed' if mixed else 'displacement'} form with the {solver} solver"):
        matrix = pressure.schur_complement() if pressure else system.matrix
        if hybrid:
            method = hybrid.method(system, matrix, constraints[-1])
        else:
            method = cholesky.method(matrix) if solver == "direct" else multigrid.method(system, matrix)
        if mixed and method.matrix is not matrix:
            matrix.destroy()
        x, ys, iterations = krylov.run(system, constraints, method, solver_parameters or {})

    p, u, residual, load = None, system.displacement(x), system.residual(x), system.load
    if pressure:
        p = pressure.field(ys[0])
        residual += pressure.force(p)
    if hybrid:
        u, residual, load = hybrid.joined_displacement(u), hybrid.joined_force(residual), hybrid.joined_force(load)
    # The pressure's force is whole, but only its rows at the supports are reactions; the others are balanced.
    forces = (store(force, fd.Cofunction(V.dual())) for force in (joined.held * residual, load))
    return Result(store(u, fd.Function(V, name="displacement")), p, iterations, *forces)
