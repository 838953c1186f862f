"""The paper's four manufactured solutions, on the unit square and cube with μ = 1."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import firedrake as fd
import sympy
import ufl

_t = sympy.Symbol("t")
_UFL_NAMES = {"sin": ufl.sin, "cos": ufl.cos, "exp": ufl.exp, "pi": math.pi, "E": math.e}


@dataclass(frozen=True)
class Example:
    """A divergence-free field u_i = c_i F(x_i) Π_{k≠i} G(x_k), with G a multiple of F′ and Σ c_i = 0.

    With `boundary_layer`, u solves classical elasticity and not the gradient problem: it is the limit as ι → 0, and
    its normal derivative does not vanish on the boundary.
    """

    amplitudes: tuple[int, ...]
    along: sympy.Expr
    across: sympy.Expr
    boundary_layer: bool

    @property
    def dim(self) -> int:
        return len(self.amplitudes)

    def uniform_mesh(self, n: int) -> fd.MeshGeometry:
        return fd.UnitSquareMesh(n, n) if self.dim == 2 else fd.UnitCubeMesh(n, n, n)

    def displacement(self, mesh: fd.MeshGeometry) -> ufl.core.expr.Expr:
        return self._partial(mesh, ())

    def body_force(self, mesh: fd.MeshGeometry, iota: float) -> ufl.core.expr.Expr:
        """−Δu + ι² Δ²u, or −Δu with a boundary layer. λ does not enter, and a new ι compiles nothing."""
        axes = range(self.dim)
        force = -sum(self._partial(mesh, (i, i)) for i in axes)
        if not self.boundary_layer:
            pairs = itertools.product(axes, axes)
            force += fd.Constant(iota**2) * sum(self._partial(mesh, (i, i, j, j)) for i, j in pairs)
        return force

    def _partial(self, mesh: fd.MeshGeometry, axes: Sequence[int]) -> ufl.core.expr.Expr:
        """u differentiated along each of `axes`, factor by factor: UFL's own fourth derivatives are slow to compile."""
        x = fd.SpatialCoordinate(mesh)

        def factor(i: int, k: int) -> ufl.core.expr.Expr:
            derivative = sympy.diff(self.along if i == k else self.across, _t, axes.count(k))
            return sympy.lambdify(_t, derivative, [_UFL_NAMES])(x[k])

        return ufl.as_vector([c * math.prod(factor(i, k) for k in range(self.dim)) for i, c in enumerate(self.amplitudes)])


_sin, _cos = sympy.sin(sympy.pi * _t), sympy.cos(sympy.pi * _t)
_bump = sympy.exp(sympy.cos(2 * sympy.pi * _t))

EXAMPLES = {
    1: Example((1, -1), _sin**3, 2 * _sin**2 * _cos, boundary_layer=False),
    2: Example((2, -1, -1), _sin**3, 2 * _sin**2 * _cos, boundary_layer=False),
    3: Example((1, -1), _bump - sympy.E, sympy.sin(2 * sympy.pi * _t) * _bump, boundary_layer=True),
    4: Example((2, -1, -1), _t**2 * (1 - _t) ** 2, _t * (1 - _t) * (1 - 2 * _t), boundary_layer=True),
}
