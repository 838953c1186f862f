"""Error against unknowns and against time, for this element and for what a Firedrake user could write instead."""

import argparse
import contextlib
import functools
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import firedrake as fd
from matplotlib.figure import Figure

import firedrake_sge as sge
from firedrake_sge.benchmarks.baseline import ARGYRIS, P2, P3, Baseline
from firedrake_sge.benchmarks.examples import EXAMPLES, Example, layered_example
from firedrake_sge.benchmarks.meshes import unstructured_box
from firedrake_sge.benchmarks.norms import measure_errors
from firedrake_sge.benchmarks.reports import write_table
from firedrake_sge.progress import logger

# None stands for this package's element.
_METHODS: dict[str, Baseline | None] = {"HT": None, "P2": P2, "P3": P3, "Argyris": ARGYRIS}
_SIZES = {2: (4, 8, 16, 32, 64, 128, 256), 3: (2, 3, 4, 6, 8, 12, 16)}
_LMBDAS, _IOTAS = (1.0, 1e6), (1.0, 1e-2, 1e-5)
_PENALTY_FACTORS = (1.5, 2, 3, 4, 8)

_mesh = functools.cache(unstructured_box)


class Problem(NamedTuple):
    dim: int
    layer: bool
    lmbda: float
    iota: float

    @property
    def example(self) -> Example:
        return layered_example(self.dim, self.iota) if self.layer else EXAMPLES[self.dim - 1]

    def solve(self, rival: Baseline | None, n: int, penalty: float | None) -> tuple[float, float]:
        """The relative error in the energy norm without jumps, and the CPU time from mesh to displacement."""
        mesh = _mesh(self.dim, n)
        force = self.example.body_force(mesh, self.iota)
        start = time.process_time()
        if rival and penalty:
            u = rival.solve(mesh, self.lmbda, self.iota, force, penalty)
        else:
            material = sge.Material(1.0, self.lmbda, self.iota)
            u = sge.solve(mesh, material, body_force=force, bcs=[sge.Clamped("on_boundary")], solver="direct").u
        seconds = time.process_time() - start
        return self.energy_error(u) / _exact_norm(self), seconds

    def energy_error(self, u: fd.Function) -> float:
        errors = measure_errors(self.example.displacement(u.function_space().mesh()), u)
        return errors.energy(self.lmbda, self.iota, jumps=False)


@functools.cache
def _exact_norm(problem: Problem) -> float:
    return problem.energy_error(fd.Function(P2.space(_mesh(problem.dim, _SIZES[problem.dim][2]))))


def _penalties(problem: Problem, rival: Baseline) -> list[float]:
    """The one with the least error on a coarse mesh, then the larger ones, for meshes where it is too small."""
    trace_constant = (rival.degree - 1) * (rival.degree - 2 + problem.dim) / problem.dim
    errors = {}
    for factor in _PENALTY_FACTORS:
        with contextlib.suppress(ValueError):
            penalty = factor * trace_constant
            errors[penalty] = problem.solve(rival, _SIZES[problem.dim][1 if problem.dim == 2 else 0], penalty)[0]
    return [penalty for penalty in errors if penalty >= min(errors, key=errors.__getitem__)]


def refine(problem: Problem, method: str, max_unknowns: int) -> Iterator[dict]:
    """Solve on finer and finer meshes. The first solves are not timed, since they may compile."""
    rival = _METHODS[method]
    if rival is None:
        problem.solve(None, _SIZES[problem.dim][0], None)
    penalties: list[float | None] = [*_penalties(problem, rival)] if rival else [None]
    for n in _SIZES[problem.dim]:
        mesh = _mesh(problem.dim, n)
        unknowns = (rival.space(mesh) if rival else fd.FunctionSpace(mesh, "HT", 2)).dim()
        if unknowns > max_unknowns:
            return
        for penalty in penalties:
            with contextlib.suppress(ValueError):
                error, seconds = problem.solve(rival, n, penalty)
                break
        else:
            raise RuntimeError(f"{method} could not solve {problem} at n = {n}")
        yield {
            **problem._asdict(), "method": method, "n": n, "penalty": penalty,
            "unknowns": unknowns, "CPU seconds": seconds, "relative error": error,
        }  # fmt: skip


def _figure(rows: list[dict], cost: str) -> Figure:
    figure = Figure(figsize=(10, 11), layout="constrained")
    panels = itertools.product((False, True), _LMBDAS, _IOTAS)
    for axes, (layer, lmbda, iota) in zip(figure.subplots(4, 3, sharex=True).flat, panels, strict=True):
        panel = [row for row in rows if (row["layer"], row["lmbda"], row["iota"]) == (layer, lmbda, iota)]
        for method, style in zip(_METHODS, ("ko-", "C0s--", "C1^--", "C2d--"), strict=True):
            if series := [(row[cost], row["relative error"]) for row in panel if row["method"] == method]:
                axes.loglog(*zip(*series, strict=True), style, label=method, markersize=4)
        axes.set_title(f"{'layer' if layer else 'no layer'}, λ = {lmbda:g}, ι = {iota:g}", fontsize="medium")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel(f"{cost}, {rows[0]['dim']}D")
    figure.supylabel("relative error in the energy norm")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m firedrake_sge.benchmarks.compare", description=__doc__)
    parser.add_argument("--dim", type=int, choices=(2, 3))
    parser.add_argument("--max-unknowns", type=int, default=30_000, help="at least 5000")
    parser.add_argument("--output", type=Path, default=Path("results/compare"))
    options = parser.parse_args()
    if options.max_unknowns < 5000:
        parser.error("--max-unknowns must be at least 5000, to fit the coarsest meshes")
    logger.setLevel("WARNING")
    for dim in [options.dim] if options.dim else (2, 3):
        rows: list[dict] = []
        for problem in itertools.starmap(Problem, itertools.product([dim], (False, True), _LMBDAS, _IOTAS)):
            print(problem, flush=True)
            for method in _METHODS:
                if dim == 2 or method != "Argyris":
                    rows.extend(refine(problem, method, options.max_unknowns))
        write_table(options.output / f"compare-{dim}d", f"Elements compared in {dim}D", rows)
        for name, cost in {"unknowns": "unknowns", "time": "CPU seconds"}.items():
            _figure(rows, cost).savefig(options.output / f"compare-{dim}d-{name}.png", dpi=90)
    print(f"Tables and figures are in {options.output}")


if __name__ == "__main__":
    main()
