"""One static problem on one mesh, with one element."""

import time
from functools import cached_property

import numpy as np
import ufl

from ..compilation import compile_together
from ..forms import Discretisation
from ..model.conditions import Floating
from ..placement import Placement, Skeleton
from ..placement.supports import loose_parts, refuse_loose
from ..progress import Stages, warn
from ..results.response import Response
from ..solvers import Loading, Result, Solver, choose
from .balance import Balance, Totals
from .bearing import check_loads, warn_of_sinking
from .case import Case, Settings
from .floating import FloatingParts
from .problem import Problem


def placed(case: Case) -> Placement:
    return Placement(Skeleton(case.mesh), case.material, case.bcs, case.eigenstrain)


class Equilibrium:
    """If it is `like` another on the same mesh, it keeps that one's form and solver, whatever its own moduli."""

    def __init__(
        self, placement: Placement, body_force: object, settings: Settings, like: "Equilibrium | None" = None
    ) -> None:
        self.placement, self.body_force, self.settings = placement, body_force, settings
        ratio = like.terms.lmbda_over_mu if like else None
        self.terms: Discretisation = Discretisation(
            placement, settings.family, settings.scheme, body_force, with_pressure=True, lmbda_over_mu=ratio
        )
        self.problem: Problem = Problem(self.terms, like.problem.pressure_scale if like else None)
        self.loose = loose_parts(placement)
        if not placement.layout.of_class(Floating):
            refuse_loose(self.loose, placement.parts.count)
        self.floating = FloatingParts(self.problem, self.loose)
        self.unknowns = self.problem.space.dim()
        self._stages = Stages(placement.mesh.comm, self.unknowns)
        self.solver_name: str = like.solver_name if like else settings.solver

    def check(self) -> None:
        """Raise or warn of what has no answer that converges."""
        check_loads(self.placement)
        if self.terms.volume_data:
            self.terms.volume_data.check_volume_is_kept()
        if self.placement.skeleton.anywhere(self.placement.false_mirrors):
            warn(
                "The crystal is not symmetric about a plane with Symmetry. The plane is held as a mirror, but the "
                "model does not stand for a whole body of this crystal"
            )

    @cached_property
    def balance(self) -> Balance:
        return Balance(self.problem)

    def solve(self, loading: Loading | None = None, with_totals: bool = False, for_refinement: bool = False) -> Result:
        """Under its own loads, or another `loading`. The flags compile what `totals` and finer meshes will need."""
        equations, floating = self.problem.equations(), self.floating
        self.solver_name = choose(equations, self.solver_name)
        floating.hold(equations.held)
        with Solver(equations, self.solver_name, self.settings.solver_parameters) as solver:
            forms = solver.forms(with_correction=for_refinement) + self.problem.forms() + floating.forms()
            forms += self.balance.forms() if with_totals else []
            steps = solver.interpolations() + self.problem.interpolations() + floating.interpolations()
            spare = self._idle_forms if with_totals and self.terms.data.has_numbers else None
            compile_together(self.placement.mesh.comm, forms, steps, spare)
            start = time.perf_counter()
            with self._stages(f"Assembling {self.unknowns:,} unknowns"):
                if loading is None:
                    loading = self.problem.loading()
                    floating.check_balance(loading.force)
                floating.relieve(loading.force)
                solver.assemble()
            with self._stages(
                f"Solving the {'mixed' if solver.is_mixed else 'displacement'} form with the {solver.name} solver"
            ):
                solver.set_up()
                result = solver.solve(loading)
        floating.remove_motion(result.u)
        self.seconds = time.perf_counter() - start
        return result

    def _idle_forms(self) -> list[ufl.Form]:
        """Those that other numbers would need."""
        terms = Discretisation(
            self.placement, self.terms.family, self.terms.scheme,
            with_pressure=True, lmbda_over_mu=self.terms.lmbda_over_mu, with_idle=True,
        )  # fmt: skip
        problem = Problem(terms)
        checks = terms.volume_data.clamp_checks() if terms.volume_data else []
        return problem.forms() + Balance(problem).forms() + checks

    def totals(self, result: Result) -> Totals:
        totals = self.balance.of(result)
        if totals.point_reactions:
            warn_of_sinking(self.placement, totals.point_reactions, self._force_size(totals))
        return totals

    def _force_size(self, totals: Totals) -> float:
        """A force that would store this energy, and that of the eigenstrain, in a body of this material."""
        shear = max(self.placement.mesh.comm.allgather(self.placement.coefficients.cell_mean("mu").max(initial=0)))
        return float(np.sqrt(shear * (abs(totals.energy) + totals.initial_energy)))

    def response(self, result: Result) -> Response:
        scale = None if result.p is None else self.problem.pressure_scale
        fields = self.placement.coefficients.response_fields(scale)
        fields |= {} if result.p is None else {"pressure": result.p}
        fields |= {"eigenstrain": self.terms.eigenstrain.strain} if self.terms.eigenstrain else {}
        return Response(result.u, fields)
