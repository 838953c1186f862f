"""A plate with a circular hole under uniaxial tension: the closed form, and a mesh of a quarter of it."""

import functools
import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.special
import sympy
from numpy.typing import ArrayLike

from firedrake_sge.benchmarks.meshes import gmsh_model

_r, _theta, _iota, _mu, _lmbda = sympy.symbols("r theta iota mu lmbda", positive=True)

# The modes of the displacement, as (wave number k, a, b) in u_r = a cos kθ, u_θ = b sin kθ, for a hole of radius 1.
_K1, _K3 = sympy.besselk(1, _r / _iota), sympy.besselk(3, _r / _iota)
_REMOTE_MODES = [(0, _r, 0), (2, _r, -_r)]
_DECAYING_MODES = [
    (0, 1 / _r, 0),
    (0, _K1, 0),
    (2, -(_lmbda + 2 * _mu) / (_mu * _r), 1 / _r),
    (2, _r**-3, _r**-3),
    (2, -_K1, _K1),
    (2, _K3, _K3),
]


class PlateWithHole:
    """Khakalo and Niiranen's solution for an infinite plate in plane stress, pulled along x, with a free hole.

    The hole is centred on the origin. The defaults are the paper's, in mm and MPa.
    """

    def __init__(self, iota: float, *, radius: float = 1.0, E: float = 70e3, nu: float = 0.33, load: float = 70.0):
        for name, value in {"iota": iota, "radius": radius, "E": E}.items():
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {value}")
        if not -1 < nu <= 0.5:
            raise ValueError(f"nu must lie in (-1, 0.5], not {nu}")
        self.iota, self.radius, self.E, self.nu, self.load = iota, radius, E, nu, load

        # For a unit load and a unit Young's modulus.
        remote = np.array([1 - nu, 1 + nu]) / 2
        # Both wave numbers have to vanish by themselves. Two angles where neither sin 2θ nor cos 2θ is zero tell
        # them apart; of the eight equations six are independent.
        conditions = self._modes("hole conditions", np.ones(2), np.array([0.3, 1.1])).reshape(8, -1).T
        matrix, right_side = conditions[:, 2:], -conditions[:, :2] @ remote
        rows = np.linalg.norm(matrix, axis=1)
        matrix, right_side = matrix / rows[:, None], right_side / rows
        columns = np.linalg.norm(matrix, axis=0)
        decaying = np.linalg.lstsq(matrix / columns, right_side, rcond=None)[0] / columns
        self._coefficients = np.concatenate([remote, decaying])

    @property
    def stress_concentration(self) -> float:
        """The Cauchy hoop stress at the top of the hole, over the remote stress."""
        return float(self._polar("stress", [(0, self.radius)])[0][1, 0])

    def displacement(self, points: ArrayLike) -> np.ndarray:
        """The Cartesian displacement, one row a point."""
        (radial, hoop), theta = self._polar("displacement", points)
        cos, sin = np.cos(theta), np.sin(theta)
        return self.load * self.radius / self.E * np.stack([radial * cos - hoop * sin, radial * sin + hoop * cos], 1)

    def hoop_stress(self, points: ArrayLike) -> np.ndarray:
        """The Cauchy stress σ_θθ at each point."""
        return self.load * self._polar("stress", points)[0][1]

    def _polar(self, quantity: str, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(points, dtype=float).T
        theta = np.arctan2(y, x)
        return np.tensordot(self._coefficients, self._modes(quantity, np.hypot(x, y) / self.radius, theta), 1), theta

    def _modes(self, quantity: str, r: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Values indexed by mode, component and point."""
        mu, lmbda = 1 / (2 + 2 * self.nu), self.nu / (1 - self.nu**2)
        iota = self.iota / self.radius

        def scaled_bessel(order: int, z: np.ndarray) -> np.ndarray:
            # K(z) exp(1/ι), because K itself underflows at the hole when ι is small.
            return scipy.special.kve(abs(order), z) * np.exp(1 / iota - z)

        modes = _mode_functions()[quantity](r, theta, iota, mu, lmbda, scaled_bessel)
        return np.array([[np.broadcast_to(component, r.shape) for component in mode] for mode in modes])


def _stress(u_r: sympy.Expr, u_t: sympy.Expr) -> list[sympy.Expr]:
    """σ_rr, σ_θθ and σ_rθ."""
    rr, tt = u_r.diff(_r), (u_r + u_t.diff(_theta)) / _r
    shear = (u_r.diff(_theta) - u_t) / _r + u_t.diff(_r)
    return [2 * _mu * rr + _lmbda * (rr + tt), 2 * _mu * tt + _lmbda * (rr + tt), _mu * shear]


def _hole_conditions(rr: sympy.Expr, tt: sympy.Expr, rt: sympy.Expr) -> list[sympy.Expr]:
    """The double traction and the traction on a circle."""

    def laplacian(f: sympy.Expr) -> sympy.Expr:
        return f.diff(_r, 2) + f.diff(_r) / _r + f.diff(_theta, 2) / _r**2

    laplacian_rr = laplacian(rr) - (4 * rt.diff(_theta) + 2 * (rr - tt)) / _r**2
    laplacian_rt = laplacian(rt) + (2 * (rr - tt).diff(_theta) - 4 * rt) / _r**2
    m = _iota**2 * tt.diff(_r)
    return [
        rr.diff(_r),
        rt.diff(_r),
        rr - _iota**2 * laplacian_rr + m / _r,
        rt - _iota**2 * laplacian_rt - m.diff(_theta) / _r,
    ]


@functools.cache
def _mode_functions() -> dict[str, Callable]:
    displacements = [
        [a * sympy.cos(k * _theta), b * sympy.sin(k * _theta)] for k, a, b in _REMOTE_MODES + _DECAYING_MODES
    ]
    stresses = [_stress(*u) for u in displacements]
    conditions = [_hole_conditions(*stress) for stress in stresses]
    bessel = sympy.Function("bessel")
    arguments = [_r, _theta, _iota, _mu, _lmbda, sympy.Symbol("bessel")]
    return {
        name: sympy.lambdify(
            arguments, [[entry.replace(sympy.besselk, bessel) for entry in mode] for mode in modes], "numpy"
        )
        for name, modes in {"displacement": displacements, "stress": stresses, "hole conditions": conditions}.items()
    }


def write_quarter_plate(
    path: str | os.PathLike, *, radius: float = 1.0, width: float = 50.0, size: float = 0.015, growth: float = 0.2
) -> Path:
    """Mesh the square [0, width]² without the disc around the origin, and write it as a Gmsh file.

    `width` and `size`, the cells' size at the hole, are in radii. The size grows by `growth` times the distance from
    the hole. The boundaries are named left, bottom, right, top and hole, and the region plate.
    """
    if not (radius > 0 and width > 1 and size > 0 and growth >= 0):
        raise ValueError("radius and size must be positive, width above 1, and growth at least 0")
    with gmsh_model(Path(path), dim=2) as gmsh:
        geometry = gmsh.model.geo
        corners = [(1, 0), (width, 0), (width, width), (0, width), (0, 1), (0, 0)]
        *points, centre = (geometry.addPoint(x, y, 0) for x, y in corners)
        sides = ["bottom", "right", "top", "left"]
        curves = {name: geometry.addLine(points[i], points[i + 1]) for i, name in enumerate(sides)}
        curves["hole"] = geometry.addCircleArc(points[-1], centre, points[0])
        plate = geometry.addPlaneSurface([geometry.addCurveLoop(list(curves.values()))])
        geometry.synchronize()
        for name, curve in curves.items():
            gmsh.model.addPhysicalGroup(1, [curve], name=name)
        gmsh.model.addPhysicalGroup(2, [plate], name="plate")
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.ScalingFactor", radius)
        gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, _: size + growth * max(math.hypot(x, y) - 1, 0))
    return Path(path)
