"""Iterations, time and peak memory of the solvers. Each case runs in a process of its own."""

import argparse
import itertools
import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import firedrake as fd
from mpi4py import MPI

import firedrake_sge as sge
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.meshes import gmsh_model
from firedrake_sge.benchmarks.norms import measure_errors
from firedrake_sge.benchmarks.paper_tables import TABLES
from firedrake_sge.benchmarks.paper_tables import Case as PaperCase
from firedrake_sge.benchmarks.reports import write_table
from firedrake_sge.progress import logger


class Case(NamedTuple):
    """`n` is the number of cells in a unit of length. `refinements` of a `MeshHierarchy` lead to that mesh."""

    body: str
    n: int
    lmbda: float
    iota: float
    solver: str
    refinements: int = 0
    ranks: int = 1
    published_scheme: bool = False


def _iterations(body: str, sizes: Sequence[int]) -> Iterator[Case]:
    for n, lmbda, solver in itertools.product(sizes, (1.0, 1e6), ("multigrid", "hybrid", "direct")):
        yield from (Case(body, n, lmbda, iota, solver) for iota in (0.1 / n, 1.0))


SUITES = {
    "square": list(_iterations("square", (16, 32, 64, 128))),
    "cube": list(_iterations("cube", (2, 4, 8))),
    "hierarchy": [
        Case(body, n, lmbda, iota, "multigrid", refinements)
        for body, n, refinements in (("square", 32, 2), ("square", 64, 3), ("square", 128, 4), ("cube", 4, 1), ("cube", 8, 2))
        for lmbda in (1.0, 1e6)
        for iota in (0.1 / n, 1.0)
    ],
    "ranks": [Case("cube", 8, 1.0, 5e-4, solver, ranks=r) for solver in ("multigrid", "direct") for r in (1, 2)],
    "bracket": [Case("bracket", 9, 2 * nu / (1 - 2 * nu), 0.05, "auto") for nu in (0.3, 0.4999)],
    "largest": [Case("cube", 16, *pair, "multigrid", published_scheme=True) for pair in ((1e6, 5e-5), (1.0, 5e-2))],
}  # fmt: skip


def write_bracket(path: Path, size: float) -> Path:
    """An L with legs of 4 and 3 and a unit section, and a hole near the tip of the longer leg."""
    with gmsh_model(path, 3) as gmsh:
        shapes = gmsh.model.occ
        cuts = [shapes.addBox(1, 1, 0, 3, 2, 1), shapes.addCylinder(3, 0.5, 0, 0, 0, 1, 0.25)]
        ((_, body),), _ = shapes.cut([(3, shapes.addBox(0, 0, 0, 4, 3, 1))], [(3, cut) for cut in cuts])
        shapes.synchronize()
        for name, x in {"wall": 0, "tip": 4}.items():
            faces = gmsh.model.getEntitiesInBoundingBox(x - 0.01, -1, -1, x + 0.01, 4, 2, 2)
            gmsh.model.addPhysicalGroup(2, [tag for _, tag in faces], name=name)
        gmsh.model.addPhysicalGroup(3, [body], name="bracket")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    return path


class _Stages(logging.Handler):
    """Notes the time at which each stage of a solve begins."""

    def __init__(self) -> None:
        super().__init__()
        self.starts: dict[str, float] = {}
        self.choice: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        words = record.getMessage().split()
        self.starts.setdefault(words[0], time.process_time())
        if words[0] == "Chose":
            self.choice = words[2]


def _problem(case: Case, folder: Path) -> dict[str, Any]:
    problem: dict[str, Any] = {"material": sge.Material(1.0, case.lmbda, case.iota), "solver": case.solver}
    if case.solver != "direct":
        problem["solver_parameters"] = {"ksp_rtol": 1e-8}
    if case.body == "bracket":
        mesh = sge.read_mesh(write_bracket(folder / "bracket.msh", 1 / case.n))
        return problem | {"mesh": mesh, "bcs": [sge.Clamped("wall"), sge.Traction("tip", (0.0, -1.0, 0.0))]}
    example = EXAMPLES[1 if case.body == "square" else 2]
    mesh = example.uniform_mesh(case.n >> case.refinements)
    if case.refinements:
        mesh = fd.MeshHierarchy(mesh, case.refinements)[-1]
    return problem | {
        "mesh": mesh,
        "bcs": [sge.Clamped("on_boundary")],
        "body_force": example.body_force(mesh, case.iota),
        "scheme": sge.Scheme.published() if case.published_scheme else None,
    }


def measure(case: Case) -> dict[str, Any]:
    """Solve in this process. The CPU times are those of the first rank, and the memory is that of all."""
    comm = fd.COMM_WORLD
    with tempfile.TemporaryDirectory() as folder:
        # The same case on a small mesh compiles the kernels, or loads them.
        sge.solve(**_problem(case._replace(n=2, refinements=min(case.refinements, 1)), Path(folder)))
        problem = _problem(case, Path(folder))
    stages = _Stages()
    logger.addHandler(stages)
    comm.Barrier()
    start = time.perf_counter()
    solution = sge.solve(**problem)
    wall, end = time.perf_counter() - start, time.process_time()
    logger.removeHandler(stages)
    assembling, solving = comm.bcast([stages.starts.get(word) for word in ("Assembling", "Solving")])
    result = {
        "solver": stages.choice or case.solver,
        "cells": comm.allreduce(solution.mesh.cell_set.size),
        "unknowns": solution.u.function_space().dim(),
        "iterations": solution.iterations,
        "assembly, CPU s": solving - assembling,
        "solve, CPU s": end - solving,
        "wall s": wall,
        "peak GB": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, MPI.SUM),
        "energy": f"{solution.energy():.10g}",
    }
    if case.published_scheme:
        errors = measure_errors(EXAMPLES[2].displacement(solution.mesh), solution.u)
        result["error"] = errors.tabulated_3d(case.lmbda, case.iota)
        result["published"] = TABLES[3].published()[PaperCase(2, case.n, case.lmbda, case.iota)]
    return result


def _measure_apart(case: Case) -> dict[str, Any]:
    command = [sys.executable, "-m", "mpi4py", "-m", __spec__.name, "--case", json.dumps(case)]
    if case.ranks > 1:
        command = ["mpiexec", "-n", str(case.ranks), *command]
    # This process has started MPI, and mpiexec refuses to run inside what it takes for another job.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("OMPI_", "PMIX_", "ORTE_")) or name.startswith("OMPI_ALLOW_RUN_AS_ROOT")
    }
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(run.stderr[-2000:] or f"ended with status {run.returncode}")
    return json.loads(run.stdout.splitlines()[-1])


def _run_suite(name: str, cases: list[Case], folder: Path) -> int:
    """Write the table anew after each case, and return how many failed."""
    rows: list[dict[str, Any]] = []
    for count, case in enumerate(cases, 1):
        print(f"[{name} {count}/{len(cases)}] {case}", flush=True)
        try:
            row = case._asdict() | _measure_apart(case)
        except RuntimeError as error:
            print(f"    failed: {error}", flush=True)
            continue
        del row["published_scheme"]
        if name == "ranks":
            alone = next((other for other in rows if (other["solver"], other["ranks"]) == (case.solver, 1)), row)
            row["speed-up"] = alone["wall s"] / row["wall s"]
        rows.append(row)
        table = write_table(folder / name, f"Solvers: {name}", rows)
    if rows:
        print(table)
    return len(cases) - len(rows)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m firedrake_sge.benchmarks.solvers", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)} (default: all but largest)")
    parser.add_argument("--max-n", type=int, default=128, help="skip finer meshes")
    parser.add_argument("--output", type=Path, default=Path("results/solvers"))
    parser.add_argument("--case", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.case:
        fd.PETSc.Sys.Print(json.dumps(measure(Case(*json.loads(options.case)))))
        return 0
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite {', '.join(sorted(unknown))}; choose from {', '.join(SUITES)}")
    if fd.COMM_WORLD.size > 1:
        parser.error("run this on one rank; it starts mpiexec itself")
    failures = 0
    for name in options.suites or [name for name in SUITES if name != "largest"]:
        failures += _run_suite(name, [case for case in SUITES[name] if case.n <= options.max_n], options.output)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
