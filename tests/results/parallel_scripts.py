"""What test_parallel.py runs on several ranks."""

import firedrake as fd
import numpy as np
from known_fields import Quadratic, bent, holding

import firedrake_sge as sge

comm = fd.COMM_WORLD

# The run whose file each run loads, by their numbers of ranks: the same, more and fewer.
LOADS_FROM = {2: 2, 1: 2, 3: 1}


def answers(solution, points, stem):
    solution.write(stem.with_suffix(".pvd"))
    axes = solution.plot("stress", deformed=True)
    assert (axes is None) == (comm.rank != 0)
    summary = None
    if comm.rank == 0:
        axes.figure.savefig(stem.with_suffix(".png"))
        summary = repr(solution), solution._repr_html_()  # on one rank alone, this must not hang
    fields = (solution.u, solution.strain, solution.stress, solution.double_stress, solution.pressure)
    return {
        "at": solution.at(points),
        "stress_at": solution.stress_at(points),
        "one point": solution.stress_at(points[0]),
        "energy": solution.energy(),
        "reactions": np.array([solution.reaction(where) for where in ("wall", "floor", "on_boundary")]),
        "summary": comm.bcast(summary),
        **{f"norm {n}": fd.assemble(fd.inner(f, f) * fd.dx(degree=10)) for n, f in enumerate(fields)},
    }


def error_of(action):
    try:
        action()
    except (ValueError, OSError, RuntimeError, TypeError) as error:
        return str(error)


def plate(folder):
    mesh = sge.read_mesh(folder / "plate.msh")
    materials = {"soft": sge.Material(1.0, 2.0, 0.1), "stiff": sge.Material(10.0, 5.0, 0.2)}
    bcs = [sge.Clamped("wall"), sge.Symmetry("floor"), sge.Traction("tip", (1.0, 0.25))]
    solution = sge.solve(mesh, materials, bcs=bcs, solver="direct")
    points = np.load(folder / "points.npy")
    results = {"solved": answers(solution, points, folder / f"solved-{comm.size}")}
    solution.save(folder / f"saved-{comm.size}.h5")
    saved = f"saved-{LOADS_FROM[comm.size]}"
    results[saved] = answers(sge.load(folder / f"{saved}.h5"), points, folder / f"{saved}-on-{comm.size}")
    results["errors"] = {
        "outside": error_of(lambda: solution.at([(0.5, 0.5), (9.0, 0.5)])),
        "differing": error_of(lambda: solution.at([(0.1 * comm.rank, 0.5)])),
        "write": error_of(lambda: solution.write(folder / "plate.msh" / "out.pvd")),
        "save": error_of(lambda: solution.save(folder)),
        "load": error_of(lambda: sge.load(folder / "plate.msh")),
        "plot": error_of(lambda: solution.plot(cmap="no such map")),
    }
    return results


def uneven(folder):
    """Errors of fields that are known: with a rank that has no cells, on curved cells and on periodic ones."""
    field, results = Quadratic(2), {}
    points = np.random.default_rng(0).uniform(0.15, 0.85, size=(20, 2))
    two_cells, curved = fd.UnitSquareMesh(1, 1), bent(fd.UnitSquareMesh(3, 3))
    results["empty ranks"] = comm.allreduce(two_cells.cell_set.size == 0)
    ring = fd.PeriodicUnitSquareMesh(4, 4, "x")
    y = fd.SpatialCoordinate(ring)[1]
    across = fd.Function(fd.VectorFunctionSpace(ring, "CG", 3)).interpolate(fd.as_vector([y, 2 * y]))
    cases = {
        "empty": (holding(field.on(two_cells)), points, field.stress(points)),
        "curved": (holding(field.on(curved, "P4")), points, field.stress(points)),
        "periodic": (holding(across), points + (5, 0), [[10, 3], [3, 22]]),
    }
    for name, (solution, places, stress) in cases.items():
        solution.plot()
        solution.write(folder / f"{name}.vtu")
        solution.save(folder / f"{name}.h5")
        copies = solution, sge.load(folder / f"{name}.h5"), sge.load(folder / f"{name}.h5", comm=fd.COMM_SELF)
        results[name] = np.max([abs(copy.stress_at(places) - stress) for copy in copies])

    solution = cases["curved"][0]
    results["errors"] = {
        "path": error_of(lambda: solution.save(None if comm.rank == 1 else folder / "unused.h5")),
        "where": error_of(lambda: solution.reaction(None if comm.rank == 1 else 1)),
        "field": error_of(lambda: solution.plot("strain" if comm.rank == 1 else solution.u)),
    }
    curved.coordinates.dat.data[:] += 0.01 * (comm.rank == 1)
    results["errors"]["moved"] = error_of(lambda: solution.stress_at(points))
    return results


def moments(folder):
    """The largest moment, on any interior facet, of a random HT function's jump and of its value on one side."""
    mesh = sge.read_mesh(folder / "block.msh")
    u = fd.Function(fd.FunctionSpace(mesh, "HT", 2))
    u.dat.data[:] = np.random.default_rng(comm.rank).normal(size=u.dat.data.shape)
    n, other_side = fd.FacetNormal(mesh)("+"), fd.Constant(0)
    value = u("+") - other_side * u("-")
    quadratic = fd.TestFunction(fd.FunctionSpace(mesh, "HDiv Trace", 2))("+")
    vector = fd.TestFunction(fd.VectorFunctionSpace(mesh, "HDiv Trace", 1))("+")
    quadratic_vector = fd.TestFunction(fd.VectorFunctionSpace(mesh, "HDiv Trace", 2))("+")
    integrands = {
        "normal P2": fd.dot(value, n) * quadratic,
        "vector P1": fd.dot(value, vector),
        "vector P2": fd.dot(value, quadratic_vector),
    }
    results = {}
    for name, integrand in integrands.items():
        for kind, weight in (("value", 0), ("jump", 1)):
            other_side.assign(weight)
            largest = abs(fd.assemble(integrand * fd.dS(degree=9)).dat.data_ro).max()
            results[name, kind] = max(comm.allgather(largest))
    return results
