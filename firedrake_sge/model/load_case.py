"""One set of loads on a body."""

from collections.abc import Sequence
from dataclasses import dataclass

from .conditions import Condition, Conditions, as_conditions


@dataclass(frozen=True, eq=False, init=False)
class LoadCase:
    """Loads for `solve_cases`.

    Parameters
    ----------
    bcs
        Loads, which add to the common ones. A support must be one of the common ones, and gives it other values.
    body_force, eigenstrain
        As in `solve`.
    """

    bcs: Sequence[Condition]
    body_force: object
    eigenstrain: object

    def __init__(self, bcs: Conditions = (), *, body_force: object = None, eigenstrain: object = None) -> None:
        vars(self).update(bcs=tuple(as_conditions(bcs)), body_force=body_force, eigenstrain=eigenstrain)
