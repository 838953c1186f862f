"""Static problems on one body, as their user gave them, and their solution."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import firedrake as fd

from ..families import Family
from ..model.conditions import Condition
from ..model.load_case import LoadCase
from ..model.scheme import Scheme
from ..placement import Materials, Placement
from ..solvers.method import Options
from .body import Body
from .equilibrium import Equilibrium
from .loads import AppliedLoads


class Given(NamedTuple):
    """The arguments that may hold expressions on the mesh."""

    material: Materials
    bcs: Sequence[Condition]
    cases: Sequence[LoadCase]


@dataclass(frozen=True)
class Problem:
    mesh: fd.MeshGeometry
    given: Given
    family: Family
    scheme: Scheme
    solver: str = "auto"
    solver_parameters: Options | None = None

    def on(self, mesh: fd.MeshGeometry, given: Sequence) -> "Problem":
        return replace(self, mesh=mesh, given=Given(*given))

    def loads(self, like: Body | None = None) -> list[AppliedLoads]:
        plain, (case,) = Placement.of(self.mesh, self.given.material, self.given.bcs), self.given.cases
        placement = Placement(plain.layout, plain.coefficients, plain.eigenstrain(case.eigenstrain))
        return [AppliedLoads(Body(placement, self.family, self.scheme, like), case)]

    def solve(self, check: bool = True, for_refinement: bool = False, keep_solver: bool = False) -> list[Equilibrium]:
        """One for each case. `for_refinement` compiles what finer meshes will need."""
        loads = self.loads()
        body = loads[0].body
        for each in loads if check else []:
            each.check()
        solver = body.solver(self.solver, self.solver_parameters, loads=loads, with_correction=for_refinement)
        with nullcontext() if keep_solver else solver, body.stages("Solving"):
            found = [Equilibrium(each, solver, body.solve(solver, each.loading)) for each in loads]
        for equilibrium in found if check else []:
            equilibrium.check()
        return found
