"""The interior penalty method as UFL forms."""

from .api import bilinear_form, essential_bcs, linear_form
from .discretisation import Discretisation
from .scheme import Scheme

__all__ = ["Discretisation", "Scheme", "bilinear_form", "essential_bcs", "linear_form"]
