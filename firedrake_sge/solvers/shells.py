"""Python functions as PETSc's matrices and preconditioners, and the errors that they raise."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from firedrake.petsc import PETSc

VectorMap = Callable[[PETSc.Vec], PETSc.Vec]

_raised: ContextVar[list[BaseException]] = ContextVar("raised")


class Map:
    """A linear map, as the context of a matrix or a preconditioner."""

    def __init__(self, function: VectorMap) -> None:
        self._function = function

    def mult(self, _: object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            self._function(x).copy(y)
        except BaseException as error:
            _raised.get([]).append(error)
            raise

    apply = mult


def shell(function: VectorMap, layout: PETSc.Vec, is_symmetric: bool = True) -> PETSc.Mat:
    matrix = PETSc.Mat().createPython([layout.getSizes()] * 2, Map(function), comm=layout.comm).setUp()
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric)
    return matrix


@contextmanager
def errors_of_callbacks() -> Iterator[None]:
    """Raise what a `Map` raised. On its way out through C, it becomes a `PETSc.Error` or a `SystemError`."""
    raised: list[BaseException] = []
    token = _raised.set(raised)
    try:
        yield
    except Exception:
        if raised:
            raise raised[0] from None
        raise
    finally:
        _raised.reset(token)
