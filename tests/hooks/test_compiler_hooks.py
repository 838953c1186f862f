"""These fail when Firedrake changes something that hooks/compiler.py or hooks/caches.py relies on."""

import multiprocessing
import re
import subprocess
import sys
import threading

import firedrake as fd
import loopy
import pytest
import tsfc
from firedrake import ufl_expr
from helpers import unit_mesh

from firedrake_sge import compilation
from firedrake_sge.benchmarks.processes import job_environment
from firedrake_sge.forms.measures import measure
from firedrake_sge.hooks import caches

PRINT_CODE = """
import firedrake as fd, loopy, tsfc
v = fd.TestFunction(fd.FunctionSpace(fd.UnitSquareMesh(1, 1), "CG", 3))
print(loopy.generate_code_v2(tsfc.compile_form(v * fd.dx)[0].ast).device_code())
"""


def run(script, **environment):
    return subprocess.run(
        [sys.executable, "-c", script], env=job_environment() | environment, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("family", ["HT", "CG"])
def test_own_kernels_have_static_tables_and_the_guard_against_gccs_fault(family):
    mesh = unit_mesh(2, 1)
    V = fd.FunctionSpace(mesh, "HT", 2) if family == "HT" else fd.VectorFunctionSpace(mesh, "CG", 3)
    form = fd.TestFunction(V)[0] * (fd.dx if family == "HT" else measure("dx", mesh, 4))
    code = loopy.generate_code_v2(tsfc.compile_form(form)[0].ast).device_code()
    arrays = re.findall(r"^ *(static )?double (?:const )?t\d+\[.*?\]( =)?", code, re.MULTILINE)
    assert ("static ", " =") in arrays and set(arrays) <= {("static ", " ="), ("", "")}
    assert '#pragma GCC target("prefer-vector-width=256")' in code
    assert '#pragma GCC optimize("no-tree-vectorize")' in code
    assert re.search(r"^ +SGE_ALIGN_STACK", code, re.MULTILINE)


def test_importing_the_package_leaves_other_kernels_alone():
    assert run("import firedrake_sge" + PRINT_CODE).stdout == run(PRINT_CODE).stdout


def test_the_guard_reaches_the_c_compiler_and_assembly_finds_what_was_built_ahead(tmp_path):
    script = """
import firedrake as fd, pyop2.compilation
from firedrake_sge.compilation import compile_together
from firedrake_sge.forms.measures import measure
mesh = fd.UnitSquareMesh(1, 1)
v = fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1))
forms = [v * measure(name, mesh, 1) for name in ("dx", "ds")]
compile_together(mesh.comm, forms)
pyop2.compilation._run = None
print(*(fd.assemble(form).dat.data_ro.sum() for form in forms))
"""
    result = run(script, PYOP2_CACHE_DIR=str(tmp_path / "c"), FIREDRAKE_TSFC_KERNEL_CACHE_DIR=str(tmp_path / "tsfc"))
    assert list(map(float, result.stdout.split())) == pytest.approx([1, 4])
    assert result.stderr.count("Compiling kernels") == 1
    assert any(
        b"prefer-vector-width=256" in path.read_bytes() for path in (tmp_path / "c").rglob("*") if path.is_file()
    )


def test_a_kernel_that_was_assembled_counts_as_built():
    form = fd.TestFunction(fd.FunctionSpace(unit_mesh(2, 1), "CG", 1)) * fd.dx
    fd.assemble(form)
    assert [caches.is_built(kernel) for kernel in caches.kernels_of(form)] == [True]


def test_an_adjoint_interpolation_still_compiles():
    mesh = unit_mesh(2, 1)
    source, target = fd.FunctionSpace(mesh, "R", 0), fd.FunctionSpace(mesh, "DG", 0)
    f, weights = fd.Function(source, val=3), fd.assemble(fd.TestFunction(target) * fd.dx)
    slope = fd.action(ufl_expr.adjoint(fd.derivative(fd.interpolate(f**2, target), f)), weights)
    assert fd.assemble(slope).dat.data_ro == pytest.approx([6])


def test_an_own_interpolation_on_curved_cells_is_right():
    """GCC 15 makes NaN of this kernel unless its loop vectoriser is off."""
    flat = unit_mesh(2, 2)
    mesh = fd.Mesh(fd.Function(fd.VectorFunctionSpace(flat, "CG", 2)).interpolate(flat.coordinates))
    x, V, spin = fd.SpatialCoordinate(mesh), fd.VectorFunctionSpace(mesh, "CG", 3), [[0, -2], [2, 0]]
    motion = fd.Constant((3, 4)) + fd.dot(fd.Constant(spin), x - fd.Constant((1, 0)))
    nodes, moved = (fd.Function(V).interpolate(field).dat.data_ro for field in (x, compilation.own(motion)))
    assert moved == pytest.approx((3, 4) + nodes[:, ::-1] * (-2, 2) + (0, -2))


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_a_worker_that_hangs_is_given_up(monkeypatch, caplog):
    monkeypatch.setattr(compilation, "_DEADLINE_SECONDS", 0.2)
    compilation._fork([threading.Event().wait] * 3, cores=2)
    assert "has stalled" in caplog.text and not multiprocessing.active_children()
