"""The paper's four manufactured solutions, on the unit square and cube with μ = 1."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import firedrake as fd
import sympy
import ufl

_t, _width, _height = sympy.symbols("t width height")
_UFL_NAMES = {"sin": ufl.sin, "cos": ufl.cos, "exp": ufl.exp, "pi": math.pi, "E": math.e}


@dataclass(frozen=True)
class Example:
    """A divergence-free field u_i = c_i F(x_i) Π_{k≠i} G(x_k), with G a multiple of F′ and Σ c_i = 0.

    With `classical`, u solves classical elasticity and not the gradient problem: it is the limit as ι → 0, and
    its normal derivative does not vanish on the boundary.
    """

    amplitudes: tuple[int, ...]
    along: sympy.Expr
    across: sympy.Expr
    classical: bool = False
    layer_width: float = 1.0
    with_layer: bool = True

    @property
    def dim(self) -> int:
        return len(self.amplitudes)

    def uniform_mesh(self, n: int) -> fd.MeshGeometry:
        return fd.UnitSquareMesh(n, n) if self.dim == 2 else fd.UnitCubeMesh(n, n, n)

    def displacement(self, mesh: fd.MeshGeometry) -> ufl.core.expr.Expr:
        return self._differentiator(mesh)()

    def body_force(self, mesh: fd.MeshGeometry, iota: float) -> ufl.core.expr.Expr:
        """−Δu + ι² Δ²u, or −Δu for a classical field. λ does not enter, and a new ι compiles nothing."""
        partial, axes = self._differentiator(mesh), range(self.dim)
        force = -sum(partial(i, i) for i in axes)
        if not self.classical:
            force += fd.Constant(iota**2) * sum(partial(i, i, j, j) for i in axes for j in axes)
        return force

    def _differentiator(self, mesh: fd.MeshGeometry) -> Callable[..., ufl.core.expr.Expr]:
        """A function from axes to that derivative of u, taken factor by factor: UFL's own is slow to compile."""
        x, layer = fd.SpatialCoordinate(mesh), (fd.Constant(self.layer_width), fd.Constant(float(self.with_layer)))

        def component(i: int, axes: tuple[int, ...]) -> ufl.core.expr.Expr:
            profiles = [self.along if k == i else self.across for k in range(self.dim)]
            return math.prod(_derivative(profile, axes.count(k))(x[k], *layer) for k, profile in enumerate(profiles))

        return lambda *axes: ufl.as_vector([c * component(i, axes) for i, c in enumerate(self.amplitudes)])


@functools.cache
def _derivative(profile: sympy.Expr, order: int) -> Callable:
    return sympy.lambdify([_t, _width, _height], profile.diff(_t, order), [_UFL_NAMES])


_sin, _cos = sympy.sin(sympy.pi * _t), sympy.cos(sympy.pi * _t)
_bump = sympy.exp(sympy.cos(2 * sympy.pi * _t))

EXAMPLES = {
    1: Example((1, -1), _sin**3, 2 * _sin**2 * _cos),
    2: Example((2, -1, -1), _sin**3, 2 * _sin**2 * _cos),
    3: Example((1, -1), _bump - sympy.E, sympy.sin(2 * sympy.pi * _t) * _bump, classical=True),
    4: Example((2, -1, -1), _t**2 * (1 - _t) ** 2, _t * (1 - _t) * (1 - 2 * _t), classical=True),
}


def layered_example(dim: int, iota: float) -> Example:
    """An exact clamped solution whose strain has a boundary layer of width ι. It is not in the paper."""
    decay = sympy.exp(-1 / _width)
    layer = _height * (sympy.exp(-_t / _width) + sympy.exp((_t - 1) / _width)) / (1 + decay)
    # At both ends the second term takes away F″, and the third the slope that the second brings.
    profile = _sin**2 + 2 * (sympy.pi * _width) ** 2 * (1 - layer)
    profile -= 2 * sympy.pi * _width * (1 - decay) / (1 + decay) * _sin
    return Example((1, -1) if dim == 2 else (2, -1, -1), profile, profile.diff(_t), layer_width=iota)
