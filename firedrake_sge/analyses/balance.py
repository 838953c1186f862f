"""The stored energy and the reactions, from a solution's residual."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl

from ..model.conditions import PointSupport
from ..model.tensors import contract
from ..placement import Kind
from ..placement.tractions import facet_forces
from ..solvers import Result
from .problem import Problem

Reactions = dict[frozenset[int], np.ndarray]


@dataclass(frozen=True)
class Totals:
    """`initial_energy` is what the given displacements and eigenstrain would store if u were zero."""

    energy: float
    initial_energy: float
    reactions: Reactions
    point_reactions: dict[PointSupport, np.ndarray]


class Balance:
    """Its forms are made first, so that they compile together with those of the solve."""

    def __init__(self, problem: Problem) -> None:
        terms, skeleton = problem.discretisation, problem.placement.skeleton
        self._problem, self._skeleton, self._space = problem, skeleton, problem.space
        self._u, data, facets, d = fd.Function(problem.space), terms.support_data, terms.facets, skeleton.dimension

        self.data_means = fd.Function(skeleton.facet_tensors((d * d + d,))) if facets.by_means else None
        self._mean_forms = []
        if self.data_means is not None:
            self._mean_forms = data.paired_with(fd.TestFunction(self.data_means.function_space()))
        self._initial_energy = terms.initial_energy(self.data_means)

        self._line_forces = []
        if facets.by_means and (terms.data.with_idle or problem.placement.ridges.reach(Kind.HELD)):
            # The work of the ridge terms on a translation, which the residual holds but the supports do not feel.
            w = fd.TestFunction(skeleton.facet_tensors((d,)))
            resultant = facets.resultant(self._u) - facets.resistance(self.data_means)
            if terms.eigenstrain and terms.eigenstrain.tau is not None:
                resultant += facets.initial_flux(terms.eigenstrain.tau)
            inner = -contract("i,i->", resultant, facets.jump_of(ufl.zero(d, d), w)) * facets.ds
            self._line_forces = [inner, *terms.loads.known_work_on_supports(w)]

    def forms(self) -> list[ufl.Form]:
        return [*self._line_forces, *self._mean_forms, *self._initial_energy]

    def find_data_means(self) -> None:
        if self.data_means is not None and self._mean_forms:
            rows = self._skeleton.on_boundary
            facets = self._skeleton.facet[rows]
            integrals = sum(fd.assemble(form).dat.data_ro[facets] for form in self._mean_forms)
            self.data_means.dat.data[facets] = integrals / self._skeleton.area[rows, None]

    def of(self, result: Result) -> Totals:
        """The energy is ½ a(u, u), taken of the misfit between u and the given displacements and eigenstrain."""
        self._u.assign(result.u)
        self.find_data_means()
        initial = float(sum(map(fd.assemble, self._initial_energy)))
        with result.u.dat.vec_ro as u:
            twice = result.work - 2 * self._problem.initial_force.dot(u) + initial
        points, residual = self._problem.constraints.points, result.residual.dat.data_ro.ravel()
        return Totals(
            twice / 2, abs(initial) / 2, self._reactions(residual), points.reactions(residual) if points else {}
        )

    def _reactions(self, residual: np.ndarray) -> Reactions:
        skeleton, V, problem = self._skeleton, self._space, self._problem
        rows = np.flatnonzero(problem.placement.kinds >= Kind.ROLLER)
        on_nodes = problem.constraints.holds.forces(residual)
        if problem.discretisation.family.is_continuous:
            return self._by_ids(skeleton.facet[rows], facet_forces(problem.placement, V, rows, on_nodes))
        works = problem.constraints.translations * on_nodes.ravel()
        forces = works[:, skeleton.facet_nodes(V, rows)].sum(axis=2).T
        for form in self._line_forces:
            forces += fd.assemble(form).dat.data_ro[skeleton.facet[rows]]
        return self._by_ids(skeleton.facet[rows], forces)

    def _by_ids(self, facets: np.ndarray, forces: np.ndarray) -> Reactions:
        """The sum of the forces on the facets that carry each set of boundary ids."""
        ids = [int(i) for i in self._skeleton.mesh.exterior_facets.unique_markers]
        carries = np.zeros((len(facets), len(ids)), bool)
        for column, marker in enumerate(ids):
            carries[:, column] = self._skeleton.facet_mask([marker])[facets]
        id_sets, set_of_facet = np.unique(carries, axis=0, return_inverse=True)
        shares = [
            (frozenset(np.compress(id_set, ids).tolist()), forces[set_of_facet.ravel() == number].sum(axis=0))
            for number, id_set in enumerate(id_sets)
        ]
        totals: Reactions = {}
        for of_one_rank in self._skeleton.comm.allgather(shares):
            for key, force in of_one_rank:
                totals[key] = totals.get(key, 0) + force
        return totals
