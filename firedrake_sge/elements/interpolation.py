"""The paper's commuting interpolants."""

from typing import Any

import firedrake as fd
import ufl

from .registration import COMMUTING, DISPLACEMENT, POTENTIALS


def interpolate(expression: Any, V: Any) -> fd.Function:
    """The paper's I_h into "HT", or I_h^W into "HTW": div I_h = Q_h div and curl I_h^W = I_h curl.

    It differs from `Function.interpolate` in the rotations alone, which it takes from the local P2
    projection of the field (for "HTW", of its curl). So it changes a function that is already in `V`.
    """
    element = V.ufl_element() if hasattr(V, "ufl_element") else None
    if element is None or element.family() not in (DISPLACEMENT, *POTENTIALS.values()) or element.num_sub_elements:
        raise ValueError(f'V must be an "HT" or "HTW" function space; got {element or V!r}')
    expression = ufl.as_vector(expression) if isinstance(expression, tuple | list) else ufl.as_ufl(expression)
    if expression.ufl_shape != V.value_shape:
        raise ValueError(f"expression has shape {expression.ufl_shape}, but V has shape {V.value_shape}")
    commuting = fd.Function(fd.FunctionSpace(V.mesh(), element.reconstruct(variant=COMMUTING)))
    return fd.Function(V, val=commuting.interpolate(expression).dat.data_ro_with_halos.copy())
