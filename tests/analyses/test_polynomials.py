"""Polynomials of the element's degree come back under every condition, in every kind of material."""

import itertools
import math

import numpy as np
import pytest
from manufactured import MINDLIN
from polynomial_fields import Field, isotropic, mindlin_tensor, triclinic, turned_box, with_length

import firedrake_sge as sge

MU, IOTA = 1.3, 0.6
DEGREES = {"HT": 2, "P2": 2, "P3": 3, "P4": 4}
slow = pytest.mark.slow


def described(name, d):
    """A material, its tensors, and its iota if it is incompressible."""
    if name == "triclinic":
        C, D = triclinic(3)
        whole = with_length(C, 0.3) + D
        return sge.Material.anisotropic(C, 0.3, gradient_stiffness=D), C[(slice(d),) * 4], whole[(slice(d),) * 6], None
    if name == "mindlin":
        return sge.Material.mindlin(MU, 2.1, MINDLIN), isotropic(d, MU, 2.1), mindlin_tensor(d, MINDLIN), None
    C = isotropic(d, MU, name if name < math.inf else 0)
    return sge.Material(MU, name, IOTA), C, with_length(C, IOTA), IOTA if name == math.inf else None


def patch_error(d, element, name, supports, seed=0, **options):
    """`supports` has a letter for each side: Clamped, Pinned, Symmetry, Roller, or Traction."""
    material, C, D, incompressible = described(name, d)
    if name == "triclinic":
        # Its mirror would leave none but linear fields.
        supports = supports.replace("S", "C" if d == 2 else "T")
    mesh, normals, points_on = turned_box(d, 5 - d, seed)
    kinds = dict(zip(normals, supports, strict=True))
    edges = [pair for pair in itertools.combinations(normals, 2) if abs(normals[pair[0]] @ normals[pair[1]]) < 0.5]

    def constraints(field):
        zeros = []
        for side, n in normals.items():
            points, along = points_on(side), np.eye(d) - np.outer(n, n)
            if kinds[side] == "C" and field.pressure:
                # It is lambda times div u, which a clamp gives.
                zeros.append(field.pressure(points))
            if kinds[side] in "PR":
                zeros.append(field.double_traction(n)(points))
            if kinds[side] in "RS":
                zeros.append(field.traction(n)(points) @ along)
            if kinds[side] == "S":
                zeros += [field.u(points) @ n, field.strain(points) @ n @ along, field.double_traction(n)(points) @ n]
        return zeros

    field = Field.random(seed, d, DEGREES[element], C, D, constraints, incompressible)
    assert abs(field.tau.coefficients).max() > 0.01
    u, bcs = field.u.on(mesh), []
    for side, n in normals.items():
        bcs.append({
            "C": lambda side=side, n=n: sge.Clamped(side, u, field.u.grad().map("j,ij->i", n).on(mesh)),
            "P": lambda side=side: sge.Pinned(side, u),
            "S": lambda side=side: sge.Symmetry(side),
            "R": lambda side=side, n=n: sge.Roller(side, field.u.map("i,i->", n).on(mesh)),
            "T": lambda side=side, n=n: field.loads(mesh, side, n),
        }[kinds[side]]())  # fmt: skip
    for first, second in edges:
        if not {kinds[first], kinds[second]} & set("CP") and (d == 3 or "T" in kinds[first] + kinds[second]):
            force = field.line_force(normals[first], normals[second])
            if "T" not in kinds[first] + kinds[second]:
                edge = np.cross(normals[first], normals[second])
                force = force.map("ij,j->i", np.outer(edge, edge))
            bcs.append(sge.LineForce((first, second), force.on(mesh)))
    solution = sge.solve(mesh, material, body_force=field.body_force().on(mesh), bcs=bcs, element=element, **options)
    points = points_on()
    pairs = (solution.at, field.u), (solution.stress_at, field.stress)
    return np.max([abs(found(points) - exact(points)).max() / abs(exact(points)).max() for found, exact in pairs])


@pytest.mark.parametrize("material", [2.1, 1e3, math.inf, "mindlin", "triclinic"])
@pytest.mark.parametrize("supports", ["CTPT", "RTST"])
@pytest.mark.parametrize("element", ["HT", "P3", pytest.param("P2", marks=slow), pytest.param("P4", marks=slow)])
def test_in_the_plane(element, supports, material):
    assert patch_error(2, element, material, supports) < 1e-8


@slow
@pytest.mark.parametrize("material", [2.1, math.inf, "triclinic"])
@pytest.mark.parametrize("element", DEGREES)
def test_in_space(element, material):
    assert patch_error(3, element, material, "CTSTRP") < 1e-8


@pytest.mark.parametrize(("element", "solver"), [("HT", "multigrid"), ("HT", "hybrid"), ("P3", "multigrid")])
def test_with_each_solver(element, solver):
    options = {"solver": solver, "solver_parameters": {"ksp_rtol": 1e-12}}
    assert patch_error(2, element, 2.1, "RTST", **options) < 1e-8


def test_p3_in_space_with_multigrid():
    options = {"solver": "multigrid", "solver_parameters": {"ksp_rtol": 1e-12}}
    assert patch_error(3, "P3", 2.1, "CTSTRP", **options) < 1e-8


def test_a_cubic_comes_back_between_two_mirrors():
    assert patch_error(2, "P3", 2.1, "STST") < 1e-8
