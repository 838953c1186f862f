"""Eigenpairs, on SLEPc."""
