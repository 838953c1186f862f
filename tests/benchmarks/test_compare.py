"""The comparison with other elements."""

import csv
import dataclasses

import firedrake as fd
import numpy as np
import pytest

from firedrake_sge.benchmarks.examples import layered_example
from firedrake_sge.benchmarks.speed.baseline import ARGYRIS, P2, P3
from firedrake_sge.benchmarks.speed.compare import Problem, refine
from firedrake_sge.benchmarks.speed.compare_report import error_ratio, write_report


@pytest.mark.slow
@pytest.mark.parametrize(("rival", "penalty"), [(P2, 4), (P3, 12), (ARGYRIS, 40)], ids=["P2", "P3", "Argyris"])
def test_the_rivals_converge_at_full_order_on_the_layered_solution(rival, penalty):
    example, errors = layered_example(2, 0.1), []
    for n in (16, 32):
        mesh = example.uniform_mesh(n)
        u = rival.solve(mesh, 1.0, 0.1, example.body_force(mesh, 0.1), penalty)
        errors.append(fd.assemble(fd.inner(*[fd.grad(u - example.displacement(mesh))] * 2) * fd.dx(degree=12)) ** 0.5)
    assert np.log2(errors[0] / errors[1]) > rival.degree - 0.3


def test_without_its_layer_the_field_is_the_classical_limit():
    example = layered_example(2, 1e-5)
    mesh = example.uniform_mesh(8)
    whole, smooth = (dataclasses.replace(example, with_layer=flag).displacement(mesh) for flag in (True, False))
    # u_x = sin²(πx) π sin(2πy) in the limit, so ∂u_x/∂y = 2π² sin²(πx) at the bottom. The layer takes that to zero.
    slopes = [fd.assemble(u[0].dx(1) * fd.ds(3, degree=12)) for u in (whole, smooth)]
    assert slopes == pytest.approx([0, np.pi**2], abs=1e-3)


@pytest.mark.slow
def test_a_thin_layer_does_not_disturb_the_measured_rate():
    rows = list(refine(Problem(2, True, 1.0, 1e-5), "plain P3", 7000))
    errors = [row["relative error"] for row in rows]
    assert [row["n"] for row in rows] == [4, 8, 16]
    assert np.log2(errors[1] / errors[2]) == pytest.approx(3, abs=0.3)


def test_a_mixed_form_is_judged_by_its_own_stress():
    soft, stiff = (Problem(2, False, lmbda, 1.0).solve("P3", 8)[0] for lmbda in (1.0, 1e6))
    assert stiff == pytest.approx(soft, rel=0.15)
    assert soft < Problem(2, False, 1.0, 1.0).solve("P3", 4)[0] / 2.5


def power_law(method, costs, factor, order):
    problem = {"dim": 2, "layer": False, "lmbda": 1.0, "iota": 1.0, "method": method}
    return [problem | {"unknowns": c, "CPU seconds": c / 100, "relative error": factor * c**-order} for c in costs]


def test_errors_are_compared_at_the_same_cost(tmp_path):
    own, rival = power_law("HT", (100, 400), 1, 1), power_law("plain P3", (50, 200, 800), 40, 2)
    write_report(own + rival, tmp_path)
    with open(tmp_path / "ratios-2d.csv") as file:
        (row,) = csv.DictReader(file)
    assert [float(row[f"best / plain P3, by {cost}"]) for cost in ("unknowns", "time")] == pytest.approx([400 / 40] * 2)
    assert len(list(tmp_path.glob("*.png"))) == 2
    assert error_ratio(power_law("P2", (10, 20), 1, 1), own, "unknowns") is None
