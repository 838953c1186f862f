"""Hard cases for the error estimate, each with its true error from a closed form or a far finer solution."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import firedrake as fd
import numpy as np

import firedrake_sge as sge

from . import crack, notches
from .thin import ThinPart

#: The claimed error, and the true one.
Errors = tuple[float, float]
HOLE_FACTOR = 2.8721
FAR_LOAD = (sge.Symmetry(("left", "ligament")), sge.Traction("top", (0, 1)))
# A notch at the side and a hole on the axis, whose peaks differ by 3.5 %.
NOTCHES = [(10.0, 0.0, 1.0), (0.0, 8.0, 0.92)]


def _by_energy(solution: sge.Solution, energy: float) -> Errors:
    assert solution.error is not None
    return solution.error, math.sqrt(abs(1 - solution.energy() / energy))


def _by_peak(solve: Callable[..., sge.Solution], tolerance: float, **options: object) -> Errors:
    solution = solve(tolerance=tolerance, target="peak_stress", **options)
    finer = solve(tolerance=0.001, target="peak_stress", element="P3")
    assert solution.error is not None
    return solution.error, abs(solution.peak()[0] / finer.peak()[0] - 1)


def rubber_layer(element: str, lmbda: float) -> Errors:
    """Heated between mirrors, on a clamp whose layer is far thinner than the cells."""
    e, iota, bcs = 1e-3, 1e-4, [sge.Symmetry((1, 2)), sge.Clamped(3)]
    mesh, material = fd.UnitSquareMesh(4, 4), sge.Material(1, lmbda, iota)
    solution = sge.solve(mesh, material, bcs=bcs, eigenstrain=e * np.eye(2), element=element, estimate_error=True)
    strain = 2 * (lmbda + 1) * e / (lmbda + 2)
    outer = e**2 + (strain - e) ** 2 + lmbda / 2 * (strain - 2 * e) ** 2
    return _by_energy(solution, outer + (lmbda + 2) * iota * strain**2 / 2)


def heated_film(heating: float) -> Errors:
    """In plane strain, with a misfit of 2e-4. The true error is that of the stresses in the plane."""

    def solve(along: int, below: int, above: int, **options: bool) -> sge.Solution:
        heights = np.concatenate([np.linspace(0, 1, below + 1), np.linspace(1, 1.1, above + 1)[1:]])
        mesh = fd.TensorRectangleMesh(np.linspace(0, 2, along + 1), heights)
        mesh = sge.label(mesh, regions={"base": lambda x: x[1] < 1, "film": lambda x: x[1] > 1})
        eigenstrain, material = {"base": heating, "film": heating + 2e-4}, sge.Material.from_young(1, 0.3, 0.02)
        return sge.solve(mesh, material, bcs=sge.Floating(), eigenstrain=eigenstrain, element="P3", **options)  # type: ignore[arg-type]

    points, coarse = np.random.default_rng(0).random((4000, 2)) * (2, 1.1), solve(2, 1, 1, estimate_error=True)
    fine = solve(30, 20, 5).stress_at(points)
    assert coarse.error is not None
    return coarse.error, float(np.linalg.norm(coarse.stress_at(points) - fine) / np.linalg.norm(fine))


def three_point_bending(element: str, iota: float) -> Errors:
    bcs: list = [sge.PointSupport((0, 0)), sge.PointSupport((8, 0), (None, 0)), sge.PointForce((4, 1), (0, -1))]
    solve = partial(sge.solve, fd.RectangleMesh(16, 2, 8.0, 1.0), sge.Material(1, 1.5, iota), bcs=bcs)
    return _by_energy(solve(element=element, estimate_error=True), solve(element="P3", tolerance=0.02).energy())


def narrow_load() -> Errors:
    """A unit force on a hundredth of a side. The true error is that of the reaction."""
    mesh = fd.RectangleMesh(4, 2, 2.0, 1.0)
    patch = fd.conditional(abs(fd.SpatialCoordinate(mesh)[0] - fd.Constant(1.6)) < fd.Constant(0.01), 50, 0)
    bcs = [sge.Clamped(1), sge.Pressure(4, patch)]
    solution = sge.solve(mesh, sge.Material(1, 1.5, 0.1), bcs=bcs, element="P3", tolerance=0.1)
    assert solution.error is not None
    return solution.error, abs(solution.reaction(1)[1] - 1)


def thin_part(kind: str, slenderness: float, aspect: float, layers: int) -> Errors:
    """Against P4 on cells of a third of the length."""
    solution = ThinPart(kind, slenderness, aspect, layers).solve(estimate_error=True)
    return _by_energy(solution, ThinPart(kind, slenderness, aspect / 3, layers).solve(element="P4").energy())


def cantilever(element: str, lmbda: float, contrast: float, of_peak: bool) -> Errors:
    """With a stiff layer on a soft one."""
    mesh = sge.label(fd.RectangleMesh(8, 4, 2.0, 1.0), regions={"a": lambda x: x[1] < 0.5, "b": lambda x: x[1] > 0.5})
    materials: dict = {"a": sge.Material(1, lmbda, 0.05), "b": sge.Material(contrast, 1.5 * contrast, 0.05)}
    solve = partial(sge.solve, mesh, materials, bcs=[sge.Clamped(1), sge.Pressure(3, 1)])
    if of_peak:
        return _by_peak(solve, 0.03, element=element)
    return _by_energy(solve(element=element, estimate_error=True), solve(element="P3", tolerance=0.01).energy())


def crack_peak(element: str, tolerance: float) -> Errors:
    return _by_peak(partial(sge.solve, crack.quarter_plate(), crack.MATERIAL, bcs=FAR_LOAD), tolerance, element=element)


def hole_peak(tolerance: float) -> Errors:
    """In a plate 100 radii wide. The closed form is that of the hoop stress where the peak is."""
    mesh, material = notches.plate(50, 50, [(0, 0, 1)]), sge.Material.from_young(1, 0.33, 0.1, "stress")
    solution = sge.solve(mesh, material, bcs=notches.PLATE_BCS, tolerance=tolerance, target="peak_stress")
    assert solution.error is not None
    return solution.error, abs(solution.stress_at((1, 0))[1, 1] / HOLE_FACTOR - 1)


def two_notches(**options: object) -> sge.Solution:
    material = sge.Material.from_young(1, 0.3, 0.1, "stress")
    return sge.solve(notches.plate(10, 20, NOTCHES), material, bcs=notches.PLATE_BCS, **options)  # type: ignore[arg-type]


def cases() -> Iterator[tuple[str, Callable[[], Errors]]]:
    for element in "HT", "P3":
        for lmbda in 499, 1e6:
            yield f"rubber layer, {element}, lmbda = {lmbda:g}", partial(rubber_layer, element, lmbda)
        for iota in 1e-3, 1e-5:
            yield f"point loads, {element}, iota = {iota:g}", partial(three_point_bending, element, iota)
        for lmbda, contrast, of_peak in ((a, b, c) for a, b in ((1e6, 1), (1.5, 1e4)) for c in (False, True)):
            name = f"cantilever's {'peak' if of_peak else 'norm'}, {element}, lmbda = {lmbda:g}, contrast {contrast:g}"
            yield name, partial(cantilever, element, lmbda, contrast, of_peak)
        yield f"crack's peak, {element}", partial(crack_peak, element, 0.01)
    for heating in 0, 3e-3:
        yield f"film, heated by {heating}", partial(heated_film, heating)
    yield "narrow load", narrow_load
    for tolerance in 0.05, 0.01:
        yield f"hole's peak to {tolerance}", partial(hole_peak, tolerance)
    yield "two notches' peak", partial(_by_peak, two_notches, 0.01)
    for part in ("strip", 1000, 100, 2), ("plate", 200, 33, 1), ("plate", 1000, 170, 1):
        yield "{}, L/h = {}, cells of {}:1".format(*part), partial(thin_part, *part)
