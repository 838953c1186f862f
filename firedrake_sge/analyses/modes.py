"""`modes`: from a mesh, a material, a density and supports to natural frequencies and mode shapes."""

import math
import time
from dataclasses import replace
from numbers import Integral
from typing import cast

import firedrake as fd
import numpy as np
from pyadjoint import annotate_tape

from ..compilation import announcing, compile_together
from ..families import named_family
from ..forms.discretisation import checked_scheme
from ..forms.inertia import Inertia
from ..model.conditions import Clamped, Condition, Floating, Pinned, PointSupport, Roller, Symmetry
from ..model.scheme import Scheme
from ..model.tensors import current_value, tensor_data
from ..parallel import together
from ..placement import Conditions, Materials
from ..placement.layout import as_conditions
from ..placement.skeleton import check_mesh
from ..progress import Stages, logger
from ..results.modes import Modes
from ..results.solution import Solution
from ..solvers import Equations, Result, Solver
from ..solvers.eigen import choose_for_modes, eigenpairs
from ..solvers.pencil import Pencil, assemble_mass
from ..solvers.slepc import require_slepc
from .case import Case, Settings
from .equilibrium import Equilibrium, placed

# The shift misses `near` by this share of ω², so that the matrix is regular even if `near` is a natural frequency.
_DETUNING = 1.3e-3
# Of μ / (ρ L²). With a smaller shift, a free body's matrix would be nearly singular.
_LEAST_SHIFT = 1e-4


def modes(
    mesh: fd.MeshGeometry,
    material: Materials,
    *,
    density: object,
    inertia_length: object = 0,
    count: int = 6,
    near: float = 0,
    bcs: Conditions = (),
    element: str | None = None,
    scheme: Scheme | None = None,
) -> Modes:
    """The free vibrations of a body with the kinetic energy ½ ∫ ρ (|u̇|² + d² |∇u̇|²).

    Parameters
    ----------
    mesh, material, element, scheme
        As in `solve`.
    density, inertia_length
        ρ and d. Each is a number, a scalar UFL expression, or a dict from region to these.
    count
        How many modes. A repeated frequency counts as often as it has shapes.
    near
        The modes are those closest to this frequency, in cycles per unit time.
    bcs
        Supports that do not move. The rigid motions that they leave are modes of frequency zero, unless `Floating()`
        takes them away.

    Returns
    -------
    A sequence of `Solution`s, orthonormal in ∫ ρ (u·v + d² ∇u:∇v). Its `frequencies` are in cycles per unit
    time, rising.
    """
    check_mesh(mesh)
    conditions = as_conditions(bcs)
    with together(mesh.comm):
        require_slepc()
        count, near = _checked_count(count), _checked_frequency(near)
        _check_at_rest(conditions, mesh.geometric_dimension)
    if annotate_tape():
        raise NotImplementedError("modes has no derivative for firedrake.adjoint. Call it inside stop_annotating()")
    settings = Settings(named_family(element, mesh), checked_scheme(scheme), "auto", None)
    with announcing(mesh.comm):
        # Inertia is this problem's body force, and moves to the unfolded mesh in that place.
        case = Case(mesh, material, (density, inertia_length), [*conditions, Floating()], None).unfolded()
        inertia = Inertia(case.mesh, settings.family, *cast(tuple[object, object], case.body_force))
        body = Equilibrium(placed(case), None, settings)
        body.check()
        with_rigid = not any(isinstance(condition, Floating) for condition in conditions)
        results = _solve(body, inertia, count, 2 * math.pi * near, with_rigid)
        frequencies = [math.sqrt(result.work) / (2 * math.pi) for result in results]
        return Modes([_shape(body, *pair) for pair in zip(results, frequencies, strict=True)], frequencies)


def _checked_count(count: int) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool):
        raise TypeError(f"count must be a whole number; got {count!r}")
    if count < 1:
        raise ValueError(f"count must be 1 or more; got {count}")
    return int(count)


def _checked_frequency(near: object) -> float:
    value = current_value(tensor_data("near", near, [()]))
    if value is None or not 0 <= value < 1e150:
        raise ValueError(f"near must be one frequency, and zero or more; got {near}")
    return float(value)


def _check_at_rest(conditions: list[Condition], dimension: int) -> None:
    for condition in conditions:
        if not isinstance(condition, Clamped | Pinned | Symmetry | Roller | PointSupport | Floating):
            raise ValueError(f"bcs of modes must hold supports alone, but {condition} is a load")
        for name, data in condition.data(dimension).items():
            if data is not None and ((value := current_value(data)) is None or value.any()):
                given = name.replace("_", " ")
                raise ValueError(f"The supports of modes must be at rest, but {condition} has a {given}")


def _solve(body: Equilibrium, inertia: Inertia, count: int, near: float, with_rigid: bool) -> list[Result]:
    """`near` is an angular frequency."""
    equations, V = body.problem.equations(), body.problem.space
    rigid_count = sum(part.motions.shape[1] for part in body.loose)
    unknowns = V.dim() - round(equations.held.sum()) - (0 if with_rigid else rigid_count)
    if count > unknowns:
        raise ValueError(f"count is {count:,}, but the supports leave only {unknowns:,} unknowns. Use a finer mesh")
    if shift := _shift(body, inertia, near):
        equations = _shifted(equations, inertia, shift)
    name, stages = choose_for_modes(equations, count), Stages(V.comm, V.dim())
    mass = inertia.mass(fd.TrialFunction(V), fd.TestFunction(V))
    with Solver(equations, name) as solver:
        parts = solver, body.floating, body.problem
        forms = [*solver.forms(with_correction=name == "direct"), *body.floating.forms(), *body.balance.forms()]
        compile_together(V.comm, [*forms, mass], [step for part in parts for step in part.interpolations()])
        start = time.perf_counter()
        with stages(f"Assembling {V.dim():,} unknowns"):
            if not shift:
                body.floating.hold(equations.held)
            solver.assemble()
            pencil = Pencil(solver, assemble_mass(mass), shift, body.floating.motions())
        with stages(f"Finding {count} modes with the {name} solver"):
            solver.set_up()
            results = eigenpairs(pencil, count, near, with_rigid)
        del pencil  # The end of the block frees its matrix too.
    if V.comm.rank == 0:
        seconds = time.perf_counter() - start
        logger.info(f"Found {count} modes of {V.dim():,} unknowns with the {name} solver in {seconds:.3g} s")
    return results


def _shift(body: Equilibrium, inertia: Inertia, near: float) -> float:
    if body.loose:
        shear = min(body.placement.mesh.comm.allgather(body.placement.coefficients.cell_mean("mu").min(initial=np.inf)))
        if near**2 < _LEAST_SHIFT * shear / inertia.density.largest / max(part.size for part in body.loose) ** 2:
            return 0.0
    return (1 - _DETUNING) * near**2


def _shifted(equations: Equations, inertia: Inertia, shift: float) -> Equations:
    factor, stiffness = fd.Constant(shift), equations.stiffness
    return replace(equations, stiffness=lambda u, v: stiffness(u, v) - inertia.mass(factor * u, v), definite=False)


def _shape(body: Equilibrium, result: Result, frequency: float) -> Solution:
    totals = body.totals(result)
    return Solution(
        body.response(result), iterations=result.iterations, energy=totals.energy, reactions=totals.reactions,
        point_reactions=[(support.at, force) for support, force in totals.point_reactions.items()], frequency=frequency,
    )  # fmt: skip
