"""Finds loads and eigenstrains too narrow for the quadrature points, by integrating them with many more."""

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_type

from ..forms.measures import measure
from ..model.tensors import Expr, as_ufl
from ..parallel import gather
from ..progress import warn
from .loads import AppliedLoads
from .transfer import leaves

# By the dimension of what is integrated over: some hundred points.
_FINE_DEGREE = {1: 200, 2: 40, 3: 16}
_NOTABLE = 0.01
_SWITCHES = (ufl.classes.Condition, ufl.classes.MinValue, ufl.classes.MaxValue)
_PEAKS = (ufl.classes.Exp, ufl.classes.Tanh, ufl.classes.Erf)


def missed_loads(loads: AppliedLoads) -> np.ndarray:
    """For each owned cell, the share of a load that the solve has missed there."""
    owned = loads.body.placement.skeleton.cell_space.dof_dset.size
    return sum((each for each in _missed(loads, _SWITCHES + _PEAKS).values() if each is not None), np.zeros(owned))


def warn_of_narrow_loads(loads: AppliedLoads, is_estimated: bool) -> None:
    """An estimate of the error counts what was missed. Each check compiles, so a plain solve has those of switches."""
    for name, missed in _missed(loads, _SWITCHES).items():
        if missed is None:
            warn(f"{name} is zero at every point tried. If it acts on a patch, let cells end where that does")
        elif not is_estimated and (share := loads.body.mesh.comm.allreduce(missed.sum())) > _NOTABLE:
            warn(
                f"{name} changes too abruptly within the cells, and its total may be off by {share:.0%}. Let cells end "
                "where it does, or give a tolerance"
            )


def _missed(loads: AppliedLoads, kinds: tuple[type, ...]) -> dict[str, np.ndarray | None]:
    """For each load that has one of these `kinds` of term. None if it is nowhere found."""
    mesh, data, degree = loads.body.mesh, loads.terms.data, loads.body.terms.rules.load
    given: list[tuple] = [("body_force", "dx", loads.terms.loads.body_force, None)]
    for name in ("traction", "pressure", "double_traction"):
        given += [(str(condition), "ds", value, condition) for condition, value in data.varying(name)]
    # The name, the domain, what is given, and what the solve has made of it.
    pairs = [
        (name, domain, *[value if condition is None else data.masked(condition, value)] * 2)
        for name, domain, value, condition in given if _has(value, kinds)
    ]  # fmt: skip
    if loads.eigenstrain and loads.terms.eigenstrain and any(_has(e, kinds) for e in leaves(loads.case.eigenstrain)):
        projected = loads.terms.eigenstrain.strain
        # A common heating is no part of its size.
        values = gather(mesh.comm, projected.dat.data_ro)
        common = as_ufl(np.median(values, axis=0) * (1 - 1e-6))
        pairs.append(("eigenstrain", "dx", loads.eigenstrain.expression() - common, projected - common))
    found: dict[str, np.ndarray | None] = {}
    for name, domain, *both in pairs:
        entries, taken = (list(value) if value.ufl_shape else [value] for value in both)
        w = fd.TestFunction(fd.VectorFunctionSpace(mesh, "DG", 0, dim=len(entries) + 1))
        fine = measure(domain, mesh, _FINE_DEGREE[mesh.topological_dimension - (domain == "ds")])
        form = ufl.dot(ufl.as_vector([*entries, sum(map(abs, entries))]), w) * fine
        form -= ufl.dot(ufl.as_vector([*taken, 0]), w) * measure(domain, mesh, degree)
        integrals = fd.assemble(form).dat.data_ro
        missed = np.abs(integrals[:, :-1]).sum(axis=1)
        gross = max(mesh.comm.allreduce(integrals[:, -1].sum()), mesh.comm.allreduce(missed.sum()))
        found[name if name not in found else f"{name}, load {len(found) + 1},"] = missed / gross if gross else None
    return found


def _has(value: object, kinds: tuple[type, ...]) -> bool:
    terms = [term for kind in kinds for term in extract_type(value, kind)] if isinstance(value, Expr) else []
    return any(ufl.domain.extract_domains(term) for term in terms)
