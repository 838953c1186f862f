"""Every solver on two and three ranks, against the direct solver on one. Under mpiexec, this file is the job."""

import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from test_solvers import SOLVERS, every_condition, weighed_down

import firedrake_sge as sge

CASES = {
    "every condition": lambda solver: loaded(fd.UnitSquareMesh(6, 6), 1, solver),
    "incompressible": lambda solver: loaded(fd.UnitSquareMesh(6, 6), math.inf, solver),
    "hierarchy": lambda solver: weighed_down(fd.MeshHierarchy(fd.UnitSquareMesh(4, 4), 1)[-1], 1e6, solver=solver),
    "cube": lambda solver: weighed_down(fd.UnitCubeMesh(2, 2, 2), 1e6, solver=solver),
}


def loaded(mesh, lmbda, solver):
    return sge.solve(mesh, sge.Material(1, lmbda, 0.3), bcs=every_condition(mesh), solver=solver)


def stresses(case, solver):
    solution = CASES[case](solver)
    return solution.stress_at(np.random.default_rng(0).random((40, solution.mesh.geometric_dimension)))


@pytest.fixture(scope="module")
def on_one_rank():
    return {case: stresses(case, "direct") for case in CASES}


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_do_not_change_the_field(ranks, on_one_rank, tmp_path):
    # This process has started MPI, and mpiexec refuses to run inside what it takes for another job.
    inherited = [name for name in os.environ if name.startswith(("OMPI_", "PMIX_", "ORTE_")) and "AS_ROOT" not in name]
    environment = {name: os.environ[name] for name in os.environ.keys() - inherited} | {"MPIEXEC_TIMEOUT": "1500"}
    command = ["mpiexec", "--oversubscribe", "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__, tmp_path / "out"]
    job = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert job.returncode == 0, job.stdout + job.stderr
    results = pickle.loads((tmp_path / "out").read_bytes())
    assert len(results) == len(CASES) * len(SOLVERS)
    for (case, solver), stress in results.items():
        assert np.abs(stress - on_one_rank[case]).max() < 1e-7 * np.abs(on_one_rank[case]).max(), (case, solver)


if __name__ == "__main__":
    found = {(case, solver): stresses(case, solver) for case in CASES for solver in SOLVERS}
    for name in SOLVERS:
        with pytest.raises(ValueError, match="not positive definite"):
            weighed_down(fd.UnitSquareMesh(6, 6), 1, 1, solver=name, scheme=sge.Scheme(penalty=7))
    if fd.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(found))
