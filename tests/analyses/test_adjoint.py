"""Derivatives through `solve` are right, or raise."""

import math

import firedrake as fd
import firedrake.adjoint as adjoint
import numpy as np
import pytest
from helpers import distorted_mesh, two_regions
from polynomial_fields import triclinic

import firedrake_sge as sge

SQUARE = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]


@pytest.fixture(autouse=True)
def tape():
    with adjoint.set_working_tape() as tape:
        adjoint.continue_annotation()
        yield tape
        adjoint.pause_annotation()


def numbers(mesh, *values):
    return [fd.Function(fd.FunctionSpace(mesh, "R", 0), val=value) for value in values]


def reduced(functional, controls):
    return adjoint.ReducedFunctional(functional, [adjoint.Control(control) for control in controls])


def slopes(functional, controls):
    return [float(slope.dat.data_ro[0]) for slope in reduced(functional, controls).derivative()]


def taylor_rates(mesh, solve, *values):
    """For each control alone, with the derivative computed once. The replays must be what `solve` itself gives."""
    controls = numbers(mesh, *values)
    functional = mixed_functional(solve(*controls))
    adjoint.pause_annotation()
    J = reduced(functional, controls)
    gradient, rates = slopes(functional, controls), []
    for k, value in enumerate(values):
        rests = []
        for step in (0.02 * value, 0.01 * value):
            moved = numbers(mesh, *(v + step * (i == k) for i, v in enumerate(values)))
            rests.append(abs(J(moved) - functional - step * gradient[k]))
        rates.append(math.log2(rests[0] / rests[1]))
    moved = numbers(mesh, *(1.1 * value for value in values))
    assert J(moved) == pytest.approx(mixed_functional(solve(*moved)), rel=1e-7)
    return rates


def mixed_functional(solution):
    """Of the displacement, the stresses and the energy. It is not linear in any control."""
    dx = fd.dx(degree=4)
    fields = fd.assemble((solution.u[1] ** 2 + solution.stress[0, 0] ** 2 + solution.double_stress[0, 0, 1] ** 2) * dx)
    return fields + solution.energy() ** 2


def test_the_square_in_tension():
    mesh = distorted_mesh(2, 3)
    (mu,) = numbers(mesh, 1)
    solution = sge.solve(mesh, sge.Material(mu, 0, 0.1), bcs=SQUARE)
    stretch = fd.assemble(solution.u[0] * fd.ds(2))
    assert slopes(fd.assemble(solution.stress[0, 0] * fd.dx), [mu]) == pytest.approx([0], abs=1e-9)
    assert slopes(stretch, [mu]) == pytest.approx([-0.5])
    assert slopes(solution.energy(), [mu]) == pytest.approx([-0.25])
    assert reduced(stretch, [mu])(numbers(mesh, 2)) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("element", "lmbda"),
    [
        ("HT", 2),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [("HT", 20), ("HT", 200), ("P3", 2), ("P3", 200)]),
    ],
)
def test_taylor_rates_in_the_displacement_and_the_mixed_form(element, lmbda):
    mesh = distorted_mesh(2, 3)

    def solve(mu, lmbda, iota, load):
        bcs = [sge.Clamped(1), sge.Traction(2, (0.2, load))]
        return sge.solve(mesh, sge.Material(mu, lmbda, iota), bcs=bcs, element=element)

    assert taylor_rates(mesh, solve, 1.3, lmbda, 0.3, 0.7) == pytest.approx([2] * 4, abs=0.1)


@pytest.mark.slow
def test_taylor_rates_for_a_named_model_a_pressure_and_a_temperature_on_a_floating_body():
    mesh = two_regions(4)

    def solve(length, pressure, heat):
        materials = {1: sge.Material.couple_stress(1, 0.3, length), 2: sge.Material.couple_stress(3, 0.2, 0.2)}
        bcs = [sge.Floating(), sge.Pressure((3, 4), pressure)]
        return sge.solve(mesh, materials, bcs=bcs, eigenstrain={1: heat * fd.SpatialCoordinate(mesh)[1]})

    assert taylor_rates(mesh, solve, 0.3, 0.7, 0.4) == pytest.approx([2] * 3, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("lmbda", [200, math.inf])
def test_taylor_rates_with_moving_supports(lmbda):
    mesh = distorted_mesh(2, 3)
    bcs = [sge.Clamped(1, (0.1, 0), (0, 0.3)), sge.Roller(2, 0.2), sge.PointSupport((1, 1), (None, 0.1))]

    def solve(mu, iota):
        return sge.solve(mesh, sge.Material(mu, lmbda, iota), bcs=bcs)

    assert taylor_rates(mesh, solve, 1.3, 0.3) == pytest.approx([2] * 2, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("element", ["HT", "P3"])
def test_taylor_rates_in_an_enclosed_body(element):
    mesh = distorted_mesh(2, 3)
    x, bcs = fd.SpatialCoordinate(mesh), [sge.Symmetry((1, 3, 4)), sge.Roller(2, 1e-3)]

    def solve(mu, lmbda, load):
        force = (load * x[1], x[0] ** 2)
        return sge.solve(mesh, sge.Material(mu, lmbda, 0.3), body_force=force, bcs=bcs, element=element)

    assert taylor_rates(mesh, solve, 1.3, 200, 0.7) == pytest.approx([2] * 3, abs=0.1)


@pytest.mark.slow
def test_taylor_rates_for_a_crystal():
    mesh = distorted_mesh(2, 3)

    def solve(factor, angle):
        rotation = [[fd.cos(angle), -fd.sin(angle)], [fd.sin(angle), fd.cos(angle)]]
        stiffness = factor * fd.Constant(np.ascontiguousarray(triclinic(0)[0]))
        material = sge.Material.anisotropic(stiffness, 0.3, rotation=rotation)
        return sge.solve(mesh, material, bcs=[sge.Clamped(1), sge.Traction(2, (0.2, 1))])

    assert taylor_rates(mesh, solve, 1.3, 0.4) == pytest.approx([2] * 2, abs=0.1)


def test_what_has_no_derivative_raises():
    mesh = distorted_mesh(2, 3)
    mu, shift = numbers(mesh, 1, 0.1)
    load = fd.Constant(1)
    bcs = [sge.Symmetry((1, 3)), sge.Roller(4, shift), sge.Traction(2, (load, 0))]
    solution = sge.solve(mesh, sge.Material(mu, 0, 0.1), bcs=bcs)
    energy = solution.energy()
    for functional, control, message in [
        (energy, shift, "support's displacement"),
        (energy, load, "Constant"),
        (energy + solution.at([(1, 1)])[0, 0], mu, "Solution.at has no derivative"),
        (energy + np.sum(solution.reaction(4) ** 2), mu, "Solution.reaction has no derivative"),
    ]:
        with pytest.raises(NotImplementedError, match=message):
            reduced(functional, [control]).derivative()
    with pytest.raises(NotImplementedError, match="has no derivative"):
        reduced(functional, [mu])(numbers(mesh, 2))


def test_a_point_value_cannot_be_replayed():
    mesh = distorted_mesh(2, 3)
    (mu,) = numbers(mesh, 1)
    J = reduced(sge.solve(mesh, sge.Material(mu, 0, 0.1), bcs=SQUARE).at([(1, 1)])[0, 0], [mu])
    with pytest.raises(NotImplementedError, match="Solution.at"):
        J(numbers(mesh, 2))
    assert J(numbers(mesh, 1)) == pytest.approx(0.5)


def test_a_point_value_that_is_only_looked_at_does_no_harm():
    mesh = distorted_mesh(2, 3)
    (mu,) = numbers(mesh, 1)
    solution = sge.solve(mesh, sge.Material(mu, 0, 0.1), bcs=SQUARE)
    assert float(solution.at([(1, 1)])[0, 0]) == pytest.approx(0.5)
    assert reduced(solution.energy(), [mu])(numbers(mesh, 2)) == pytest.approx(0.125)


def test_refinement_has_no_derivative():
    mesh = distorted_mesh(2, 3)
    (mu,) = numbers(mesh, 1)
    solution = sge.solve(mesh, sge.Material(mu, 0, 0.1), bcs=SQUARE, tolerance=0.1)
    with pytest.raises(NotImplementedError, match="with a tolerance"):
        slopes(solution.energy(), [mu])
