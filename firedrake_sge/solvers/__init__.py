"""The direct, multigrid and hybrid solvers."""

from .choice import check_solver
from .driver import Result, solve_system
from .hybrid_forms import hybrid_forms, hybrid_space

__all__ = ["Result", "check_solver", "hybrid_forms", "hybrid_space", "solve_system"]
