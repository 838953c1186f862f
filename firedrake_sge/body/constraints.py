"""All supports together, as held unknowns in a frame."""

from functools import cached_property

import firedrake as fd
import numpy as np
import scipy.sparse
import ufl
from firedrake.petsc import PETSc

from ..compilation import own
from ..families import Family
from ..model.conditions import PointSupport
from ..placement import Placement
from ..placement.boundary_data import BoundaryData
from ..placement.holds import Holds
from ..solvers.algebra import from_owned_rows, vector_like, vector_of
from ..solvers.equations import Frame
from .point_supports import PointSupports


class Constraints:
    def __init__(self, placement: Placement, family: Family, V: fd.FunctionSpace) -> None:
        layout, self._space = placement.layout, V
        self._skeleton, self._layout_vector = placement.skeleton, vector_of(fd.Function(V))
        self.holds = Holds(layout, family, V)
        self.points = PointSupports(placement, V, self.holds) if layout.of_class(PointSupport) else None
        self._direction = fd.Constant(np.zeros(placement.skeleton.dimension))
        self._translation = fd.interpolate(own(self._direction), V)

    def _varying(self, data: BoundaryData) -> tuple[dict, dict]:
        """The interpolations of the whole displacements, and of the rollers'."""
        V, direction = self._space, self._direction
        whole = {c: fd.interpolate(own(g), V) for c, g in data.varying("displacement")}
        return whole, {c: fd.interpolate(own(g * direction), V) for c, g in data.varying("normal_displacement")}

    def interpolations(self, data: BoundaryData) -> list[ufl.Interpolate]:
        return [*(step for steps in self._varying(data) for step in steps.values()), self._translation]

    @cached_property
    def translations(self) -> np.ndarray:
        """The owned degrees of freedom of the unit translation along each axis."""
        return _along_each_axis(self._translation, self._direction)

    def held(self) -> PETSc.Vec:
        held = self.holds.held.astype(float).ravel()
        if self.points:
            self.points.hold(held)
        return vector_like(self._layout_vector, held)

    def values(self, data: BoundaryData) -> PETSc.Vec:
        displaced, rolled = self._varying(data)
        whole = {c: fd.assemble(interpolation).dat.data_ro for c, interpolation in displaced.items()}
        along_axes = {c: _along_each_axis(interpolation, self._direction) for c, interpolation in rolled.items()}
        whole |= {c: np.tensordot(g, self.translations, 1) for c, g in data.numbers("displacement")}
        along_axes |= {c: g * self.translations for c, g in data.numbers("normal_displacement")}
        # Where two supports meet, the later one wins.
        whole = {c: whole[c] for c in data.layout.conditions if c in whole}
        values = self.holds.values(whole, along_axes)
        if self.points:
            self.points.set_values(values, data.layout)
        return vector_like(self._layout_vector, values)

    def frame(self) -> Frame | None:
        frame = None
        if self._skeleton.anywhere([len(self.holds.turned) > 0]):
            frame = Frame(self._block_diagonal(self.holds.axes), self._block_diagonal(self.holds.axes.swapaxes(1, 2)))
        if self.points and (rows := self.points.substitutions()):
            matrix, inverse = (from_owned_rows(part, self._layout_vector) for part in rows)
            return (
                Frame(frame.matrix.matMult(matrix), inverse.matMult(frame.inverse)) if frame else Frame(matrix, inverse)
            )
        return frame

    def _block_diagonal(self, turned: np.ndarray) -> PETSc.Mat:
        count, size = self.holds.held.shape
        blocks = np.tile(np.eye(size), (count, 1, 1))
        blocks[self.holds.turned] = turned
        columns = np.arange(count) + self._layout_vector.owner_range[0] // size
        shape = count * size, self._layout_vector.size
        rows = scipy.sparse.bsr_array((blocks, columns, np.arange(count + 1)), shape=shape).tocsr()
        rows.eliminate_zeros()
        return from_owned_rows(rows, self._layout_vector)


def _along_each_axis(interpolation: ufl.Interpolate, direction: fd.Constant) -> np.ndarray:
    """The owned degrees of freedom of a field that has the factor `direction`, with each unit vector for that."""
    fields = []
    for axis in np.eye(len(direction)):
        direction.assign(axis)
        fields.append(fd.assemble(interpolation).dat.data_ro.copy())
    return np.array(fields)
