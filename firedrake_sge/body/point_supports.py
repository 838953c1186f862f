"""Point supports, each made an unknown that can be held.

A support holds the displacement that a force at its vertex would work on. For "HT" that is a sum of many degrees of
freedom, and it takes the place of one of them.
"""

import firedrake as fd
import numpy as np
import scipy.linalg
import scipy.sparse
import ufl

from ..forms.loads import concentrated_work
from ..model.conditions import PointSupport
from ..model.tensors import current_value
from ..parallel import gather
from ..placement import Layout, Placement
from ..placement.holds import Holds

# Of a constraint, the part that must be new for it to count.
_NEW = 1e-7


class PointSupports:
    """One constraint for each support and axis. Every rank knows all of them."""

    def __init__(self, placement: Placement, V: fd.FunctionSpace, holds: Holds) -> None:
        self._comm, self._holds = V.mesh().comm, holds
        self._first, self._size = V.dof_dset.layout_vec.owner_range[0], V.dim()
        self._direction = fd.Constant(np.zeros(placement.skeleton.dimension))
        self._shares = {c: placement.ridges.load_shares(c) for c in placement.layout.of_class(PointSupport)}
        self._constraints = [(support, axis) for support in self._shares for axis in support.axes]

        entries = [self._entries(support, axis, V) for support, axis in self._constraints]
        self._columns = np.unique(np.concatenate([columns for columns, _ in entries]))
        self._table = np.zeros((len(entries), len(self._columns)))
        for row, (columns, values) in zip(self._table, entries, strict=True):
            row[np.searchsorted(self._columns, columns)] = values
        self._is_held = self._everywhere(holds.held.ravel())

        free = self._table * ~self._is_held
        self._kept: list[int] = []
        for k, row in enumerate(free):
            known = scipy.linalg.orth(free[self._kept].T) if self._kept else np.zeros((len(row), 0))
            if np.linalg.norm(row - known @ (known.T @ row)) > _NEW * np.linalg.norm(self._table[k]):
                self._kept.append(k)
        self._pivots = scipy.linalg.qr(free[self._kept], pivoting=True)[2][: len(self._kept)] if self._kept else []

    def _work(self, support: PointSupport, axis: int, v: ufl.core.expr.Expr) -> fd.Cofunction | float:
        self._direction.assign(np.eye(len(self._direction))[axis])
        return fd.assemble(concentrated_work(self._shares[support], self._direction, v))

    def _entries(self, support: PointSupport, axis: int, V: fd.FunctionSpace) -> tuple[np.ndarray, np.ndarray]:
        row = self._holds.turn(self._work(support, axis, fd.TestFunction(V)).dat.data_ro)  # type: ignore[union-attr]
        columns, values = (gather(self._comm, v) for v in (np.flatnonzero(row) + self._first, row[row != 0]))
        matters = np.abs(values) > 1e-13 * np.abs(values).max()
        return columns[matters], values[matters]

    def _is_mine(self, columns: np.ndarray) -> np.ndarray:
        return (columns >= self._first) & (columns < self._first + self._holds.held.size)

    def _everywhere(self, owned: np.ndarray) -> np.ndarray:
        """A vector's entries at the columns of the table."""
        return gather(self._comm, owned[self._columns[self._is_mine(self._columns)] - self._first])

    def _put(self, values: np.ndarray, owned: np.ndarray) -> None:
        columns = self._columns[self._pivots]
        owned[columns[self._is_mine(columns)] - self._first] = values[self._is_mine(columns)]

    def hold(self, held: np.ndarray) -> None:
        self._put(np.ones(len(self._kept)), held)

    def substitutions(self) -> tuple[scipy.sparse.sparray, scipy.sparse.sparray] | None:
        """This rank's rows of the matrix from new unknowns to old ones, and of its inverse. None for the identity."""
        inverse = np.eye(len(self._columns))
        inverse[self._pivots] = self._table[self._kept]
        if np.abs(inverse - np.eye(len(inverse))).max() < 1e-12:
            return None
        return self._owned_rows(np.linalg.inv(inverse)), self._owned_rows(inverse)

    def _owned_rows(self, block: np.ndarray) -> scipy.sparse.sparray:
        count, pivots = self._holds.held.size, np.array(self._pivots)[self._is_mine(self._columns[self._pivots])]
        others = np.setdiff1d(np.arange(count), self._columns[pivots] - self._first)
        rows, columns = np.nonzero(block[pivots])
        positions = (
            np.concatenate([others, self._columns[pivots[rows]] - self._first]),
            np.concatenate([others + self._first, self._columns[columns]]),
        )
        values = np.concatenate([np.ones(len(others)), block[pivots[rows], columns]])
        return scipy.sparse.csr_array((values, positions), shape=(count, self._size))

    def set_values(self, values: np.ndarray, layout: Layout) -> None:
        """Add the given displacements to the values that the other supports hold, and check that they agree."""
        given = dict(layout.given("point_displacement"))
        wanted = np.zeros(len(self._constraints))
        for k, (support, axis) in enumerate(self._constraints):
            if support in given:
                uniform = current_value(given[support])
                wanted[k] = self._work(support, axis, given[support]) if uniform is None else uniform[axis]
        state, kept = self._everywhere(values), self._table[self._kept]
        size = np.abs(wanted).max() + (np.abs(self._table) @ np.abs(state)).max()
        if self._kept:
            state[self._pivots] = np.linalg.solve(kept[:, self._pivots], wanted[self._kept] - kept @ state)
        for k in np.flatnonzero(np.abs(self._table @ state - wanted) > 1e-4 * size)[:1]:
            raise ValueError(f"{self._constraints[k][0]} contradicts another support that holds the same vertex")
        self._put(wanted[self._kept], values)

    def reactions(self, residual: np.ndarray) -> dict[PointSupport, np.ndarray]:
        forces = {support: np.zeros(len(self._direction)) for support in self._shares}
        for k, force in zip(self._kept, self._everywhere(residual)[self._pivots], strict=True):
            # Supports that hold one vertex along one axis share the force.
            same = np.flatnonzero((self._table == self._table[k]).all(axis=1))
            for support, axis in (self._constraints[other] for other in same):
                forces[support][axis] = force / len(same)
        return forces
