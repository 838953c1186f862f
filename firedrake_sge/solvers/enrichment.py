"""A few digits of the difference that a higher degree makes, without its matrix."""

import firedrake as fd
from firedrake.petsc import PETSc

from .algebra import store, times, transpose_times, vector_like, vector_of
from .equations import Equations, Loading
from .matrices import Matrices
from .multigrid.hierarchy import Nesting
from .solver import Solver

_MOST_STEPS, _LAST_STEPS = 40, 3


class Enrichment:
    """Conjugate gradients on the `richer` form's action. The preconditioner is Jacobi plus the `solver` of a Lagrange
    space that lies in the richer one, and `diagonal` stands for that of the richer matrix.

    On stretched cells, and in a material with soft deformations, it stalls in a way that looks like convergence.
    """

    def __init__(self, solver: Solver, richer: Equations, diagonal: PETSc.Vec) -> None:
        self._solver, self._richer, self._matrices = solver, richer, Matrices(richer, lmbda_cap=float("inf"))
        self._is_free = vector_like(richer.held, richer.held.array_r == 0)
        self._jacobi = self._is_free / diagonal
        self._inclusion = Nesting.identity(richer.space.mesh()).inclusion(solver.equations.space, richer.space)
        if richer.frame:
            self._inclusion = richer.frame.inverse.matMult(self._inclusion)

    def _preconditioned(self, residual: PETSc.Vec) -> PETSc.Vec:
        coarse = self._solver.preconditioned(transpose_times(self._inclusion, residual))
        return self._jacobi * residual + self._is_free * times(self._inclusion, coarse)

    def solve(self, loading: Loading, start: fd.Function, share: float, floor: float) -> fd.Function | None:
        """From the poorer solution `start`; None unless it settles.

        It has, once the last few steps gain less than this `share` of the energy that all have gained, or than `floor`.
        """
        x = self._is_free * times(self._inclusion, vector_of(start)) + self._richer.held * loading.values
        residual = self._is_free * (self._matrices.own_force(loading.force) - self._matrices.multiply(x))
        direction, last, gains = x * 0.0, 1.0, []
        for _ in range(_MOST_STEPS):
            guess = self._preconditioned(residual)
            if (product := guess.dot(residual)) > 0:
                direction, last = guess + direction * (product / last), product
                force = self._is_free * self._matrices.multiply(direction)
                length = product / direction.dot(force)
                x, residual = x + direction * length, residual - force * length
                gains.append(length * product)
            if product <= 0 or sum(gains[-_LAST_STEPS:]) < max(share * sum(gains), floor):
                frame = self._richer.frame
                return store(times(frame.matrix, x) if frame else x, fd.Function(self._richer.space))
        return None
