"""Finds loads that are too narrow for the quadrature points, by integrating them again with many more."""

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_type

from ..forms.measures import measure
from ..model.tensors import Expr
from ..progress import warn
from .loads import AppliedLoads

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
            warn(f"{name} is zero at every point tried. If it acts on a patch, give that patch a boundary of its own")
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
    found: dict[str, np.ndarray | None] = {}
    for name, domain, value, condition in (each for each in given if _has(each[2], kinds)):
        value = value if condition is None else data.masked(condition, value)
        entries = list(value) if value.ufl_shape else [value]
        w = fd.TestFunction(fd.VectorFunctionSpace(mesh, "DG", 0, dim=len(entries) + 1))
        fine = measure(domain, mesh, _FINE_DEGREE[mesh.topological_dimension - (domain == "ds")])
        form = ufl.dot(ufl.as_vector([*entries, sum(map(abs, entries))]), w) * fine
        form -= ufl.dot(ufl.as_vector([*entries, 0]), w) * measure(domain, mesh, degree)
        integrals = fd.assemble(form).dat.data_ro
        missed = np.abs(integrals[:, :-1]).sum(axis=1)
        gross = max(mesh.comm.allreduce(integrals[:, -1].sum()), mesh.comm.allreduce(missed.sum()))
        found[name if name not in found else f"{name}, load {len(found) + 1},"] = missed / gross if gross else None
    return found


def _has(value: Expr | None, kinds: tuple[type, ...]) -> bool:
    terms = [] if value is None else [term for kind in kinds for term in extract_type(value, kind)]
    return any(ufl.domain.extract_domains(term) for term in terms)
