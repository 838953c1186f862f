"""Derivatives through `firedrake.adjoint`."""
