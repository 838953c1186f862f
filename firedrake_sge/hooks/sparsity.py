"""Tell Firedrake where a matrix's entries are. It would count them in a hash table, and insert each as a zero."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyop2 import sparsity


@contextmanager
def known_pattern(lengths: tuple[np.ndarray, np.ndarray], csr: tuple[np.ndarray, np.ndarray] | None) -> Iterator[None]:
    """For the one matrix that the block assembles. Of a "baij" matrix, all of this counts blocks.

    `lengths` are each owned row's entries in this rank's columns and in the others, and must be exact. `csr` has the
    rows' starts and their columns, if those are known too.
    """
    original = sparsity.build_sparsity, sparsity.fill_with_zeros
    sparsity.build_sparsity = lambda _: lengths
    if csr is not None:
        sparsity.fill_with_zeros = lambda matrix, *_, **__: matrix.setPreallocationCSR(csr)
    try:
        yield
    finally:
        sparsity.build_sparsity, sparsity.fill_with_zeros = original
