"""The cost of `read_mesh` on large files: against Firedrake's own ``Mesh(path)``, and as the hexahedra grow tenfold.

Run with ``python -m firedrake_sge.benchmarks.speed.reading``.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import firedrake as fd
import numpy as np

from firedrake_sge.benchmarks.meshes import gmsh_model
from firedrake_sge.benchmarks.processes import in_new_process, peak_gb
from firedrake_sge.benchmarks.reports import Row, write_table
from firedrake_sge.benchmarks.timing import least_seconds
from firedrake_sge.mesh import read_mesh

FORMATS = {"4.1 text": (4.1, 0), "4.1 binary": (4.1, 1), "2.2 text": (2.2, 0), "2.2 binary": (2.2, 1)}
EXTENSIONS = (".msh", ".inp", ".bdf", ".vtk", ".med", ".mesh")


def write_square(path: Path, triangles: int, file_format: str) -> None:
    """A square of about that many triangles, with four named sides."""
    with gmsh_model(path, 2) as gmsh:
        square = gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        for (_, side), name in zip(gmsh.model.getEntities(1), ("bottom", "right", "top", "left"), strict=True):
            gmsh.model.mesh.setTransfiniteCurve(side, round(math.sqrt(triangles / 2)) + 1)
            gmsh.model.addPhysicalGroup(1, [side], name=name)
        gmsh.model.mesh.setTransfiniteSurface(square)
        gmsh.model.addPhysicalGroup(2, [square], name="square")
        for option, value in zip(("Mesh.MshFileVersion", "Mesh.Binary"), FORMATS[file_format], strict=True):
            gmsh.option.setNumber(option, value)


def measure(file_format: str, triangles: int, repeats: int) -> Row:
    """The least CPU seconds of each reader, on a mesh and on one a tenth of its size."""
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.msh"), Path(folder, "large.msh")
        write_square(small, triangles // 10, file_format)
        write_square(large, triangles, file_format)
        jobs = [partial(reader, str(path)) for path in (small, large) for reader in (read_mesh, fd.Mesh)]
        ours_small, theirs_small, ours, theirs = least_seconds(jobs, repeats)
    return {
        "format": file_format,
        "read_mesh (s)": ours,
        "Mesh (s)": theirs,
        "read_mesh / Mesh": ours / theirs,
        "read_mesh, over a tenth of the size": ours / ours_small,
        "Mesh, over a tenth of the size": theirs / theirs_small,
    }


def write_boxes(stem: Path, sizes: Sequence[int], extensions: Sequence[str]) -> None:
    """A cube of hexahedra, so many along each axis, with six named sides."""
    with gmsh_model(stem.with_suffix(".msh"), 3) as gmsh:
        model = gmsh.model
        entity = (0, model.geo.addPoint(0, 0, 0))
        for direction, size in zip(np.eye(3), sizes, strict=True):
            entity = model.geo.extrude([entity], *direction, numElements=[size], recombine=True)[1]
        model.geo.synchronize()
        for dimension, tag in model.getEntities(2) + model.getEntities(3):
            model.addPhysicalGroup(dimension, [tag], name=f"group_{dimension}_{tag}")
        model.mesh.generate(3)
        for extension in extensions:
            gmsh.write(str(stem.with_suffix(extension)))


def cost_of_reading(path: str, warm_up: str) -> dict[str, float]:
    """In a process of its own. The memory is what the peak rises by."""
    read_mesh(warm_up)
    before = peak_gb()
    (seconds,) = least_seconds([partial(read_mesh, path)], 1)
    return {"seconds": seconds, "gb": peak_gb() - before}


def measure_growth(cells: int, extensions: Sequence[str], repeats: int) -> Iterator[Row]:
    """The least CPU seconds and memory for hexahedra that split into about so many cells, and for a tenth of them."""
    side = 2 * math.ceil((cells / 60) ** (1 / 3) / 2)
    boxes = {"tiny": (2, 2, 2), "small": (side, side, side), "large": (2 * side, 2 * side, 5 * side // 2)}
    with tempfile.TemporaryDirectory() as folder:
        for name, sizes in boxes.items():
            write_boxes(Path(folder, name), sizes, extensions)
        for extension in extensions:
            tiny, *paths = (str(Path(folder, name + extension)) for name in ("tiny", "small", "large"))
            runs = [
                [list(in_new_process(cost_of_reading, path, tiny).values()) for path in paths] for _ in range(repeats)
            ]
            small, large = np.min(runs, axis=0).tolist()
            yield {
                "format": extension,
                "time (s)": large[0],
                "memory (GB)": large[1],
                "time, over a tenth of the size": large[0] / small[0],
                "memory, over a tenth of the size": large[1] / small[1],
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results"), help="folder for the table")
    parser.add_argument("--triangles", type=int, default=1_000_000)
    parser.add_argument("--tetrahedra", type=int, default=1_000_000, help="that the hexahedra split into")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    rows = [measure(file_format, options.triangles, options.repeats) for file_format in FORMATS]
    print(write_table(options.output / "reading", f"Reading {options.triangles:,} triangles", rows))
    rows = list(measure_growth(options.tetrahedra, EXTENSIONS, options.repeats))
    print(write_table(options.output / "splitting", f"Splitting into {options.tetrahedra:,} tetrahedra", rows))


if __name__ == "__main__":
    main()
