"""One set of loads on a body."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True, eq=False)
class LoadCase:
    _: KW_ONLY
    body_force: object = None
    eigenstrain: object = None
