"""The same answers on one, two and three ranks."""

import matplotlib.image
import meshio
import numpy as np
import parallel_scripts
import pytest
from numpy.testing import assert_allclose
from ranks import on_ranks
from scipy.spatial import Delaunay


def run(task, folder, ranks):
    """Run a task of parallel_scripts.py, and return each rank's results and what was printed."""
    return on_ranks(ranks, getattr(parallel_scripts, task), folder, with_messages=True)


def write_plate(folder):
    """An unstructured 2 × 1 plate of two regions, and points inside, on every vertex and edge, and just outside."""
    rng = np.random.default_rng(0)
    x = np.array(list(np.ndindex(9, 5))) / 4
    x += rng.uniform(-0.06, 0.06, x.shape) * (x % 1 != 0)
    cells = Delaunay(x).simplices
    edges = np.unique(np.sort(cells[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0)
    sides = [edges[(x[edges, axis] == value).all(axis=1)] for axis, value in ((0, 0), (0, 2), (1, 0))]
    tags = [np.repeat([1, 2, 3], list(map(len, sides))), 1 + (x[cells, 0].mean(axis=1) > 1)]
    names = {"wall": [1, 1], "tip": [2, 1], "floor": [3, 1], "soft": [1, 2], "stiff": [2, 2]}
    meshio.Mesh(
        x,
        [("line", np.vstack(sides)), ("triangle", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names,
    ).write(folder / "plate.msh", "gmsh22")
    points = [rng.uniform(size=(50, 2)) * (2, 1), x, x[edges].mean(axis=1), x[x[:, 1] == 1] + (0, 0.005)]
    np.save(folder / "points.npy", np.vstack(points))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parallel")


@pytest.fixture(scope="module")
def runs(folder):
    write_plate(folder)
    # In this order each run finds the file that it loads.
    return {ranks: run("plate", folder, ranks) for ranks in (2, 1, 3)}


def assert_close(actual, expected, name):
    assert_allclose(actual, expected, rtol=0, atol=1e-8 * np.abs(expected).max(), err_msg=name)


@pytest.mark.parametrize(
    ("ranks", "source"),
    [
        (2, "solved"),
        (3, "solved"),
        (1, "saved-2"),
        (2, "saved-2"),
        (3, "saved-1"),
    ],
)
def test_every_rank_answers_as_one_rank_does(runs, ranks, source):
    expected = runs[1][0][0]["solved"]
    assert_close(expected["reactions"][2], [-1, -0.25], "balance")
    assert len(runs[ranks][0]) == ranks
    for results in runs[ranks][0]:
        assert results[source]["summary"] == expected["summary"]
        for name in expected.keys() - {"summary"}:
            assert_close(results[source][name], expected[name], name)


def by_position(path):
    """A VTK file's arrays, node by node of each cell, in an order that no numbering affects."""
    grid = meshio.read(path)
    cells = grid.cells[0].data
    x = grid.points[cells]
    order = np.lexsort((x + 0.1 * (x.mean(axis=1, keepdims=True) - x)).reshape(-1, 3).round(7).T)
    arrays = {name: values[cells.ravel()] for name, values in (grid.point_data | {"points": grid.points}).items()}
    arrays["region"] = np.repeat(grid.cell_data["region"][0], 6)
    return {name: values[order] for name, values in arrays.items()}


@pytest.mark.parametrize("stem", ["solved-2", "solved-3", "saved-2-on-1", "saved-1-on-3"])
def test_files_and_pictures_are_those_of_one_rank(runs, folder, stem):
    actual, expected = (by_position(folder / f"{name}.vtu") for name in (stem, "solved-1"))
    for name in expected:
        assert_close(actual[name], expected[name], name)
    picture, reference = (matplotlib.image.imread(folder / f"{name}.png") for name in (stem, "solved-1"))
    # Triangles are drawn in another order, which decides the pixels on their common edges.
    assert (abs(picture - reference).max(axis=2) > 0.05).mean() < 0.002


@pytest.mark.parametrize("ranks", [2, 3])
def test_errors_reach_every_rank_and_messages_come_from_one(runs, ranks):
    by_rank, printed = runs[ranks]
    causes = {
        "outside": "point 1 at (9.0, 0.5) is outside",
        "differing": "same on every rank",
        "write": "plate.msh",
        "save": "is a folder",
        "load": "not an HDF5 file",
        "plot": "no such map",
    }
    for results in by_rank:
        for name, cause in causes.items():
            assert cause in results["errors"][name]
    assert printed.count(f"solved-{ranks}.pvd\n") == 1


def test_empty_ranks_curved_and_periodic_cells_and_faults_of_one_rank(folder):
    by_rank, _ = run("uneven", folder, 3)
    causes = {"path": "path must be", "where": "where must be", "field": "same on every rank", "moved": "has changed"}
    for results in by_rank:
        assert results["empty ranks"] >= 1
        assert all(results[name] < 1e-8 for name in ("empty", "curved", "periodic"))
        for name, cause in causes.items():
            assert cause in results["errors"][name]
    for name, nodes in {"empty": 3**2, "curved": 13**2, "periodic": 13**2}.items():
        assert len(meshio.read(folder / f"{name}.vtu").points) == nodes


def test_facet_moments_agree_from_both_sides_in_3d_on_two_ranks(folder):
    rng = np.random.default_rng(1)
    x = rng.permutation(np.array(list(np.ndindex(4, 4, 3)))) + rng.uniform(-0.3, 0.3, (48, 3))
    meshio.Mesh(x, [("tetra", Delaunay(x).simplices)]).write(folder / "block.msh", "gmsh22")
    (largest, _), _ = run("moments", folder, 2)
    for moments in ("normal P2", "vector P1"):
        assert largest[moments, "jump"] < 1e-9 * largest[moments, "value"]
    # The element does not join these, which shows that the measure sees a jump.
    assert largest["vector P2", "jump"] > 1e-2 * largest["vector P2", "value"]
