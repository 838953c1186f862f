"""Exact solutions, the paper's tables, timings and comparisons. Each runs as ``python -m`` on its module."""
