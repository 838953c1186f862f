"""Iterations, time and peak memory of the solvers. Each case runs in a process of its own."""

import logging
import sys
import time
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import firedrake as fd
from mpi4py import MPI

import firedrake_sge as sge
from firedrake_sge.benchmarks import bracket
from firedrake_sge.benchmarks.arguments import parse_selection, parser_for
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.processes import in_new_process, peak_gb
from firedrake_sge.benchmarks.reports import write_table
from firedrake_sge.families import named_family
from firedrake_sge.progress import logger
from firedrake_sge.solvers.presets import PRESETS
from firedrake_sge.solvers.resources.memory import Estimate


class Case(NamedTuple):
    """`size` is that of the cells. `refinements` of a `MeshHierarchy` lead to that mesh."""

    body: str
    size: float
    element: str
    solver: str
    lmbda: float
    iota: float
    refinements: int = 0
    ranks: int = 1


def _clamped(body: str, n: int, pairs: Sequence[tuple[str, str]], refinements: int = 0) -> list[Case]:
    materials = [(lmbda, iota) for iota in (0.1 / n, 1.0) for lmbda in (1.0, 1e6)]
    return [Case(body, 1 / n, *pair, *material, refinements) for pair, material in product(pairs, materials)]


_MULTIGRID = [(element, "multigrid") for element in ("HT", "P2", "P3", "P4")]
_ITERATIVE = [*_MULTIGRID, ("HT", "hybrid")]
SUITES = {
    "square": _clamped("square", 32, _ITERATIVE),
    "cube": _clamped("cube", 4, _ITERATIVE),
    "hierarchy": _clamped("square", 64, [("HT", "multigrid"), ("P3", "multigrid")], refinements=3),
    "bracket": [
        Case("bracket", size, element, "multigrid", lmbda, iota)
        for element, size, lmbda, iota in product(("HT", "P3"), (0.3, 0.2), (1.5, 4999.0), (0.1, 0.5))
    ],
    "memory": [
        Case(body, size, element, solver, 1.5, 0.1)
        for body, size, element in (
            ("square", 1 / 64, "HT"),
            ("square", 1 / 64, "P3"),
            ("bracket", 0.3, "HT"),
            ("bracket", 0.14, "P2"),
            ("bracket", 0.2, "P3"),
            ("bracket", 0.3, "P4"),
        )
        for solver in ("direct", "multigrid")
    ],
    "ranks": [Case("bracket", 0.2, "HT", "multigrid", 1.5, 0.1, ranks=ranks) for ranks in (1, 2)],
    "million": [Case("bracket", 0.068, "P3", "multigrid", 1.5, 0.1)],
}


class _Stages(logging.Handler):
    """Notes the time at which each stage of a solve begins."""

    def __init__(self) -> None:
        super().__init__()
        self.starts: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.starts.setdefault(record.getMessage().split()[0], time.process_time())


def _problem(case: Case) -> dict[str, Any]:
    problem = {"material": sge.Material(1.0, case.lmbda, case.iota), "element": case.element, "solver": case.solver}
    if case.body == "bracket":
        return problem | {"mesh": bracket.bracket(case.size), "bcs": bracket.BCS}
    example = EXAMPLES[1 if case.body == "square" else 2]
    mesh = example.uniform_mesh(round(1 / case.size) >> case.refinements)
    if case.refinements:
        mesh = fd.MeshHierarchy(mesh, case.refinements)[-1]
    force = example.body_force(mesh, case.iota)
    return problem | {"mesh": mesh, "bcs": [sge.Clamped("on_boundary")], "body_force": force}


def _measure(*fields: Any) -> dict[str, object]:
    """Solve in this process. The CPU times are those of the first rank, and the memory is that of all."""
    case, comm = Case(*fields), fd.COMM_WORLD
    # The same case on a small mesh compiles the kernels, or loads them.
    sge.solve(**_problem(case._replace(size=0.5, refinements=0)))
    problem, stages = _problem(case), _Stages()
    logger.addHandler(stages)
    logger.setLevel(logging.DEBUG)
    before = comm.allreduce(peak_gb(), MPI.SUM)
    start = time.perf_counter()
    solution = sge.solve(**problem)
    wall, end = time.perf_counter() - start, time.process_time()
    logger.removeHandler(stages)
    assembling, solving = comm.bcast([stages.starts.get(word) for word in ("Assembling", "Preparing")])
    peak, V = comm.allreduce(peak_gb(), MPI.SUM), solution.u.function_space()
    estimate = Estimate(named_family(case.element, solution.mesh), V)
    return {
        "unknowns": int(V.dim()),
        "iterations": solution.iterations,
        "assembly, CPU s": solving - assembling,
        "solve, CPU s": end - solving,
        "wall s": wall,
        "peak GB": peak,
        "added GB": peak - before,
        "estimated GB": float(estimate.total(case.solver, case.lmbda > PRESETS[case.solver].lmbda_cap)) / 1e9,
        "energy": f"{solution.energy():.10g}",
    }


def _run_suite(name: str, cases: list[Case], folder: Path) -> int:
    """Write the table anew after each case, and return how many failed."""
    rows: list[dict[str, Any]] = []
    for count, case in enumerate(cases, 1):
        print(f"[{name} {count}/{len(cases)}] {case}", flush=True)
        try:
            row = case._asdict() | in_new_process(_measure, *case, ranks=case.ranks)
        except RuntimeError as error:
            print(f"    failed: {error}", flush=True)
            continue
        if name == "ranks":
            row["speed-up"] = (rows[0] if rows else row)["wall s"] / row["wall s"]
        rows.append(row)
        table = write_table(folder / name, f"Solvers: {name}", rows)
    if rows:
        print(table)
    return len(cases) - len(rows)


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse_selection(parser_for("solvers", __doc__), arguments, "suite", SUITES)
    failures = 0
    for name in options.names:
        failures += _run_suite(name, [case for case in SUITES[name] if case.size * options.max_n >= 1], options.output)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
