"""Strain gradient elasticity in Firedrake."""

from .elements import interpolate

__all__ = ["interpolate"]
