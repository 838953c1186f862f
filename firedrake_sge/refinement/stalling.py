"""Tells from the last few steps of refinement whether further ones would help."""

import math
from collections.abc import Sequence

import numpy as np

from ..body.equilibrium import Equilibrium
from ..parallel import gather
from ..placement import Skeleton
from ..placement.slenderness import thickness
from .estimate import Estimate, combined
from .target import Sighting, unbounded

# Refinement has stalled if this many steps have not cut the error by a tenth.
_PATIENCE = 3
# Without max_unknowns, no layer is chased that would take more.
_MANY_UNKNOWNS = 500_000
_HOPELESS_UNKNOWNS = 1e8
# Of the body's thickness. Without a smaller cell, rounding is not to blame.
_SMALL_CELL = 1e-4


class Progress:
    """What is kept of a step, whose fields would fill the memory."""

    def __init__(self, equilibria: Sequence[Equilibrium], estimates: Sequence[Estimate]) -> None:
        estimate, placement = combined(estimates), equilibria[0].body.placement
        self.unknowns, self.errors = equilibria[0].body.unknowns, [each.relative for each in estimates]
        self.relative, self.absolute = estimate.relative, estimate.absolute
        self.size = estimate.sighting.size if estimate.sighting else sum(e.totals.energy for e in equilibria)
        skeleton, worst = placement.skeleton, np.argsort(estimate.by_cell)[-1:]
        lengths = placement.coefficients.lengths(worst)
        coarseness = skeleton.volume[worst] ** (1 / skeleton.dimension) / np.where(lengths == 0, np.inf, lengths)
        candidates = gather(skeleton.comm, np.column_stack([estimate.by_cell[worst], coarseness]))
        #: The size of the cell with the most error, over the material's length. Zero if there is none.
        self.coarseness = float(candidates[candidates[:, 0].argmax(), 1])
        if (seen := estimate.sighting) and not seen.length:
            self.coarseness = 0.0
        self.seeks_a_load = skeleton.comm.allreduce(estimate.missed.sum()) > min(self.relative, 1) / 2


def out_of_reach(records: list[Progress], tolerance: float) -> str | None:
    """For a run with no limit of its own, which would go on until the memory is full."""
    last, recent = records[-1], records[-_PATIENCE - 1 :]
    if len(recent) <= _PATIENCE or last.unknowns < _MANY_UNKNOWNS / 10:
        return None
    rate = math.log(recent[0].relative / last.relative) / math.log(last.unknowns / recent[0].unknowns)
    # A slower rate is that of a layer or a singularity that is not yet resolved, and will rise.
    needed = last.unknowns * (last.relative / tolerance) ** (1 / max(rate, 1))
    if needed < _HOPELESS_UNKNOWNS:
        return None
    return f"it is out of reach, as it would take {needed:.0e} unknowns or more. To go further, give max_unknowns"


def stall(records: list[Progress], seen: Sighting | None, skeleton: Skeleton, max_unknowns: int | None) -> str | None:
    """Why further steps would not help. Until the cells resolve a layer, the error does stand still."""
    recent = records[-_PATIENCE - 1 :]
    if len(recent) <= _PATIENCE or min(record.absolute for record in recent[1:]) < 0.9 * recent[0].absolute:
        return None
    if any(record.seeks_a_load for record in recent):
        return None
    if max(record.coarseness for record in recent) > 0.1:
        # A layer along a side doubles its cells with each halving, where a corner only adds a few.
        growth = (recent[-1].unknowns - recent[-2].unknowns) / (recent[-2].unknowns - recent[-3].unknowns)
        needed = recent[-1].unknowns * min(growth, 4) ** math.log2(max(recent[-1].coarseness, 1))
        if growth < 1.5 or needed < (max_unknowns or _MANY_UNKNOWNS):
            return None
        return (
            f"a layer of width iota would take over {needed:.0e} unknowns in cells of this shape. Mesh it with flat "
            'cells that grow from about iota, where plot("error") shows it, or allow that many with max_unknowns'
        )
    gains = np.diff([record.size for record in recent])
    if seen and gains.sum() > max(0.003 * recent[-1].size, np.abs(gains).sum() / 2):
        return "the" + unbounded(seen).removeprefix("The")
    has_grown = (gains > 0).all() and gains.sum() > recent[-1].absolute ** 2 / 10 and recent[-1].relative > 1e-4
    if has_grown and not seen:
        return (
            "the energy grows with each step, so the problem seems to have no finite energy. Look for a point load, a "
            'jump in the given displacements, or a hinge, where plot("error") shows it'
        )
    if skeleton.anywhere(skeleton.height < _SMALL_CELL * thickness(skeleton)) or recent[-1].relative < 1e-6:
        return "the error no longer falls, as rounding has taken over"
    earlier = records[-3 * _PATIENCE :]
    if len(earlier) < 3 * _PATIENCE or min(record.absolute for record in earlier[1:]) < 0.9 * earlier[0].absolute:
        return None
    return 'the error no longer falls. Look where plot("error") shows it'
