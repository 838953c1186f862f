"""The choice of a solver, and the jobs that do not fit."""

import logging

import firedrake as fd
import pytest
from helpers import unit_mesh
from solver_cases import weighed_down

from firedrake_sge.families import named_family
from firedrake_sge.solvers import Equations, Solver, choice, choose
from firedrake_sge.solvers.resources import machine, memory

GB = 10**9


def equations(element, d, n, mesh=None):
    mesh = mesh or unit_mesh(d, n)
    family = named_family(element, mesh)
    V = family.space(mesh)
    return Equations(family, V, None, V.dof_dset.layout_vec, None, 1.0, 0.1)


@pytest.mark.parametrize(
    ("element", "large"), [("HT", "multigrid"), ("P2", "direct"), ("P3", "multigrid"), ("P4", "multigrid")]
)
def test_auto_follows_the_size(element, large, monkeypatch):
    monkeypatch.setattr(machine, "available", lambda comm: 100 * GB)
    chosen = [choose(equations(element, d, n), "auto") for d, n in ((3, 2), (3, 10), (2, 64))]
    assert chosen == ["direct", large, "direct"]
    assert choose(equations(element, 3, 0, fd.BoxMesh(250, 2, 2, 125, 1, 1)), "auto") == "direct"


@pytest.mark.parametrize(("element", "d", "n"), [("HT", 2, 96), pytest.param("P2", 3, 12, marks=pytest.mark.slow)])
def test_auto_falls_back_on_the_solver_that_fits(element, d, n, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "firedrake_sge")
    problem = equations(element, d, n)
    estimate = memory.Estimate(problem.family, problem.space)
    between = (estimate.total("direct", False) + estimate.total("multigrid", False)) / 2
    monkeypatch.setattr(machine, "available", lambda comm: between)
    assert choose(problem, "auto") == "multigrid"
    assert "as direct would need" in caplog.text


def test_a_job_that_cannot_fit_is_refused_before_assembly(monkeypatch):
    monkeypatch.setattr(machine, "available", lambda comm: 2 * GB)
    monkeypatch.setattr(Solver, "assemble", lambda *args: pytest.fail("assembled"))
    with pytest.raises(MemoryError, match=r"direct solver would need [\d.]+ GB.*2 GB are free.*solver='multigrid'"):
        weighed_down(unit_mesh(3, 8), solver="direct")


@pytest.mark.parametrize(("element", "n"), [("HT", 4), ("HT", 24), ("P4", 24)])
def test_the_entries_are_counted_before_assembly(element, n):
    V = equations(element, 2, n).space
    form = fd.dot(fd.jump(fd.TrialFunction(V)), fd.jump(fd.TestFunction(V))) * fd.dS(degree=0)
    assert memory.matrix_entries(V) == pytest.approx(len(fd.assemble(form).petscmat.getValuesCSR()[1]), rel=0.04)


def test_a_matrix_that_overflows_the_indices_is_refused(monkeypatch):
    problem = equations("HT", 2, 8)
    monkeypatch.setattr(choice, "_MOST_ENTRIES", int(memory.matrix_entries(problem.space) / 2))
    for solver in "auto", "direct", "multigrid":
        with pytest.raises(MemoryError, match="32-bit indices.*Use 3 or more ranks"):
            choose(problem, solver)


def test_more_ranks_do_not_lift_the_limit_of_a_factorisation(monkeypatch):
    problem = equations("HT", 2, 8)
    monkeypatch.setattr(choice, "_MOST_ENTRIES", int(memory.matrix_entries(problem.space) / 2))
    monkeypatch.setattr(memory.Estimate, "entries_on_a_rank", lambda *_: 1)
    assert choose(problem, "auto") == "multigrid"
    with pytest.raises(MemoryError, match="more ranks do not help"):
        choose(problem, "direct")


@pytest.mark.parametrize(
    ("solver", "lmbda", "prefix", "advice"),
    [
        ("direct", 1, "", "Use solver='multigrid'"),
        ("direct", 1e6, "fieldsplit_u_", "Use solver='multigrid'"),
        ("multigrid", 1, "mg_coarse_", "finest mesh of a MeshHierarchy"),
    ],
)
def test_mumps_out_of_memory_gets_advice_that_helps(solver, lmbda, prefix, advice):
    one_megabyte = {f"{prefix}mat_mumps_icntl_23": 1}
    with pytest.raises(MemoryError, match=f"MUMPS ran out of memory.*{advice}.*'{prefix}mat_mumps_icntl_14'") as raised:
        weighed_down(unit_mesh(2, 24), lmbda, solver=solver, solver_parameters=one_megabyte)
    assert "solver='direct'" not in str(raised.value)


V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
GROUPS = {
    "v2 container": ("0::/", {f"{V2}/memory.max": 4 * GB, f"{V2}/memory.stat": f"anon {GB}\nfile {2 * GB}"}),
    "v2 batch job": (
        "0::/jobs/job_7/step_0",
        {
            f"{V2}/jobs/memory.max": 64 * GB,
            f"{V2}/jobs/job_7/memory.max": 5 * GB,
            f"{V2}/jobs/job_7/memory.stat": f"anon {GB}\nshmem {GB}",
            f"{V2}/jobs/job_7/step_0/memory.max": "max",
            f"{V2}/jobs/job_8/memory.max": GB,
        },
    ),
    "v1 container": (
        "5:cpu,cpuacct:/other\n4:memory:/docker/3f\n0::/",
        {f"{V1}/memory.limit_in_bytes": 4 * GB, f"{V1}/memory.stat": f"rss 1\ntotal_rss {GB}"},
    ),
    "v1 batch job": (
        "4:hugetlb,memory:/jobs/job:7/step_0",
        {f"{V1}/memory.limit_in_bytes": 2**63 - 4096, f"{V1}/jobs/job:7/memory.limit_in_bytes": 3 * GB},
    ),
}


@pytest.mark.parametrize(("membership", "files"), GROUPS.values(), ids=GROUPS)
def test_the_tightest_control_group_is_seen(membership, files, tmp_path, monkeypatch):
    assert machine.group_rooms(tmp_path) == {}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    rooms = machine.group_rooms(tmp_path)
    assert min(rooms.values()) == 3 * GB
    monkeypatch.setattr(machine, "group_rooms", lambda: {name: room // 1000 for name, room in rooms.items()})
    assert machine.available(fd.COMM_WORLD) == 3e6
