"""The terms on cells: ∫ σ(u):ε(v) + τ(u)⋮κ(v)."""

import firedrake as fd
import ufl

from ..families import Rules
from ..model.tensors import Expr, contract, mandel
from .measures import measure


def strain(u: Expr) -> Expr:
    return mandel(ufl.grad(u))


def strain_gradient(u: Expr) -> Expr:
    return mandel(ufl.grad(ufl.grad(u)))


def cell_work(mesh: fd.MeshGeometry, rules: Rules, sigma: Expr, tau: Expr, v: Expr) -> ufl.Form:
    """∫ σ:ε(v) + τ⋮κ(v)."""
    classical = contract("A,A->", sigma, strain(v)) * measure("dx", mesh, rules.classical)
    return classical + contract("Ak,Ak->", tau, strain_gradient(v)) * measure("dx", mesh, rules.gradient)
