"""The cost of ten thousand point values, against the solve that they come from.

Run with ``python -m firedrake_sge.benchmarks.speed.points``.
"""

import argparse
import logging
from pathlib import Path

import firedrake as fd
import numpy as np

from firedrake_sge.analyses.static import solve
from firedrake_sge.benchmarks.reports import Row, write_table
from firedrake_sge.benchmarks.timing import least_seconds
from firedrake_sge.model.conditions import Clamped
from firedrake_sge.model.materials import Material
from firedrake_sge.progress import logger
from firedrake_sge.results.solution import Solution

POINTS = 10_000
CASES = ((2, 64, "HT", False), (2, 64, "P3", False), (2, 64, "P3", True), (3, 6, "HT", False), (3, 6, "P3", True))


def _curved_inside(mesh: fd.MeshGeometry) -> fd.MeshGeometry:
    coordinates = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).interpolate(fd.SpatialCoordinate(mesh))
    x = coordinates.dat.data
    x += 0.1 * np.sin(np.pi * x).prod(axis=1, keepdims=True)
    return fd.Mesh(coordinates)


def measure(dimension: int, n: int, element: str, is_curved: bool, repeats: int = 3) -> Row:
    """CPU seconds, with all kernels compiled, on the clamped unit square or cube with `n` cells a side."""
    mesh = fd.UnitSquareMesh(n, n) if dimension == 2 else fd.UnitCubeMesh(n, n, n)
    mesh = _curved_inside(mesh) if is_curved else mesh
    points = np.random.default_rng(0).uniform(size=(POINTS, dimension))

    def solve_case() -> Solution:
        material, bcs = Material(1.0, 1.0, 0.01), [Clamped("on_boundary")]
        return solve(mesh, material, body_force=(1.0,) * dimension, bcs=bcs, element=element)

    solution = solve_case()
    jobs = [solve_case, lambda: solution.at(points), lambda: solution.stress_at(points)]
    solving, displacement, stress = least_seconds(jobs, repeats)
    return {
        "dimension": dimension,
        "cells": mesh.num_cells(),
        "shape": "curved" if is_curved else "straight",
        "element": element,
        "solve (s)": solving,
        "at (s)": displacement,
        "stress_at (s)": stress,
        "stress_at / solve": stress / solving,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for the table")
    folder = parser.parse_args().output
    logger.setLevel(logging.WARNING)
    print(write_table(folder / "points", f"{POINTS:,} point values", [measure(*case) for case in CASES]))


if __name__ == "__main__":
    main()
