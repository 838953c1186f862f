"""Changes to the package's own kernels, and a view of when the form compiler runs.

A kernel is the package's own if it has one of its elements, `METADATA` on its measure, or a `Mark` in its
expression. Every other kernel comes out as Firedrake makes it.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cgen
import firedrake as fd
import loopy
import pytools.tag
import tsfc.driver
import ufl
from firedrake import interpolation
from loopy.target.c import CFamilyASTBuilder

_DIGEST = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:16]
_KEY = "firedrake_sge"
METADATA = {_KEY: _DIGEST}

# GCC drops a function's stack alignment if all its aligned stores go through pointers, and they then crash. One direct
# store keeps the alignment. With 512-bit vectors the fault is common, and they are no faster here.
# GCC 15's loop vectoriser turns some kernels into NaN, even at -O2.
# Ordering the instructions can take three quarters of GCC's time, and an x86 processor reorders them itself.
_PREAMBLE = """
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 15
#pragma GCC optimize("no-tree-vectorize")
#endif
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__)
#pragma GCC optimize("no-schedule-insns2")
#endif
#if defined(__GNUC__) && !defined(__clang__) && !defined(__INTEL_COMPILER) && defined(__AVX__)
#pragma GCC target("prefer-vector-width=256")
#define SGE_ALIGN_STACK { typedef double wide __attribute__((vector_size(32))); volatile wide w = {0}; (void)w; }
#else
#define SGE_ALIGN_STACK
#endif
"""

_watcher: ContextVar[Callable[[], None]] = ContextVar("watcher", default=lambda: None)


class Mark(fd.Constant):
    """The factor one. It makes an interpolation the package's own, as that has no measure to carry `METADATA`."""

    def _ufl_signature_data_(self, renumbering: dict) -> tuple:
        return (*super()._ufl_signature_data_(renumbering), _DIGEST)


@dataclass(frozen=True)
class _StaticTable(pytools.tag.Tag):
    """Loopy declares constant tables as local arrays, on which GCC spends three times as long."""


@contextmanager
def watching(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` before each kernel that is not in Firedrake's caches is compiled."""
    token = _watcher.set(callback)
    try:
        yield
    finally:
        _watcher.reset(token)


def _tuned(program: loopy.TranslationUnit) -> loopy.TranslationUnit:
    kernel = program.default_entrypoint
    temporaries = {
        name: variable if variable.initializer is None else variable.tagged(_StaticTable())
        for name, variable in kernel.temporary_variables.items()
    }
    align = loopy.CInstruction((), "SGE_ALIGN_STACK", id="align_stack", within_inames_is_final=True)
    return program.with_kernel(
        kernel.copy(
            temporary_variables=temporaries,
            instructions=[align, *kernel.instructions],
            preambles=(*kernel.preambles, ("00_firedrake_sge", _PREAMBLE)),
        )
    )


def tune_own_kernels(family_name: str) -> None:
    """From now on, give own kernels static tables and guard them against GCC's faults."""
    compile_integral, compile_expression = (
        tsfc.driver.compile_integral,
        interpolation.compile_expression_dual_evaluation,
    )
    declare = CFamilyASTBuilder.get_temporary_var_declarator

    def has_own(elements: Iterable[ufl.AbstractFiniteElement]) -> bool:
        return any(family_name in repr(element) for element in elements)

    def compile_own_integral(integral_data: Any, *arguments: Any, **options: Any) -> Any:
        _watcher.get()()
        kernel = compile_integral(integral_data, *arguments, **options)
        is_own = any(
            _KEY in integral.metadata() or has_own(ufl.algorithms.extract_elements(integral))
            for integral in integral_data.integrals
        )
        if is_own and kernel is not None and kernel.ast is not None:
            kernel.ast = _tuned(kernel.ast)
        return kernel

    def compile_own_expression(expression: ufl.core.expr.Expr, element: Any, **options: Any) -> Any:
        _watcher.get()()
        kernel = compile_expression(expression, element, **options)
        # Not `extract_elements`, which refuses the arguments of an adjoint interpolation.
        terminals = list(ufl.corealg.traversal.traverse_unique_terminals(expression))
        elements = [terminal.ufl_element() for terminal in terminals if isinstance(terminal, ufl.classes.FormArgument)]
        is_own = has_own([element, *elements]) or any(isinstance(terminal, Mark) for terminal in terminals)
        return kernel._replace(ast=_tuned(kernel.ast)) if is_own else kernel

    def declare_static(builder: Any, state: Any, variable: loopy.TemporaryVariable) -> cgen.Declarator:
        declarator = declare(builder, state, variable)
        return cgen.Static(cgen.Const(declarator)) if _StaticTable() in variable.tags else declarator

    tsfc.driver.compile_integral = compile_own_integral
    interpolation.compile_expression_dual_evaluation = compile_own_expression
    CFamilyASTBuilder.get_temporary_var_declarator = declare_static
