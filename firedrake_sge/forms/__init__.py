"""The interior penalty method as UFL forms."""

from .api import bilinear_form, essential_bcs, linear_form
from .hybrid import hybrid_forms, hybrid_space

__all__ = ["bilinear_form", "essential_bcs", "hybrid_forms", "hybrid_space", "linear_form"]
