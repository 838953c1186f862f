import firedrake as fd
import numpy as np
import pytest

from firedrake_sge.hooks.sparsity import known_pattern


def test_firedrake_takes_the_lengths_and_petsc_checks_them():
    def mass_matrix():
        V = fd.FunctionSpace(fd.UnitSquareMesh(1, 1), "DG", 1)
        return fd.assemble(fd.TrialFunction(V) * fd.TestFunction(V) * fd.dx, mat_type="aij").petscmat

    def lengths(length):
        return np.full(6, length, fd.PETSc.IntType), np.zeros(6, fd.PETSc.IntType)

    with known_pattern(lengths(3), None):
        assert mass_matrix().getRowSum().sum() == pytest.approx(1)
    full = np.arange(0, 37, 6, dtype=fd.PETSc.IntType), np.tile(np.arange(6, dtype=fd.PETSc.IntType), 6)
    with known_pattern(lengths(3), full):
        assert len(mass_matrix().getValuesCSR()[1]) == 36
    for wrong in 2, 4:
        with known_pattern(lengths(wrong), None), pytest.raises(fd.PETSc.Error):
            mass_matrix()
    assert mass_matrix().getRowSum().sum() == pytest.approx(1)
