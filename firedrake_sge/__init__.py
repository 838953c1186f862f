"""Strain gradient elasticity in Firedrake."""
