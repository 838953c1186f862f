"""Reading and writing the benchmarks' tables."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

Row = Mapping[str, object]


def write_text(path: Path, text: str) -> None:
    """Write the whole file or, if interrupted, none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def markdown_table(rows: Sequence[Row]) -> str:
    """Floats get four digits, and None an empty cell."""

    def cell(value: object) -> str:
        return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    lines = [list(rows[0]), ["---"] * len(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_table(stem: Path, title: str, rows: Sequence[Row]) -> str:
    """Write `stem`.csv and `stem`.md, and return the Markdown."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(stem.with_suffix(".csv"), text.getvalue())
    markdown = f"# {title}\n\n{markdown_table(rows)}"
    write_text(stem.with_suffix(".md"), markdown)
    return markdown


def published_rows(name: str) -> list[dict[str, str]]:
    """The figures that Huang and Tang print, from coarse mesh to fine along each row."""
    with open(Path(__file__).parent / "data" / f"published-{name}.csv") as file:
        return list(csv.DictReader(file))
