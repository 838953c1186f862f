"""From a discretisation to its solution: assemble, pick a method, and run it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc

from ..forms import Discretisation
from ..progress import stage
from . import cholesky, krylov
from .algebra import store
from .pressure import Pressure
from .system import DisplacementSystem, Supports

SOLVERS = ("auto", "direct")

# The displacement form loses digits in proportion to λ/μ. Above this ratio the mixed form takes over.
LMBDA_CAP = 100.0


@dataclass(frozen=True)
class Result:
    """The discrete solution. `p` is None unless the mixed form was used.

    `residual` is the left side minus the right side, with the rows of the supports: there it is the reaction.
    """

    u: fd.Function
    p: fd.Function | None
    iterations: int
    residual: fd.Cofunction
    load: fd.Cofunction


def check_solver(solver: str, solver_parameters: Mapping[str, Any] | None) -> None:
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(map(repr, SOLVERS))}, not {solver!r}.")
    if solver_parameters is not None and not isinstance(solver_parameters, Mapping):
        raise TypeError(f"solver_parameters must be a dict of PETSc options, not {type(solver_parameters).__name__}.")


def solve_system(
    discretisation: Discretisation, solver: str = "auto", solver_parameters: Mapping[str, Any] | None = None
) -> Result:
    """Solve with the preset `solver`, with the PETSc options `solver_parameters` laid over it."""
    check_solver(solver, solver_parameters)
    V = fd.FunctionSpace(discretisation.mesh, "HT", 2)
    mixed = discretisation.lmbda_over_mu > LMBDA_CAP
    with stage(V.comm, f"Assembling {V.dim():,} unknowns (a form's first use compiles it, which can take minutes)"):
        system = DisplacementSystem(discretisation, V, Supports.of(discretisation, V), 0.0 if mixed else None)
        pressure = Pressure(system, LMBDA_CAP) if mixed else None
        matrix = system.capped_matrix(LMBDA_CAP) if mixed else system.matrix

    def factorise(pc: PETSc.PC) -> None:
        pc.setUp()
        cholesky.require_positive_pivots(pc)

    with stage(V.comm, "Solving by Cholesky factorisation"):
        method = krylov.Method(matrix, cholesky.OPTIONS, cholesky.OPTIONS, factorise, 1e-12)
        constraints = [pressure.constraint] if pressure else []
        x, ys, iterations = krylov.run(system, constraints, method, solver_parameters or {})

    p, residual = None, system.residual(x)
    if pressure:
        p = pressure.field(ys[0])
        residual += pressure.force(p)
    u = store(system.displacement(x), fd.Function(V, name="displacement"))
    return Result(u, p, iterations, store(residual, fd.Cofunction(V.dual())), store(system.load, fd.Cofunction(V.dual())))
