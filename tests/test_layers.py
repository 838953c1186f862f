"""Imports point down the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    table = (ROOT / "docs" / "architecture.md").read_text().split("\n\n")[2].splitlines()[2:]
    depth = {name: k for k, row in enumerate(table) for name in re.findall(r"`(\w+)", row.split("|")[1])}
    imports = set()
    for source in (ROOT / "firedrake_sge").rglob("*.py"):
        parts = source.relative_to(ROOT / "firedrake_sge").with_suffix("").parts
        for node in ast.walk(ast.parse(source.read_text())):
            if (
                isinstance(node, ast.ImportFrom)
                and node.level == len(parts)
                and parts[0] not in ("__init__", "benchmarks")
            ):
                targets = [node.module] if node.module else [alias.name for alias in node.names]
                imports.update((parts[0], target.split(".")[0]) for target in targets)
    assert imports
    assert [(upper, lower) for upper, lower in imports if depth[upper] > depth[lower]] == []
