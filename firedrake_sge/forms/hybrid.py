"""The hybrid method in UFL: a broken displacement, and multipliers that join its facet moments."""

import firedrake as fd
import numpy as np
import ufl
from ufl import dot, jump

from ..families import HuangTang
from ..model.conditions import Clamped, Pinned, Roller, Symmetry
from ..model.scheme import Scheme
from ..model.tensors import Expr
from ..placement import Conditions, Materials, Skeleton
from .essential import refuse_what_needs_solve
from .live import live_discretisation
from .load_terms import LoadTerms
from .measures import measure


def hybrid_space(mesh: fd.MeshGeometry) -> fd.FunctionSpace:
    """The broken "HT" space, times the normal (P2) and the tangential (P1) multipliers on facets."""
    d = Skeleton(mesh).dimension
    broken = fd.FunctionSpace(mesh, fd.BrokenElement(fd.FiniteElement("HT", mesh.ufl_cell(), 2)))
    return broken * fd.FunctionSpace(mesh, "HDivT", 2) * fd.VectorFunctionSpace(mesh, "HDivT", 1, dim=d - 1)


def hybrid_forms(
    Z: fd.FunctionSpace, material: Materials, *, body_force: object = None, bcs: Conditions = (),
    scheme: Scheme | None = None,
) -> tuple[ufl.Form, ufl.Form]:  # fmt: skip
    """The symmetric saddle point ``a == L`` on ``Z = hybrid_space(mesh)``. It needs no `DirichletBC`.

    The first part of its solution is the displacement that `solve` finds. On the boundary the multipliers impose the
    supports, and are zero where there are none.
    """
    if not hasattr(Z, "subspaces") or Z.ufl_element() != hybrid_space(Z.subspaces[0].mesh()).ufl_element():
        raise TypeError(f"Z must be hybrid_space(mesh); got {Z}")
    mesh = Z.subspaces[0].mesh()
    problem = live_discretisation(mesh, HuangTang(), material, bcs, scheme)
    layout, n, ds = problem.placement.layout, ufl.FacetNormal(mesh), measure("ds", mesh, 12)
    refuse_what_needs_solve(layout)
    rolled = [(roller, g * n) for roller, g in layout.given("normal_displacement")]
    (u, *trial), (v, *test) = fd.TrialFunctions(Z), fd.TestFunctions(Z)
    flags = [layout.covered_by(Clamped, Pinned, Roller, Symmetry), layout.covered_by(Clamped, Pinned)]
    holds_normal, holds_tangents = layout.skeleton.facet_field(np.column_stack(flags), shape=(2,))

    def support(w: Expr, normal: Expr, tangential: Expr) -> ufl.Form:
        return dot(w, _as_vector(holds_normal * normal, holds_tangents * tangential, n)) * ds

    idle = (1 - holds_normal) * trial[0] * test[0] + (1 - holds_tangents) * dot(trial[1], test[1])
    a = problem.bilinear(u, v) - idle * ds
    a += continuity(u, *test) + continuity(v, *trial) + support(u, *test) + support(v, *trial)
    loads = LoadTerms(problem, layout, body_force)
    moved = [support(loads.data.masked(*given), *test) for given in layout.given("displacement") + rolled]
    return a, sum(moved, loads.linear(v))


def continuity(u: Expr, normal: Expr, tangential: Expr) -> ufl.Form:
    """The jump of `u` against the multipliers, over the interior facets."""
    mesh = ufl.domain.extract_unique_domain(u)
    multiplier = _as_vector(normal("+"), tangential("+"), ufl.FacetNormal(mesh)("+"))
    return dot(jump(u), multiplier) * measure("dS", mesh, 2 * mesh.topological_dimension + 3)


def _as_vector(normal: Expr, tangential: Expr, n: Expr) -> Expr:
    if len(n) == 2:
        return normal * n + tangential[0] * ufl.perp(n)
    # Any axis that is far from the normal gives a basis of the facet. No regular mesh has a normal at this threshold.
    axis = ufl.conditional(abs(n[0]) < 0.6543, ufl.as_vector([1, 0, 0]), ufl.as_vector([0, 1, 0]))
    first = ufl.cross(n, axis)
    return normal * n + tangential[0] * first + tangential[1] * ufl.cross(n, first)
