"""The stored energy and the reactions, from a solution's residual."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ..families import Supports
from ..forms.load_terms import LoadTerms
from ..model.conditions import PointSupport
from ..model.tensors import contract
from ..placement import Kind
from ..placement.holds import first_owned_node, global_nodes
from ..solvers import State
from .body import Body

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

    def __init__(self, body: Body, terms: LoadTerms) -> None:
        skeleton, data, facets = body.placement.skeleton, terms.support_data, body.terms.facets
        self._body, self._skeleton, self._u, d = body, skeleton, fd.Function(body.space), skeleton.dimension

        self.data_means = fd.Function(skeleton.facet_tensors((d * d + d,))) if facets.by_means else None
        self._mean_forms = []
        if self.data_means is not None:
            self._mean_forms = data.paired_with(fd.TestFunction(self.data_means.function_space()))
        self._initial_energy = terms.initial_energy(self.data_means)

        self._line_forces = []
        if facets.by_means and (terms.data.with_idle or body.placement.ridges.reach(Kind.HELD)):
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

    def of(self, state: State, initial_force: PETSc.Vec) -> Totals:
        """The energy is ½ a(u, u), taken of the misfit between u and the given displacements and eigenstrain."""
        self._u.assign(state.u)
        self.find_data_means()
        initial = float(sum(map(fd.assemble, self._initial_energy)))
        with state.u.dat.vec_ro as u:
            twice = state.work - 2 * initial_force.dot(u) + initial
        points, residual = self._body.constraints.points, state.residual.dat.data_ro.ravel()
        return Totals(
            twice / 2, abs(initial) / 2, self._reactions(residual), points.reactions(residual) if points else {}
        )

    def _reactions(self, residual: np.ndarray) -> Reactions:
        skeleton, body, V = self._skeleton, self._body, self._body.space
        rows, constraints = np.flatnonzero(body.placement.kinds >= Kind.ROLLER), body.constraints
        normal, is_held = skeleton.normal[rows], body.placement.kinds[rows, None, None] == Kind.HELD
        supports = Supports(
            global_nodes(V, skeleton.facet_nodes(V, rows)), first_owned_node(V), skeleton.local_facet[rows],
            skeleton.area[rows], np.where(is_held, np.eye(skeleton.dimension), np.einsum("ri,rj->rij", normal, normal)),
        )  # fmt: skip
        forces = body.family.facet_forces(V, supports, constraints.holds.forces(residual), constraints.translations)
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
