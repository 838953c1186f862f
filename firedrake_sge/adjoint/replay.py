"""A recorded body under other values of its inputs. Its solver lasts while the material's stay the same."""

import math
from collections.abc import Mapping

import firedrake as fd

from ..body.equilibrium import Equilibrium
from ..body.loads import AppliedLoads
from ..body.problem import Problem
from ..body.transfer import replaced
from ..solvers import Solver
from .untaped import Recorded, inputs_of

# How far λ/μ may grow on a replay, in a form without a pressure.
_LMBDA_GROWTH = 100


class RecordedBody:
    """A replay keeps the form and the kind of solver that the `first` solve chose."""

    def __init__(self, problem: Problem, first: Equilibrium) -> None:
        self._first, self._solver, self._moduli = first.body, first.solver, inputs_of(problem.given.material)
        self._set_up_with = [(item, Recorded(item)) for item in self._moduli]

    def prepared(self, problem: Problem, saved: Mapping[fd.Function, fd.Function]) -> tuple[AppliedLoads, Solver]:
        """For one of its cases, with the `saved` functions in the place of the user's."""
        (loads,) = problem.on(problem.mesh, replaced(problem.given, saved)).loads(like=self._first)
        before, now = self._first.terms.lmbda_over_mu, loads.body.placement.coefficients.lmbda_over_mu
        has_grown = not self._solver.is_mixed and now > _LMBDA_GROWTH * max(before, 10)
        if math.isinf(before) != math.isinf(now) or has_grown:
            raise ValueError(
                f"lmbda / mu has gone from {before:.3g} to {now:.3g}, which needs another form. Record the tape again"
            )
        moduli = [saved.get(item, item) for item in self._moduli]
        # Defect correction still reads the solver's own coefficients, so those must be unchanged too.
        pairs = zip(self._set_up_with, moduli, strict=True)
        changes = (old.differs_from(item, 0) for (own, old), new in pairs for item in (own, new))
        if self._solver.is_released or any(changes):
            self._solver = loads.body.solver(self._solver.preset.name, problem.solver_parameters, loads=[loads])
            self._set_up_with = [(item, Recorded(item)) for item in moduli]
        return loads, self._solver
