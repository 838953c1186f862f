"""Loads and support values that are numbers go into tables, which one set of kernels reads."""

import json
import math
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from helpers import distorted_mesh, two_regions, uniform_function

import firedrake_sge as sge
from firedrake_sge.benchmarks.processes import job_environment


def kinds_of_data(d, vector=tuple, scalar=float):
    def v(*components):
        return vector(components[:d])

    held, pull = sge.Clamped(1), sge.Traction(2, v(1, 0.5, 0.2))
    return {
        "a traction": {"bcs": [sge.Symmetry((1, 3, 5)[:d]), pull]},
        "a pressure": {"bcs": [held, sge.Pressure(2, scalar(2))]},
        "three tractions": {"bcs": [held, pull, sge.Traction((2, 4), v(0, 1, 0)), sge.Traction(3, v(3, 1, 2))]},
        "a double traction": {"bcs": [held, sge.Traction((2, 4), double_traction=v(0.3, 0.1, 0.2))]},
        "a line force": {"bcs": [held, sge.LineForce((2, 4), v(1, 2, 3))]},
        "a body force": {"bcs": [held], "body_force": v(1, 2, 3)},
        "a moved pin": {"bcs": [held, sge.Pinned(2, v(0.1, 0.2, 0.3))]},
        "a moved and turned clamp": {"bcs": [sge.Clamped(1, v(0.1, 0.2, 0.3), v(0, 0.2, 0.1)), sge.Pinned(2)]},
        "a moved roller": {"bcs": [held, sge.Roller(2, scalar(0.1))]},
    }


def count_kernels(d, element, lmbda):
    counts = {}
    for name, problem in kinds_of_data(d).items():
        sge.solve(distorted_mesh(d, 5 - d), sge.Material(1, lmbda, 0.3), element=element, **problem)
        counts[name] = len(list(Path(os.environ["PYOP2_CACHE_DIR"]).rglob("*.so")))
    return counts


OTHERS = [(2, "P3", 1), (2, "HT", math.inf), (2, "P3", math.inf), (3, "HT", 1), (3, "P3", 1)]


@pytest.mark.parametrize("case", [(2, "HT", 1), *(pytest.param(c, marks=pytest.mark.slow) for c in OTHERS)], ids=str)
def test_after_one_traction_other_numbers_compile_nothing(case, tmp_path):
    caches = {"PYOP2_CACHE_DIR": str(tmp_path / "c"), "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": str(tmp_path / "tsfc")}
    environment = job_environment() | caches | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-W", "error::DeprecationWarning:multiprocessing.popen_fork", __file__, json.dumps(case)]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    counts = json.loads(run.stdout)
    assert counts["a traction"] > 0 and counts == dict.fromkeys(counts, counts["a traction"])
    assert run.stderr.count("Compiling kernels") == 1


@pytest.mark.parametrize("name", kinds_of_data(2))
@pytest.mark.parametrize(("element", "lmbda"), [("HT", 1), ("P3", 1), ("HT", 1e3)])
def test_numbers_act_as_the_same_data_in_functions(element, lmbda, name):
    """The patch tests compare data in `Function`s with exact fields."""
    mesh, points = two_regions(4), np.random.default_rng(0).random((20, 2))
    materials = {1: sge.Material(1, lmbda, 0.3), 2: sge.Material(3, 2, 0.2)}
    field = partial(uniform_function, mesh)
    tabled, given = (
        sge.solve(mesh, materials, element=element, **problems[name])
        for problems in (kinds_of_data(2), kinds_of_data(2, field, field))
    )
    assert given.energy() > 1e-3 and tabled.energy() == pytest.approx(given.energy(), rel=1e-8)
    for quantity in (lambda s: s.at(points), lambda s: s.stress_at(points), lambda s: s.reaction(1)):
        assert abs(quantity(tabled) - quantity(given)).max() < 1e-8 * max(1, abs(quantity(given)).max())


@pytest.mark.parametrize(
    "load",
    [sge.PointForce((1, 1), (1, 0)), sge.LineForce((2, 4), (1, 0)), sge.Traction(2, (1, 0)), sge.Pressure(2, -1)],
)
def test_a_load_that_is_listed_twice_counts_twice(load):
    solution = sge.solve(distorted_mesh(2, 3), sge.Material(1, 1, 0.3), bcs=[sge.Clamped(1), load, load])
    assert solution.reaction(1) == pytest.approx([-2, 0], abs=1e-9)


def test_numbers_and_functions_add_up():
    mesh = distorted_mesh(2, 3)
    pull = uniform_function(mesh, (2, 0))
    bcs = [sge.Symmetry((1, 3)), sge.Traction(2, pull), sge.Traction(2, fd.Constant((4, 0))), sge.Pressure(2, 1)]
    assert sge.solve(mesh, sge.Material(1, 0, 0.3), bcs=bcs).at((1, 0.5)) == pytest.approx([2.5, 0], abs=1e-9)


if __name__ == "__main__":
    print(json.dumps(count_kernels(*json.loads(sys.argv[1]))))
