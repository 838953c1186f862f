"""The cost of many loads on one body, against that of one plain solve."""

import logging
import time
from collections.abc import Iterator
from functools import partial

import firedrake as fd
import firedrake.adjoint as adjoint
import numpy as np

import firedrake_sge as sge
from firedrake_sge.benchmarks.arguments import parse, parser_for
from firedrake_sge.benchmarks.bracket import BCS, bracket
from firedrake_sge.benchmarks.cells import porous_cell
from firedrake_sge.benchmarks.reports import Row, write_table
from firedrake_sge.benchmarks.timing import least_seconds
from firedrake_sge.families import named_family
from firedrake_sge.progress import logger

MATERIAL = sge.Material(1, 1.5, 0.1)
# Gmsh's sizes for some 20,000 unknowns.
CELL_SIZES, BRACKET_SIZES = {"HT": 0.2, "P3": 0.16}, {"HT": 0.38, "P3": 0.3}
# The first may compile. Each run has a new mesh, which has kept no space or sparsity.
_ROUNDS = 3


def _row(name: str, element: str, unknowns: int, one: float, many: float) -> Row:
    times = {"solve (s)": one, "job (s)": many, "ratio": many / one}
    return {"job": name, "element": element, "unknowns": unknowns} | times


def _gradient(element: str) -> Row:
    """The second of two runs, as the first compiles."""
    for _ in range(2):
        mesh = bracket(BRACKET_SIZES[element])
        iota = fd.Function(fd.FunctionSpace(mesh, "R", 0), val=0.1)
        with adjoint.set_working_tape():
            adjoint.continue_annotation()
            start = time.process_time()
            solution = sge.solve(mesh, sge.Material(1, 1.5, iota), bcs=BCS, element=element, solver="direct")
            solved = time.process_time()
            adjoint.pause_annotation()
            adjoint.ReducedFunctional(solution.energy(), adjoint.Control(iota)).derivative()
    unknowns = solution.u.function_space().dim()
    return _row("a gradient, after its solve", element, unknowns, solved - start, time.process_time() - solved)


def rows(element: str) -> Iterator[Row]:
    cell, stretch = partial(porous_cell, 3, 0.3, CELL_SIZES[element]), -np.diag([1.0, 0, 0])
    plain = partial(sge.solve, material=MATERIAL, bcs=sge.Floating(), eigenstrain=stretch, element=element)
    whole = partial(sge.unit_cell, material=MATERIAL, element=element)
    unknowns = named_family(element, mesh := cell()).space(mesh).dim()
    yield _row("six strains of a cell", element, unknowns, *least_seconds([plain, whole], _ROUNDS, cell))

    part, forces = partial(bracket, BRACKET_SIZES[element]), np.random.default_rng(0).normal(size=(10, 2, 3))
    cases = {k: sge.LoadCase(sge.Traction("tip", t), body_force=k % 2 * f) for k, (t, f) in enumerate(forces)}
    options: dict = {"material": MATERIAL, "element": element, "solver": "direct"}
    plain, ten = partial(sge.solve, bcs=BCS, **options), partial(sge.solve_cases, cases=cases, bcs=BCS[0], **options)
    unknowns = named_family(element, mesh := part()).space(mesh).dim()
    yield _row("ten cases", element, unknowns, *least_seconds([plain, ten], _ROUNDS, part))
    yield _gradient(element)


def main() -> None:
    parser = parser_for("cases", __doc__)
    parser.add_argument("--element", choices=CELL_SIZES, action="append")
    options = parse(parser)
    logger.setLevel(logging.WARNING)
    table = [row for element in options.element or CELL_SIZES for row in rows(element)]
    print(write_table(options.output / "cases", "Many loads on one body, in CPU seconds", table))


if __name__ == "__main__":
    main()
