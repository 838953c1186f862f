"""The default scheme on meshes where the published one is indefinite."""

import functools

import firedrake as fd
import numpy as np
import pytest
from helpers import dense, distorted_mesh

import firedrake_sge as sge
from firedrake_sge.benchmarks.examples import EXAMPLES
from firedrake_sge.benchmarks.norms import measure_errors

pytestmark = pytest.mark.filterwarnings('ignore:"HT" can be far')
CLAMPED = [sge.Clamped("on_boundary")]
MESHES = {"distorted": lambda n: distorted_mesh(2, n), "stretched": lambda n: fd.UnitSquareMesh(n, 20 * n)}


@functools.cache
def energy_error(kind, n, number, lmbda, iota):
    example, mesh = EXAMPLES[number], MESHES[kind](n)
    force, material = example.body_force(mesh, iota), sge.Material(1, lmbda, iota)
    u = sge.solve(mesh, material, body_force=force, bcs=CLAMPED, element="HT", solver="direct").u
    return measure_errors(example.displacement(mesh), u).energy(lmbda, iota, jumps=not example.classical)


@pytest.mark.parametrize(("kind", "n"), [("distorted", 6), ("stretched", 2)])
def test_only_the_default_scheme_is_positive_definite(kind, n):
    V = fd.FunctionSpace(MESHES[kind](n), "HT", 2)

    def least_eigenvalue(scheme):
        a = sge.bilinear_form(
            fd.TrialFunction(V), fd.TestFunction(V), sge.Material(1, 1, 1), bcs=CLAMPED, scheme=scheme
        )
        matrix = dense(a, bcs=sge.essential_bcs(V, CLAMPED))
        scale = np.abs(np.diag(matrix)) ** -0.5
        return np.linalg.eigvalsh(scale[:, None] * matrix * scale)[0]

    assert least_eigenvalue(sge.Scheme()) > 0 > least_eigenvalue(sge.Scheme.published())


def falls_short(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError))


DISTORTED = [("distorted", 16, 1, 1), ("distorted", 16, 1, 1e-5), ("distorted", 16, 3, 1e-6)]


@pytest.mark.parametrize(
    ("kind", "n", "example", "iota"),
    [
        *DISTORTED,
        ("stretched", 4, 1, 1e-5),
        ("stretched", 4, 1, 1),
    ],
)
def test_the_rate_is_the_papers(kind, n, example, iota):
    coarse, fine = (energy_error(kind, size, example, 1, iota) for size in (n, 2 * n))
    assert np.log2(coarse / fine) > (1 if iota == 1 else 2) - 0.15


@pytest.mark.parametrize(
    ("kind", "n", "example", "iota"),
    [
        *DISTORTED,
        ("stretched", 4, 1, 1),
        falls_short(
            "stretched", 8, 1, 1, reason="the whole jumps of div u on the long edges delay the asymptotic range"
        ),
        falls_short("stretched", 4, 1, 1e-5, reason="the constant at large λ grows with the aspect ratio"),
    ],
)
def test_the_error_hardly_depends_on_lambda(kind, n, example, iota):
    soft, stiff = (energy_error(kind, n, example, lmbda, iota) for lmbda in (1, 1e6))
    assert stiff == pytest.approx(soft, rel=0.15)
