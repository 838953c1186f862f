"""Results that have no derivative. They go on the tape all the same, so that taking one raises."""

from collections.abc import Iterator, Sequence

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import AdjFloat, Block, OverloadedType, annotate_tape, get_working_tape
from pyadjoint.block_variable import BlockVariable

from ..body.transfer import leaves
from ..model.tensors import Expr
from ..parallel import anywhere


def inputs_of(data: object) -> list[OverloadedType]:
    """What could be a control in some of a user's arguments."""
    found: dict[int, OverloadedType] = {}
    for leaf in leaves(data):
        if isinstance(leaf, Expr):
            constants = sorted(ufl.algorithms.extract_type(leaf, fd.Constant), key=lambda constant: constant.count())
            found |= {id(terminal): terminal for terminal in (*ufl.algorithms.extract_coefficients(leaf), *constants)}
        elif isinstance(leaf, AdjFloat):
            found[id(leaf)] = leaf
    return list(found.values())


class Recorded:
    """The value that an input had when a block was recorded."""

    def __init__(self, item: OverloadedType) -> None:
        self._values = _values(item).copy()

    def differs_from(self, item: OverloadedType, share: float = 1e-12) -> bool:
        """Collective, for what lives on a mesh."""
        differs = np.abs(_values(item) - self._values) > share * np.abs(self._values).max(initial=0)
        return anywhere(item.comm, differs) if isinstance(item, fd.Function | fd.MeshGeometry) else bool(differs.any())


def _values(item: OverloadedType) -> np.ndarray:
    if isinstance(item, float):
        return np.array([float(item)])
    return (item.coordinates if isinstance(item, fd.MeshGeometry) else item).dat.data_ro


class _Refusal(Block):
    def __init__(self, inputs: Sequence[OverloadedType], reason: str) -> None:
        super().__init__()
        self._reason, self._recorded = reason, [Recorded(item) for item in inputs]
        self._tape = get_working_tape()
        for item in inputs:
            self.add_dependency(item)

    def _refuse(self, *arguments: object, **options: object) -> None:
        raise NotImplementedError(self._reason)

    evaluate_adj_component = evaluate_tlm_component = evaluate_hessian_component = _refuse

    def recompute_component(
        self, inputs: list[OverloadedType], block_variable: BlockVariable, idx: int, prepared: object
    ) -> None:
        has_changed = any(recorded.differs_from(item) for recorded, item in zip(self._recorded, inputs, strict=True))
        if has_changed and any(block_variable in block.get_dependencies() for block in self._tape.get_blocks()):
            self._refuse()
        if isinstance(block_variable.output, float):
            # No block has used it. It was only looked at, or it is the functional itself.
            block_variable.checkpoint = _Unknown(self._reason) if has_changed else block_variable.output


class _Unknown:
    """Raises when a reduced functional scales it for its result."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __mul__(self, factor: float) -> None:
        raise NotImplementedError(self._reason)


def record_refusal(inputs: Sequence[OverloadedType], outputs: Sequence[OverloadedType], reason: str) -> None:
    block = _Refusal(inputs, reason)
    get_working_tape().add_block(block)
    for output in outputs:
        block.add_output(output.create_block_variable())


class _RefusingArray(np.ndarray):
    """Each single number that is taken from it, or computed from it, is the output of a `_Refusal`."""

    source: tuple[Sequence[OverloadedType], str] | None

    def __array_finalize__(self, parent: object) -> None:
        self.source = getattr(parent, "source", None)

    def _marked(self, value: object) -> object:
        if not isinstance(value, float) or self.source is None or not annotate_tape():
            return value
        number = AdjFloat(value)
        record_refusal(self.source[0], [number], self.source[1])
        return number

    def __getitem__(self, index: object) -> object:  # type: ignore[override]
        return self._marked(super().__getitem__(index))  # type: ignore[call-overload]

    def __iter__(self) -> Iterator[object]:  # type: ignore[override]
        return (self[k] for k in range(len(self)))

    def __array_wrap__(self, array: np.ndarray, context: object = None, return_scalar: bool = False) -> object:  # type: ignore[override]
        return self._marked(array.item()) if array.ndim == 0 else super().__array_wrap__(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))


def refusing(values: np.ndarray, inputs: Sequence[OverloadedType], reason: str) -> np.ndarray:
    array = values.view(_RefusingArray)
    array.source = inputs, reason
    return array
