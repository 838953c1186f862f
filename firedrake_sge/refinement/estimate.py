"""Estimates a solution's error by its difference from the solution of a richer element on the same mesh."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
import ufl

from ..body.body import Body
from ..body.equilibrium import Equilibrium
from ..body.loads import AppliedLoads
from ..compilation import compile_together
from ..forms.error_norms import energy_density, layer_energy
from ..forms.measures import measure
from ..model.scheme import Scheme
from ..solvers import State

# A body that expands freely or moves rigidly stores nothing. Its error is then taken relative to these shares of the
# energy of its data, and of the energy of a strain as large as the displacement over the body's size.
_OF_INITIAL_ENERGY, _OF_MOTION = 1e-6, 1e-14


@dataclass(frozen=True)
class Estimate:
    """The error in the energy norm. The cells' `shares` of its square add up to one."""

    relative: float
    absolute: float
    shares: fd.Function


def combined(parts: Sequence[Estimate]) -> Estimate:
    """Each has the more say in the shares, the larger its error is."""
    weights, shares = np.square([part.relative for part in parts]), parts[0].shares.copy(deepcopy=True)
    if weights.any():
        shares.dat.data[:] = weights / weights.sum() @ [part.shares.dat.data_ro for part in parts]
    return Estimate(max(part.relative for part in parts), math.hypot(*(part.absolute for part in parts)), shares)


def estimates(equilibria: Sequence[Equilibrium], solver_name: str) -> list[Estimate]:
    """For those of one body, and the solver that their user named. Each also goes into its equilibrium's record."""
    body = Body(equilibria[0].body.placement, equilibria[0].body.family.richer(), Scheme())
    loads = [AppliedLoads(body, each.loads.case, with_totals=False) for each in equilibria]
    # The richer element is continuous, and has no hybrid form.
    name = "multigrid" if solver_name == "hybrid" else solver_name
    limits = [0.0 if each.totals.has_cancelled else None for each in equilibria]
    with body.solver(name, loads=loads, with_correction=True) as solver, body.stages("Solving"):
        states = [body.solve(solver, each.loading, limit) for each, limit in zip(loads, limits, strict=True)]
    found = [_estimate(*each) for each in zip(equilibria, loads, states, strict=True)]
    for each, estimate in zip(equilibria, found, strict=True):
        response = replace(each.record.response, fields=each.record.response.fields | {"error": estimate.shares})
        history = [(each.body.unknowns, estimate.relative)]
        each.record = replace(each.record, response=response, error=estimate.relative, history=history)
    return found


def _estimate(equilibrium: Equilibrium, richer: AppliedLoads, better: State) -> Estimate:
    body, state, totals, terms = equilibrium.body, equilibrium.state, equilibrium.totals, richer.body.terms
    skeleton, comm, share = body.placement.skeleton, body.mesh.comm, fd.TestFunction(body.placement.skeleton.cell_space)
    dx = measure("dx", body.mesh, max(terms.rules.classical, body.terms.rules.classical + 1))
    swelling = richer.balance.dilatation(better) - equilibrium.loads.balance.dilatation(state)
    density = energy_density(terms, better.u - state.u, swelling)
    continuous = state.u if body.family.is_continuous else better.u
    squares = density * share * dx + layer_energy(terms, continuous, richer.terms.support_data.gradient, share)
    motion = skeleton.cell_field(body.shear) * ufl.dot(better.u, better.u) * dx
    compile_together(comm, [squares, motion])

    shares = fd.Function(skeleton.cell_space, name="error")
    shares.dat.data[:] = np.maximum(fd.assemble(squares).dat.data_ro, 0)
    squared = comm.allreduce(shares.dat.data_ro.sum())
    shares.dat.data[:] /= squared or 1
    volume = comm.allreduce(skeleton.volume[: len(shares.dat.data_ro)].sum())
    least = _OF_INITIAL_ENERGY * 2 * totals.initial_energy * bool(richer.eigenstrain)
    least += _OF_MOTION * fd.assemble(motion) / volume ** (2 / skeleton.dimension)
    norm = max(2 * totals.energy, least)
    return Estimate(math.sqrt(squared / norm) if norm else 0.0, math.sqrt(squared), shares)
