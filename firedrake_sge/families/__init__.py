"""The two families of elements. No other module tests an element's name."""

from collections.abc import Iterator

import finat.ufl
import firedrake as fd
import ufl

from ..elements.registration import DISPLACEMENT
from ..model.tensors import Expr
from .family import Family, Rules
from .huang_tang import HuangTang
from .lagrange import Lagrange

__all__ = ["Family", "HuangTang", "Lagrange", "Rules", "family_of", "family_of_space", "named_family"]

_NAMED = {family.name: family for family in (HuangTang(), Lagrange(2), Lagrange(3), Lagrange(4))}


def named_family(element: str | None, mesh: fd.MeshGeometry) -> Family:
    """The family that the argument `element` asks for on this mesh."""
    is_curved = mesh.ufl_coordinate_element().degree() > 1
    if element is None:
        return _NAMED["P3" if is_curved else "HT"]
    if not isinstance(element, str) or element not in _NAMED:
        raise ValueError(f"element must be None or one of {', '.join(map(repr, _NAMED))}; got {element!r}")
    if is_curved and not _NAMED[element].is_continuous:
        raise ValueError(
            'element="HT" needs straight cells, and this mesh has curved ones. Use element="P3", or read the mesh '
            "without curved=True"
        )
    return _NAMED[element]


def family_of(*fields: Expr) -> Family:
    """The family whose terms suit these vector fields. Any smooth element but "HT" gets those of Lagrange."""
    elements = [element for field in fields for element in _elements(field)]
    if any(DISPLACEMENT in repr(element) for element in elements):
        return HuangTang()
    return Lagrange(max([element.embedded_superdegree for element in elements], default=2))


def family_of_space(V: fd.FunctionSpace) -> Family:
    """The family whose displacements V holds."""
    if isinstance(V, ufl.FunctionSpace) and V.value_shape == (V.mesh().geometric_dimension,):
        element = V.ufl_element()
        if element.family() == DISPLACEMENT and not V.shape:
            return HuangTang()
        if element.family() == "Lagrange" and not V.finat_element.complex.is_macrocell():
            return Lagrange(element.degree())
    raise TypeError(f'V must be FunctionSpace(mesh, "HT", 2) or VectorFunctionSpace(mesh, "CG", k); got {V}')


def _elements(expression: Expr) -> Iterator[finat.ufl.FiniteElementBase]:
    """Of a mixed function, only the parts that are used."""
    if isinstance(expression, ufl.classes.FormArgument):
        yield expression.ufl_element()
    elif isinstance(expression, ufl.classes.Indexed) and _is_mixed(whole := expression.ufl_operands[0]):
        yield _part(whole.ufl_function_space(), expression.ufl_operands[1][0])
    else:
        for operand in expression.ufl_operands:
            yield from _elements(operand)


def _is_mixed(expression: Expr) -> bool:
    return isinstance(expression, ufl.classes.FormArgument) and type(expression.ufl_element()) is finat.ufl.MixedElement


def _part(space: ufl.FunctionSpace, index: ufl.core.multiindex.IndexBase) -> finat.ufl.FiniteElementBase:
    if not isinstance(index, ufl.classes.FixedIndex):
        return space.ufl_element()
    by_component = [part.ufl_element() for part in space for _ in range(part.value_size)]
    return by_component[int(index)]
