"""Thin silicon parts in SI units, with the deflections and frequencies of beam and plate theory."""

import math
from dataclasses import dataclass
from typing import Any

import firedrake as fd

import firedrake_sge as sge

E, NU, DENSITY, THICKNESS = 169e9, 0.28, 2330.0, 2e-6
KINDS = ("strip", "bridge", "beam", "plate")
# Under a uniform load: the deflection over q L⁴ / (E I), and ω over √(E I / (ρ h L⁴)).
_DEFLECTION = {"strip": 1 / 8, "bridge": 1 / 384, "beam": 1 / 8, "plate": 0.00126532}
_FREQUENCY = {"strip": 3.51602, "bridge": 22.3733, "beam": 3.51602, "plate": 35.9852}


@dataclass(frozen=True)
class ThinPart:
    """A cantilever in plane strain or five thicknesses wide, half a clamped bridge, or a quarter of a clamped square.

    Its span is `slenderness` thicknesses. It has `layers` of cells, which are about `aspect` times as long as high.
    """

    kind: str
    slenderness: float
    aspect: float
    layers: int
    #: Over the thickness.
    iota: float = 0.25

    @property
    def length(self) -> float:
        """Of what is meshed."""
        return self.slenderness * THICKNESS / (2 if self.kind in ("bridge", "plate") else 1)

    @property
    def counts(self) -> tuple[int, ...]:
        """Of the boxes along each axis."""
        along = max(1, round(self.length / THICKNESS * self.layers / self.aspect))
        across = {"plate": [along], "beam": [math.ceil(5 * self.layers / self.aspect)]}.get(self.kind, [])
        return along, *across, self.layers

    def mesh(self) -> fd.MeshGeometry:
        if len(self.counts) == 2:
            return fd.RectangleMesh(*self.counts, self.length, THICKNESS)
        return fd.BoxMesh(*self.counts, self.length, self.length if self.kind == "plate" else 5 * THICKNESS, THICKNESS)

    def _arguments(self, is_loaded: bool) -> dict[str, Any]:
        supports = {"bridge": [sge.Clamped(1), sge.Symmetry(2)], "plate": [sge.Clamped((1, 3)), sge.Symmetry((2, 4))]}
        load = [sge.Pressure(6 if self.kind in ("beam", "plate") else 4, 1.0)] * is_loaded
        material = sge.Material.from_young(E, NU, self.iota * THICKNESS)
        return {"material": material, "bcs": supports.get(self.kind, [sge.Clamped(1)]) + load}

    @property
    def _rigidity(self) -> float:
        return E / (1 if self.kind == "beam" else 1 - NU**2) * THICKNESS**3 * (1 / 12 + self.iota**2)

    def solve(self, mesh: fd.MeshGeometry | None = None, **options: Any) -> sge.Solution:
        return sge.solve(mesh or self.mesh(), **self._arguments(True), **options)

    def deflection(self, **options: Any) -> float:
        """The largest, over that of theory."""
        across = {"beam": [2.5 * THICKNESS], "plate": [self.length]}.get(self.kind, [])
        sag = -self.solve(**options).at([self.length, *across, THICKNESS / 2])[-1]
        return sag * self._rigidity / _DEFLECTION[self.kind] / (self.slenderness * THICKNESS) ** 4

    def frequency(self, **options: Any) -> float:
        """The first, over that of theory."""
        (found,) = sge.modes(self.mesh(), **self._arguments(False), density=DENSITY, count=1, **options).frequencies
        unit = math.sqrt(self._rigidity / (DENSITY * THICKNESS)) / (self.slenderness * THICKNESS) ** 2
        return 2 * math.pi * found / (_FREQUENCY[self.kind] * unit)
