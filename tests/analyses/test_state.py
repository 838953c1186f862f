"""`solve` reads its arguments when it is called, and says little."""

import logging

import firedrake as fd
import numpy as np
import pytest
from helpers import uniform_function, unit_mesh

import firedrake_sge as sge

SQUARE = [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))]


def stretch(material, bcs=SQUARE, **options):
    return sge.solve(unit_mesh(2, 2), material, bcs=bcs, **options).at([(1, 1)])[0, 0]


@pytest.mark.parametrize(("first", "second"), [(0.5, 0.2), (0.2, 0.5)])
def test_poissons_ratio_may_reach_or_leave_a_half_after_the_material_is_made(first, second):
    nu = fd.Constant(first)
    material = sge.Material.from_young(1, nu, 0.1)
    nu.assign(second)
    assert stretch(material) == pytest.approx(1 - second**2)


def test_a_constant_that_was_zero_when_the_load_was_made_counts():
    load, shift, heat = fd.Constant((0, 0)), fd.Constant(0), fd.Constant(0)
    bcs = [sge.Roller(1, shift), sge.Symmetry(3), sge.Traction(2, load)]
    load.assign((1, 0)), shift.assign(-2), heat.assign(4)
    assert stretch(sge.Material(1, 0, 0.1), bcs, eigenstrain=heat) == pytest.approx(0.5 + 2 + 4)


def test_a_constant_that_has_become_invalid_is_refused():
    length, load = fd.Constant(0.1), fd.Constant(1)
    material, bcs = sge.Material.couple_stress(1, 0.3, length), [sge.Clamped(1), sge.Pressure(2, load)]
    load.assign(np.nan)
    with pytest.raises(ValueError, match="pressure of Pressure.2. must be finite"):
        stretch(material, bcs)
    length.assign(-1)
    with pytest.raises(ValueError, match="length must be"):
        stretch(material)


def test_a_solution_keeps_its_answers_when_the_data_change():
    mesh = unit_mesh(2, 2)
    mu, lmbda, iota, heat = (uniform_function(mesh, value) for value in (1, 0, 0.1, 1))
    solution = sge.solve(mesh, sge.Material(mu, lmbda, iota), bcs=SQUARE, eigenstrain=heat)
    mu.assign(5), heat.assign(7)
    assert abs(solution.stress_at([(0.3, 0.4)]) - np.diag([1, 0])).max() < 1e-9


def test_complex_mode_is_refused(monkeypatch):
    mesh = unit_mesh(2, 2)
    monkeypatch.setattr(fd.PETSc, "ScalarType", np.complex128)
    with pytest.raises(RuntimeError, match="complex mode"):
        sge.solve(mesh, sge.Material(1, 0, 0.1), bcs=SQUARE)


def test_a_warm_small_solve_prints_one_line(caplog):
    stretch(sge.Material(1, 0, 0.1))
    caplog.clear()
    with caplog.at_level(logging.INFO, "firedrake_sge"):
        stretch(sge.Material(2, 1, 0.3))
    assert [message.split()[0] for message in caplog.messages] == ["Solved"]
