"""The three pieces that `firedrake.solve(a == L, u, bcs=...)` needs."""

import firedrake as fd
import ufl

from ..families import family_of, family_of_space
from ..model.scheme import Scheme
from ..model.tensors import Expr
from ..placement import Conditions, Layout, Materials, Skeleton
from .essential import dirichlet_bcs
from .live import live_discretisation
from .load_terms import LoadTerms


def _common_mesh(**fields: Expr) -> fd.MeshGeometry:
    meshes: set[fd.MeshGeometry] = set()
    for name, field in fields.items():
        domains = ufl.domain.extract_domains(field) if isinstance(field, Expr) else []
        if len(domains) != 1 or field.ufl_shape != (domains[0].geometric_dimension,):
            raise TypeError(
                f'{name} must be a vector field on one mesh, such as a test function of "HT"; got {field!r}'
            )
        meshes.update(domains)
    if len(meshes) > 1:
        raise ValueError("u and v must be on the same mesh")
    return meshes.pop()


def bilinear_form(
    u: Expr, v: Expr, material: Materials, *, bcs: Conditions = (), scheme: Scheme | None = None
) -> ufl.Form:
    """The interior penalty stiffness form. `bcs` choose its boundary terms, so pass those of `essential_bcs`.

    The form follows later changes to `Constant`s and `Function`s, and raises if the mesh changes its shape.
    """
    mesh = _common_mesh(u=u, v=v)
    return live_discretisation(mesh, family_of(u, v), material, bcs, scheme).bilinear(u, v)


def linear_form(
    v: Expr, material: Materials, *, body_force: object = None, bcs: Conditions = (), scheme: Scheme | None = None,
    eigenstrain: object = None,
) -> ufl.Form:  # fmt: skip
    """The work of the loads and the eigenstrain, and the terms that given displacements add to `bilinear_form`'s."""
    body = live_discretisation(_common_mesh(v=v), family_of(v), material, bcs, scheme)
    return LoadTerms(body, body.placement.layout, body_force, body.placement.eigenstrain(eigenstrain)).linear(v)


def essential_bcs(V: fd.FunctionSpace, bcs: Conditions) -> list[fd.DirichletBC]:
    """`DirichletBC`s for the degrees of freedom that `Clamped`, `Pinned`, `Symmetry` and `Roller` fix in V."""
    family = family_of_space(V)
    return dirichlet_bcs(family, V, Layout(Skeleton(V.mesh()), bcs))
