"""Shared by the mesh tests: bodies made with Gmsh, and measures of a mesh."""

import contextlib
import math
import re

import firedrake as fd
import gmsh
import numpy as np
import pytest

import firedrake_sge as sge
from firedrake_sge.hooks.meshes import cell_points
from firedrake_sge.mesh import boundary_ids, names, region_indicator

VERSIONS = {
    "4.1": {},
    "4.1 binary": {"Binary": 1},
    "2.2": {"MshFileVersion": 2.2},
    "2.2 binary": {"MshFileVersion": 2.2, "Binary": 1},
}
SIDES = {"left": 1, "right": 1, "bottom": 3}
REGIONS = {"soft": 1, "stiff": 2}


@contextlib.contextmanager
def gmsh_session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh.model
    finally:
        gmsh.finalize()


def mesh_and_write(path, d, options, after_meshing=None):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(d)
    if after_meshing:
        after_meshing(gmsh.model)
    gmsh.write(str(path))
    return path


def write_bar(path, d=2, *, groups=True, extra=None, after_meshing=None, **options):
    """A 3 × 1 (× 1) bar, soft for x < 1 and stiff beyond. `extra` adds groups, given a finder of entities."""
    with gmsh_session() as model:
        shape = model.occ.addRectangle if d == 2 else model.occ.addBox
        model.occ.fragment([(d, shape(0, 0, 0, 1, *[1] * (d - 1)))], [(d, shape(1, 0, 0, 2, *[1] * (d - 1)))])
        model.occ.synchronize()

        def within(dim, x0, x1, y1=1):
            return [tag for _, tag in model.getEntitiesInBoundingBox(x0 - 0.1, -0.1, -1, x1 + 0.1, y1 + 0.1, 2, dim)]

        if groups:
            model.addPhysicalGroup(d - 1, within(d - 1, 0, 0), 1, "left")
            model.addPhysicalGroup(d - 1, within(d - 1, 3, 3), 2, "right")
            model.addPhysicalGroup(d - 1, within(d - 1, 0, 3, 0), 3, "bottom")
            model.addPhysicalGroup(d - 1, within(d - 1, 1, 1), 4, "glue")
            model.addPhysicalGroup(d, within(d, 0, 1), 1, "soft")
            model.addPhysicalGroup(d, within(d, 1, 3), 2, "stiff")
        if extra:
            extra(model, within)
        model.mesh.setSize(model.getEntities(0), 0.45)
        return mesh_and_write(path, d, options, after_meshing)


def write_ring(path, shape, size=0.4, **options):
    """A quarter of the ring 1 < r < 2, of height 1 in 3D, in cells of one shape or "mixed" with pyramids.

    Its side r = 2 is "outer". It is of second order unless the options say otherwise.
    """
    d = 2 if shape in ("triangles", "quadrilaterals") else 3
    with gmsh_session() as model:
        geo = model.geo
        centre, a, b, c, e = (geo.addPoint(x, y, 0, size) for x, y in [(0, 0), (1, 0), (2, 0), (0, 2), (0, 1)])
        curves = [geo.addLine(a, b), geo.addCircleArc(b, centre, c), geo.addLine(c, e), geo.addCircleArc(e, centre, a)]
        body = surface = geo.addPlaneSurface([geo.addCurveLoop(curves)])
        outer = curves[1]
        if shape in ("quadrilaterals", "hexahedra", "mixed"):
            geo.mesh.setRecombine(2, surface)
        if d == 3:
            layers = {"numElements": [2], "recombine": True} if shape in ("hexahedra", "prisms") else {}
            _, (_, body), _, (_, outer), *_ = geo.extrude([(2, surface)], 0, 0, 1, **layers)
        geo.synchronize()
        model.addPhysicalGroup(d - 1, [outer], 1, "outer")
        model.addPhysicalGroup(d, [body], 2, "ring")
        return mesh_and_write(path, d, {"ElementOrder": 2} | options)


def write_cell(path, d, directions, *, size=0.25, hole=0.0, boxes=False, after_meshing=None, **options):
    """The unit square or cube, periodic along some axes, around a round `hole`. Its sides are "x0", "x1", "y0", ..."""
    with gmsh_session() as model:
        occ = model.occ
        body = [(d, (occ.addRectangle if d == 2 else occ.addBox)(0, 0, 0, *[1] * d))]
        if hole:
            void = occ.addDisk(0.5, 0.5, 0, hole, hole) if d == 2 else occ.addSphere(0.5, 0.5, 0.5, hole)
            body, _ = occ.cut(body, [(d, void)])
        occ.synchronize()
        for axis in range(d):
            sides = []
            for end in (0, 1):
                low, high = np.full(3, -0.01), np.full(3, 1.01)
                low[axis], high[axis] = end - 0.01, end + 0.01
                sides.append([tag for _, tag in model.getEntitiesInBoundingBox(*low, *high, d - 1)])
                model.addPhysicalGroup(d - 1, sides[-1], name=f"{'xyz'[axis]}{end}")
            if axis in directions:
                shift = np.eye(4)
                shift[axis, 3] = 1
                model.mesh.setPeriodic(d - 1, sides[1], sides[0], shift.ravel())
        model.addPhysicalGroup(d, [body[0][1]], name="body")
        model.mesh.setSize(model.getEntities(0), size)
        if boxes:
            model.mesh.setTransfiniteAutomatic()
            for _, curve in model.getEntities(1):
                model.mesh.setTransfiniteCurve(curve, round(1 / size) + 1)
        return mesh_and_write(path, d, options, after_meshing)


def area(mesh, where):
    return fd.assemble(1 * fd.ds(boundary_ids(mesh, where), domain=mesh))


def volume(mesh, key=None):
    if key is None:
        return fd.assemble(1 * fd.dx(domain=mesh, degree=4))
    return fd.assemble(region_indicator(mesh, key) * fd.dx)


def surface(mesh):
    return fd.assemble(1 * fd.ds(domain=mesh))


def cell_count(mesh):
    return mesh.comm.allreduce(mesh.cell_set.size)


def corners(mesh):
    """Of a mesh with coordinates of degree 1."""
    return mesh.coordinates.dat.data_ro_with_halos[mesh.coordinates.cell_node_map().values]


def centres(mesh):
    x = corners(mesh).mean(axis=1)
    return x[np.lexsort(x.round(8).T)]


def facet_corners(mesh, where):
    """Of a boundary's facets, on one rank."""
    x = corners(mesh)
    labelled = [names.labelled_points(mesh, names.BOUNDARY_LABEL, i, 1) for i in boundary_ids(mesh, where)]
    is_labelled = np.isin(cell_points(mesh).facets, np.concatenate(labelled))
    return np.concatenate([np.delete(x[is_labelled[:, k]], k, axis=1) for k in range(x.shape[1])])


def simplex_sizes(x):
    edges = x[:, 1:] - x[:, :1]
    is_full = edges.shape[1] == edges.shape[2]
    sizes = abs(np.linalg.det(edges)) if is_full else np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    return sizes / math.factorial(edges.shape[1])


def measures(mesh):
    """The size of a straight mesh, of each boundary and of each region, without a kernel.

    Groups go by their names, or by their numbers if none has a name.
    """
    x, points = corners(mesh), cell_points(mesh)
    sides = np.stack([simplex_sizes(np.delete(x, k, axis=1)) for k in range(x.shape[1])], axis=1)
    tables = []
    for label, height, entities, sizes in [
        (names.BOUNDARY_LABEL, 1, points.facets[: len(x)], sides),
        (names.REGION_LABEL, 0, points.cells[: len(x)], simplex_sizes(x)),
    ]:
        size_of = {
            i: mesh.comm.allreduce(sizes[np.isin(entities, names.labelled_points(mesh, label, i, height))].sum())
            for i in sorted(names.ids_in_use(mesh, label))
        }
        named = {name: ids for name, ids in names.names_of(mesh, label).items() if name[0] != "#"}
        tables.append({name: sum(size_of[i] for i in ids) for name, ids in named.items()} or size_of)
    return mesh.comm.allreduce(simplex_sizes(x).sum()), *tables


def assert_measures(mesh, size, boundaries, regions, rel=1e-12):
    for actual, expected in zip(measures(mesh), (size, boundaries, regions), strict=True):
        assert actual == pytest.approx(expected, rel=rel), (actual, expected)


def read_text(folder, name, text, **arguments):
    (folder / name).write_text(text)
    return sge.read_mesh(folder / name, **arguments)


def refused_text(folder, name, text, cause):
    (folder / name).write_text(text)
    refused(folder / name, cause)


def refused(path, cause, **arguments):
    with pytest.raises(ValueError, match=f"{re.escape(path.name)}: .*({cause})"):
        sge.read_mesh(path, **arguments)
