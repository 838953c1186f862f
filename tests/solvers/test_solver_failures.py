"""A solve that goes wrong says so, whatever its options."""

import logging
import math

import firedrake as fd
import pytest
from helpers import unit_mesh
from solver_cases import PAIRS, distance, weighed_down

import firedrake_sge as sge
from firedrake_sge.benchmarks.thin import ThinPart
from firedrake_sge.solvers import Solver, choice, cholesky
from firedrake_sge.solvers.eigen.pencil import Pencil

FACTORISE = {"ksp_type": "preonly", "pc_type": "lu"}
WRONG_OPTIONS = {
    "one factorisation": FACTORISE,
    "one factorisation by MUMPS": FACTORISE | {"pc_factor_mat_solver_type": "mumps"},
    "one application": {"ksp_type": "preonly"},
    "no solver": {"ksp_type": "preonly", "pc_type": "none"},
    "no test": {"ksp_max_it": 1, "ksp_convergence_test": "skip"},
    "no norm": {"ksp_type": "richardson", "ksp_norm_type": "none", "ksp_max_it": 2},
    "in place": {"ksp_type": "preonly", "pc_type": "icc", "pc_factor_in_place": None},
}


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, 499])
def test_any_options_give_the_right_field_or_an_error(element, solver, lmbda):
    mesh, refused = unit_mesh(2, 4), []
    expected = weighed_down(mesh, lmbda, element=element)
    for name, options in WRONG_OPTIONS.items():
        try:
            solution = weighed_down(mesh, lmbda, element=element, solver=solver, solver_parameters=options)
        except (fd.ConvergenceError, ValueError):
            refused.append(name)
        else:
            assert distance(solution, expected) < 1e-6, name
    assert "no solver" in refused


def test_a_factorisation_does_not_solve_with_a_capped_lambda():
    problem = {"bcs": [sge.Symmetry((1, 3)), sge.Traction(2, (1, 0))], "solver": "multigrid"}
    mesh, material = unit_mesh(2, 4), sge.Material.from_young(1, 0.499, 0.1)
    with pytest.raises(fd.ConvergenceError, match="relative residual.*'preonly' needs an exact preconditioner"):
        sge.solve(mesh, material, **problem, solver_parameters=WRONG_OPTIONS["one factorisation by MUMPS"])
    factorised = {"fieldsplit_u": {"pc_type": "cholesky"}}
    solution = sge.solve(mesh, material, **problem, solver_parameters=factorised)
    assert solution.at((1, 0.5))[0] == pytest.approx(1 - 0.499**2)


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, 1e6])
def test_a_loosened_tolerance_is_accepted(element, solver, lmbda):
    mesh, choice = unit_mesh(2, 8), {"element": element, "solver": solver}
    tight = weighed_down(mesh, lmbda, **choice)
    loose = weighed_down(mesh, lmbda, **choice, solver_parameters={"ksp_rtol": 1e-3})
    assert loose.iterations < tight.iterations or tight.iterations == 1
    assert distance(loose, tight) < 1e-2


def test_a_beam_too_slender_for_double_precision_is_refused_with_advice_that_works():
    def tip(cells, layers, **choice):
        mesh = fd.RectangleMesh(cells, layers, 2e4, 1)
        return sge.solve(mesh, sge.Material(1, 0, 1), bcs=sge.Clamped(1), body_force=(0, 1), **choice).at((2e4, 0))[1]

    advice = 'double precision. Use element="P3".*longer cells'
    with pytest.raises((fd.ConvergenceError, ValueError), match=advice), pytest.warns(UserWarning, match="stretched"):
        tip(100, 1, element="HT")
    assert tip(20, 1, element="P3") == pytest.approx(2e4**4 / 8 / (2 * (1 / 12 + 1)), rel=0.01)


@pytest.mark.parametrize(("element", "solver"), PAIRS)
@pytest.mark.parametrize("lmbda", [1, 1e6])
def test_too_small_a_penalty_is_named(element, solver, lmbda):
    with pytest.raises(ValueError, match="not positive definite.*penalty is too small"):
        weighed_down(unit_mesh(2, 6), lmbda, 1, element=element, solver=solver, scheme=sge.Scheme(penalty=0.5))


@pytest.mark.parametrize(("solver", "lmbda"), [("multigrid", 1), ("multigrid", 1e6), ("hybrid", 1), ("direct", 1e6)])
def test_a_solve_that_stops_short_raises_with_the_reason(solver, lmbda):
    with pytest.raises(fd.ConvergenceError, match="after 1 iterations.*DIVERGED_MAX_IT"):
        weighed_down(unit_mesh(2, 4), lmbda, solver=solver, solver_parameters={"ksp_max_it": 1})


@pytest.mark.parametrize("lmbda", [1, math.inf])
def test_a_load_that_is_not_finite_is_named(lmbda):
    mesh = unit_mesh(2, 2)
    force = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1))
    force.dat.data[4] = math.nan
    with pytest.raises(ValueError, match="finite"):
        sge.solve(mesh, sge.Material(1, lmbda, 0.1), bcs=[sge.Clamped("on_boundary")], body_force=force)


def test_options_are_laid_over_the_preset_and_do_not_outlive_the_solve():
    mesh = unit_mesh(2, 8)
    before = fd.PETSc.Options().getAll()
    light = weighed_down(mesh, solver="multigrid", solver_parameters={"mg_levels": {"ksp_max_it": 1}})
    exact = weighed_down(mesh, solver="multigrid", solver_parameters={"pc_type": "cholesky"})
    assert exact.iterations <= 2 < weighed_down(mesh, solver="multigrid").iterations < light.iterations
    assert fd.PETSc.Options().getAll() == before


def test_bad_arguments_are_refused():
    mesh = unit_mesh(2, 2)
    with pytest.raises(ValueError, match="'auto', 'direct', 'multigrid', 'hybrid'; got 'mumps'"):
        weighed_down(mesh, solver="mumps")
    with pytest.raises(TypeError, match="solver_parameters must be a dict"):
        weighed_down(mesh, solver_parameters="-ksp_monitor")
    with pytest.raises(ValueError, match="solver_parameters.*(?s:.*)nonsense"):
        weighed_down(mesh, solver_parameters={"ksp_type": "nonsense"})


@pytest.mark.parametrize(("lmbda", "name"), [(1, "ksp_rtoll"), (1e6, "mat_mumps_icntl_14")])
def test_an_option_that_petsc_does_not_read_is_named(lmbda, name):
    with pytest.warns(UserWarning, match=f"did not read '{name}' of"):
        weighed_down(unit_mesh(2, 2), lmbda, solver_parameters={name: 30, "ksp_max_it": 100})


def test_mumps_gets_more_work_space_when_it_asks(monkeypatch):
    retries, forget = [], cholesky._forget_factor
    monkeypatch.setattr(cholesky, "_forget_factor", lambda pc: retries.append(forget(pc)))
    mesh, before = unit_mesh(2, 24), fd.PETSc.Options().getAll()
    starved = weighed_down(mesh, solver_parameters={"mat_mumps_icntl_14": -60})
    assert retries and distance(starved, weighed_down(mesh)) < 1e-10
    assert fd.PETSc.Options().getAll() == before


def test_auto_turns_to_the_direct_solver_when_multigrid_stalls(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "firedrake_sge")
    part, steps, solve = ThinPart("strip", 1000, 100, 4), [], Solver._solve
    expected = part.deflection(solver="direct")

    def counted(solver, *arguments):
        try:
            return solve(solver, *arguments)
        finally:
            steps.append(solver.iteration._ksp.getIterationNumber())

    monkeypatch.setattr(Solver, "_solve", counted)
    monkeypatch.setattr("firedrake_sge.body.body.choose", lambda *_: "multigrid")
    monkeypatch.setattr(choice, "_ITERATIONS_OF_A_SOLVE", 10)
    assert part.deflection() == pytest.approx(expected, rel=1e-9)
    assert "Multigrid has stalled" in caplog.text and steps[0] < 40


def test_the_estimate_follows_the_solver_and_its_failure_costs_nothing(monkeypatch):
    names, set_up = [], Solver.set_up

    def failing(solver):
        names.append(solver.preset.name)
        if solver.equations.family.name == "P3":
            raise MemoryError("No room")
        set_up(solver)

    expected = weighed_down(mesh := unit_mesh(2, 3))
    monkeypatch.setattr(Solver, "set_up", failing)
    for solver, request in ("direct", {"estimate_error": True}), ("multigrid", {"tolerance": 0.01}):
        with pytest.warns(UserWarning, match="The solution stands, but its error is None.*No room"):
            solution = weighed_down(mesh, solver=solver, **request)
        assert names[-2:] == [solver] * 2 and solution.error is None and distance(solution, expected) < 1e-8


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("call", [1, 4])
def test_modes_raises_the_real_error(error, call, monkeypatch):
    calls, response = [], Pencil.response

    def failing(*arguments):
        calls.append(None)
        if len(calls) == call:
            raise error
        return response(*arguments)

    monkeypatch.setattr(Pencil, "response", failing)
    with pytest.raises(error):
        ThinPart("strip", 200, 25, 2).frequency()


def test_an_interrupted_save_raises_the_interrupt_and_leaves_no_file(monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def close_badly(file, *_):
        file.close()
        raise fd.PETSc.Error(76)

    solution = weighed_down(unit_mesh(2, 2))
    monkeypatch.setattr(fd.CheckpointFile, "save_function", interrupt)
    monkeypatch.setattr(fd.CheckpointFile, "__exit__", close_badly)
    with pytest.raises(KeyboardInterrupt):
        solution.save(tmp_path / "part.h5")
    assert not list(tmp_path.iterdir())
