"""The paper's plate with a hole: its table, its mesh figure and its radial stress profiles."""

from pathlib import Path
from typing import NamedTuple

import firedrake as fd
import numpy as np
from matplotlib.figure import Figure

import firedrake_sge as sge
from firedrake_sge.benchmarks.hole import PlateWithHole
from firedrake_sge.benchmarks.meshes import perforated_square
from firedrake_sge.benchmarks.paper.store import Store
from firedrake_sge.benchmarks.reports import published_rows, write_table

SPACINGS = (1.0, 0.5, 0.25, 0.125)
_PROFILE_RADII = np.linspace(1.13, 2.99, 180)


class HoleCase(NamedTuple):
    spacing: float
    iota: float

    @property
    def dim(self) -> int:
        return 2

    @property
    def n(self) -> int:
        return round(16 / self.spacing)

    @property
    def name(self) -> str:
        return f"hole_n-{self.n}_iota-{self.iota:g}"

    def compute(self, solver: str = "auto") -> dict:
        """Solve with the default scheme: the paper's penalty is too small for the thin cells at the hole."""
        exact, mesh = PlateWithHole(self.iota), perforated_square(self.spacing)
        # The form compiler has no Bessel K, so the outer data go through a quartic field.
        space = fd.VectorFunctionSpace(mesh, "CG", 4)
        outer = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh))
        outer.dat.data[:] = exact.displacement(outer.dat.data_ro)
        material = sge.Material.from_young(exact.E, exact.nu, self.iota, plane="stress")
        solution = sge.solve(mesh, material, bcs=[sge.Pinned(1, outer)], element="HT", solver=solver)

        # The turn keeps the points off the edges, where the fields jump.
        theta = 2 * np.pi * (np.arange(144) + 0.37) / 144
        radial, hoop = np.stack([np.cos(theta), np.sin(theta)], 1), np.stack([-np.sin(theta), np.cos(theta)], 1)
        circle = 2 * radial
        hoop_stress = np.einsum("pi,pij,pj->p", hoop, solution.stress_at(circle)[:, :2, :2], hoop)
        u_r, exact_u_r = (np.sum(u * radial, axis=1) for u in (solution.at(circle), exact.displacement(circle)))
        # The ray runs along edges: take the mean of both sides, a fiftieth of a cell away.
        sides = [solution.stress_at(_ray(side * self.spacing / 50))[:, 0, 0] for side in (-1, 1)]
        return {
            "hoop_stress": _percent_error(hoop_stress, exact.hoop_stress(circle)),
            "radial_displacement": _percent_error(u_r, exact_u_r),
            "profile": (np.mean(sides, axis=0) / exact.load).tolist(),
        }


class HoleTable:
    def published(self) -> dict[HoleCase, dict[str, float]]:
        table: dict[HoleCase, dict[str, float]] = {}
        for row in published_rows("hole"):
            for spacing, error in zip(SPACINGS, row["percent_errors"].split(), strict=True):
                table.setdefault(HoleCase(spacing, float(row["iota"])), {})[row["quantity"]] = float(error)
        return table

    def rows(self, store: Store) -> list[dict]:
        """Only the finest mesh has a limit, since the coarse ones depend on how the gap at the hole is filled."""
        published = self.published()
        results = {case: result for case in published if (result := store.get(case.name))}
        rows = []
        for quantity in ("hoop_stress", "radial_displacement"):
            for case, targets in published.items():
                coarser, target = case._replace(spacing=2 * case.spacing), targets[quantity]
                error = results[case][quantity] if case in results else None
                limit = max(1.5 * target, 0.1) if case.spacing == SPACINGS[-1] else None
                if error is None:
                    verdict = "not run"
                else:
                    verdict = "no limit" if limit is None else "ok" if error <= limit else "MISS: error"
                rows.append({
                    "quantity": quantity.replace("_", " "), "iota/R": case.iota, "h/R": case.spacing,
                    "error %": error, "published %": target, "ratio": error and error / target,
                    "rate": np.log2(results[coarser][quantity] / error) if error and coarser in results else None,
                    "limit %": limit, "verdict": verdict,
                })  # fmt: skip
        return rows

    def write(self, store: Store, folder: Path) -> list[dict]:
        rows = self.rows(store)
        write_table(folder / "table-hole", "Plate with a hole: relative errors on the circle r = 2R", rows)
        # Finer meshes come later, and so replace the coarser.
        finest = {case.iota: (case, result) for case in self.published() if (result := store.get(case.name))}
        if finest:
            _profile_figure(list(finest.values())).savefig(folder / "hole-profiles.png", dpi=110)
            _mesh_figure(min(case.spacing for case, _ in finest.values())).savefig(folder / "hole-mesh.png", dpi=110)
        return rows


def _ray(x: float) -> np.ndarray:
    return np.stack([np.full_like(_PROFILE_RADII, x), _PROFILE_RADII], 1)


def _percent_error(computed: np.ndarray, exact: np.ndarray) -> float:
    return float(100 * np.linalg.norm(computed - exact) / np.linalg.norm(exact))


def _profile_figure(results: list[tuple[HoleCase, dict]]) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    computed, closed_form = figure.subplots(1, 2, sharey=True)
    for case, result in results:
        exact = PlateWithHole(case.iota)
        computed.plot(_PROFILE_RADII, result["profile"], label=f"ι/R = {case.iota:g}, h/R = {case.spacing:g}")
        closed_form.plot(_PROFILE_RADII, exact.hoop_stress(_ray(0)) / exact.load)
    computed.set(title="Computed", xlabel="r/R", ylabel="hoop stress / remote stress at θ = 90°")
    closed_form.set(title="Khakalo and Niiranen", xlabel="r/R")
    computed.legend()
    return figure


def _mesh_figure(spacing: float) -> Figure:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    whole, centre = figure.subplots(1, 2)
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 65))
    whole.fill([-8, 8, 8, -8], [-8, -8, 8, 8], facecolor="0.9", edgecolor="k")
    whole.fill(turn.real, turn.imag, facecolor="w", edgecolor="k")
    whole.plot(2 * turn.real, 2 * turn.imag, "--", label="sampling circle")
    whole.set(title="Domain, in radii; u is given on the square", aspect="equal")
    whole.legend(loc="lower center", borderaxespad=2)
    vertices = perforated_square(spacing).coordinates
    centre.triplot(*vertices.dat.data_ro.T, vertices.cell_node_map().values, color="k", linewidth=0.4)
    centre.set(title=f"Mesh at h/R = {spacing:g}", aspect="equal", xlim=(-2, 2), ylim=(-2, 2))
    return figure
