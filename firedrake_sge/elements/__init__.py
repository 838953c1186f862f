"""The finite elements "HT" and "HTW". Importing this registers them; nothing here knows of elasticity."""

from .interpolation import interpolate
from .registration import register

register()

__all__ = ["interpolate"]
