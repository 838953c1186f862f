"""The direct, multigrid and hybrid solvers."""

from .driver import Result, check_solver, solve_system

__all__ = ["Result", "check_solver", "solve_system"]
