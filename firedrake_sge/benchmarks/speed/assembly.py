"""Time compilation and assembly, against the same interior penalty form on continuous vector P3."""

import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import firedrake as fd
import psutil
import ufl

import firedrake_sge as sge
from firedrake_sge.benchmarks.arguments import parse, parser_for
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.processes import in_new_process
from firedrake_sge.benchmarks.reports import write_table
from firedrake_sge.benchmarks.speed.baseline import P3
from firedrake_sge.benchmarks.thin import ThinPart
from firedrake_sge.benchmarks.timing import least_seconds

_MODES = ("spectral", "vanilla")
_LMBDA, _IOTA, _PENALTY = 1.0, 0.1, 16.0
_MATERIALS = {"HT": sge.Material(1.0, _LMBDA, _IOTA), "Mindlin": sge.Material.mindlin(1.0, _LMBDA, (1, 2, 1, 4, -1))}


def _box(dim: int, n: int) -> fd.MeshGeometry:
    return EXAMPLES[dim - 1].uniform_mesh(n)


def _form(mesh: fd.MeshGeometry, clamped: int | str = "on_boundary") -> ufl.Form:
    V = fd.FunctionSpace(mesh, "HT", 2)
    return sge.bilinear_form(fd.TrialFunction(V), fd.TestFunction(V), _MATERIALS["HT"], bcs=[sge.Clamped(clamped)])


def _reassembly(form: ufl.Form, **options: object) -> Callable[[], None]:
    """An assembly into a matrix that exists."""
    matrix = fd.assemble(form, **options)
    return lambda: fd.assemble(form, tensor=matrix, **options).petscmat.assemble()


def _first_solve(dim: int, kind: str) -> dict:
    """One small solve with a material of `_MATERIALS`, or with plain P3 in a mode of the compiler."""
    mesh, load, start = _box(dim, 2), (1.0,) * dim, time.perf_counter()
    if kind in _MODES:
        P3.solve(mesh, _LMBDA, _IOTA, fd.Constant(load), _PENALTY, kind)
    else:
        sge.solve(mesh, _MATERIALS[kind], body_force=load, bcs=[sge.Clamped("on_boundary")])
    return _spent(start)


def _first_slender_solve(dim: int) -> dict:
    """One small solve that needs defect correction."""
    part = ThinPart("strip" if dim == 2 else "beam", slenderness=200, aspect=20, layers=1)
    mesh, start = part.mesh(), time.perf_counter()
    part.solve(mesh, element="HT")
    return _spent(start)


def _gradient_product(mesh: fd.MeshGeometry, family: str, degree: int, operator: Callable) -> ufl.Form:
    V = fd.FunctionSpace(mesh, family, degree)
    return fd.inner(fd.grad(operator(fd.TrialFunction(V))), fd.grad(operator(fd.TestFunction(V)))) * fd.dx


# As a user would write them, with the compiler's defaults.
_OWN_FORMS: dict[str, Callable[[fd.MeshGeometry], ufl.Form]] = {
    "sge.bilinear_form": _form,
    "HT, the baseline's UFL": lambda mesh: P3.bilinear_form(fd.FunctionSpace(mesh, "HT", 2), _LMBDA, _IOTA, _PENALTY),
    "HT, grad : grad": lambda mesh: _gradient_product(mesh, "HT", 2, lambda u: u),
    "HTW, grad curl : grad curl": lambda mesh: _gradient_product(mesh, "HTW", 3, fd.curl),
}


def _first_assembly(name: str) -> dict:
    start = time.perf_counter()
    fd.assemble(_OWN_FORMS[name](_box(3, 1)))
    return _spent(start)


def _spent(start: float) -> dict:
    """The wall time since `start`, and the peak memory of this process and its largest child."""
    usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return {"seconds": time.perf_counter() - start, "GB": sum(u.ru_maxrss for u in usage) * 1024e-9}


def _cost_per_cell(n: int) -> dict:
    fd.assemble(_form(_box(3, 2)))
    mesh = _box(3, n)
    form, before = _form(mesh), psutil.Process().memory_info().rss
    matrix = fd.assemble(form)
    resident = psutil.Process().memory_info().rss - before
    (seconds,) = least_seconds([_reassembly(form)], 3)
    totals = {"ms": 1e3 * seconds, "kB": resident / 1e3, "nonzeros": matrix.petscmat.getInfo()["nz_used"]}
    return {f"{name} a cell": total / mesh.num_cells() for name, total in totals.items()}


def _with_cache(cache: str, job: Callable[..., dict], *arguments: object) -> dict:
    caches = {"FIREDRAKE_TSFC_KERNEL_CACHE_DIR": f"{cache}/tsfc", "PYOP2_CACHE_DIR": f"{cache}/pyop2"}
    return in_new_process(job, *arguments, ranks=1, **caches, LOOPY_NO_CACHE="1")


def warm_assembly() -> Iterator[dict]:
    """Warm assembly of the whole matrix, CPU seconds"""
    for dim, n in ((2, 64), (3, 6)):
        mesh = _box(dim, n)
        rival = P3.bilinear_form(P3.space(mesh), _LMBDA, _IOTA, _PENALTY)
        ours = {"clamped": _form(mesh), "one side clamped, the rest free": _form(mesh, 1)}
        jobs = {mode: _reassembly(rival, form_compiler_parameters={"mode": mode}) for mode in _MODES}
        jobs |= {boundary: _reassembly(form) for boundary, form in ours.items()}
        times = dict(zip(jobs, least_seconds(list(jobs.values()), 7), strict=True))
        baseline = {mode: times[mode] for mode in _MODES}
        for boundary in ours:
            seconds = times[boundary]
            yield {
                "dim": dim, "n": n, "boundary": boundary, "HT": seconds,
                **{f"P3 {mode}": value for mode, value in baseline.items()},
                "ratio to the faster": seconds / min(baseline.values()),
            }  # fmt: skip


def first_solve() -> Iterator[dict]:
    """A solve at n = 2 in a new process with empty caches, wall seconds"""
    for dim in (2, 3):
        with tempfile.TemporaryDirectory() as cache:
            first = _with_cache(f"{cache}/HT", _first_solve, dim, "HT")
            files = set(Path(cache).rglob("*"))
            second = _with_cache(f"{cache}/HT", _first_solve, dim, "HT")
            new_files = set(Path(cache).rglob("*")) - files
            baseline = {m: _with_cache(f"{cache}/{m}", _first_solve, dim, m)["seconds"] for m in _MODES}
            mindlin = _with_cache(f"{cache}/Mindlin", _first_solve, dim, "Mindlin")["seconds"]
            slender = _with_cache(f"{cache}/slender", _first_slender_solve, dim)["seconds"]
        yield {
            "dim": dim, "HT": first["seconds"], **{f"P3 {mode}": value for mode, value in baseline.items()},
            "ratio to the faster": first["seconds"] / min(baseline.values()), "HT peak GB": first["GB"],
            "Mindlin": mindlin, "slender": slender, "HT again": second["seconds"],
            "files compiled again": len(new_files),
        }  # fmt: skip


def own_forms() -> Iterator[dict]:
    """The first assembly of a 3D form in a new process with empty caches, wall seconds"""
    for name in _OWN_FORMS:
        with tempfile.TemporaryDirectory() as cache:
            yield {"form": name, **_with_cache(cache, _first_assembly, name)}


def scaling() -> Iterator[dict]:
    """Warm 3D assembly and the resident memory that a matrix adds, by mesh size"""
    # Compile here, so that no measuring process has the compiler's freed memory to reuse.
    fd.assemble(_form(_box(3, 2)))
    coarse, fine = (in_new_process(_cost_per_cell, n) for n in (4, 9))
    for name in coarse:
        yield {
            "cost": name,
            "n = 4": coarse[name],
            "n = 9": fine[name],
            "growth %": 100 * (fine[name] / coarse[name] - 1),
        }


def main() -> None:
    parts = {"warm": warm_assembly, "first": first_solve, "forms": own_forms, "scaling": scaling}
    parser = parser_for("assembly", __doc__)
    parser.add_argument("--only", choices=parts)
    options = parse(parser)
    for name in [options.only] if options.only else parts:
        title = str(parts[name].__doc__)
        print(f"Measuring: {title}", flush=True)
        print(write_table(options.output / name, title, list(parts[name]())), flush=True)


if __name__ == "__main__":
    main()
