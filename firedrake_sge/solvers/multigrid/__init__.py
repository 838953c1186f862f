"""Multigrid on nested spaces."""
