"""A body's state under its loads, with all that a `Solution` reports of it."""

import numpy as np

from ..model.tensors import Expr
from ..results.response import Record, Response
from ..results.solution import Solution
from ..solvers import Solver, State
from .bearing import warn_of_sinking
from .loads import AppliedLoads


class Equilibrium:
    """An analysis may add to its `record`, before it makes the `solution`."""

    def __init__(self, loads: AppliedLoads, solver: Solver, state: State) -> None:
        self.loads, self.body, self.solver, self.state = loads, loads.body, solver, state
        self.totals = totals = loads.balance.of(state, loads.initial_force)
        fields = self.body.placement.coefficients.response_fields(None if state.p is None else self.body.pressure_scale)
        fields |= {} if state.p is None else {"pressure": state.p}
        fields |= {"eigenstrain": loads.terms.eigenstrain.strain} if loads.terms.eigenstrain else {}
        points = [(support.at, force) for support, force in totals.point_reactions.items()]
        self.record = Record(Response(state.u, fields), state.iterations, totals.energy, totals.reactions, points)

    def check(self) -> None:
        if self.totals.point_reactions:
            # A force that would store this energy, and that of the eigenstrain, in a body of this material.
            shear = max(self.body.mesh.comm.allgather(self.body.shear.max(initial=0)))
            force = float(np.sqrt(shear * (abs(self.totals.energy) + self.totals.initial_energy)))
            warn_of_sinking(self.body.placement, self.totals.point_reactions, force)

    def solution(self, kind: type[Solution] = Solution) -> Solution:
        return kind(**vars(self.record))


def dilatation(loads: AppliedLoads, state: State) -> Expr:
    """What a large λ multiplies."""
    if state.p is None:
        return loads.terms.elastic_dilatation(state.u)
    return state.p / loads.body.placement.skeleton.cell_field(loads.body.pressure_scale)
