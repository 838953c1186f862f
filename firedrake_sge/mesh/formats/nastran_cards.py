"""The syntax of Nastran's bulk data: small, large and free fields, continuations and replication."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from ..contents import MeshFileError
from .text import read_with_includes

Card = list[str]  # its name and then its fields, in capitals
_Line = tuple[str, list[str], str]  # the first field, the data, and the continuation mark

_INCLUDE = re.compile(
    r"""(?im)^[ \t]*INCLUDE\b[ \t]*(?:'([^']{1,2000})'|"([^"]{1,2000})"|([^\n$]+)).*|^[ \t]*(?P<end>ENDDATA)"""
)
_BEGIN = re.compile(r"(?m)^[ \t]*BEGIN\b(.*)")
_END = re.compile(r"(?m)^[ \t]*ENDDATA")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED]?[-+]\d+|[ED]\d+)?")
_REPEAT = re.compile(r"(?m)^ *=\(?(\d+)")
# A name with a field behind it in the first eight columns, or one that is indented past them.
_OUT_OF_COLUMNS = re.compile(r" *[A-Z]\w*\*? +[^\s,](?<!.{9})| {1,7}[A-Z]\w*(?<=.{9})")
_MOST_REPEATS = 1_000_000
_SMALL_FIELDS = [slice(start, start + 8) for start in range(8, 72, 8)]
_LARGE_FIELDS = [slice(start, start + 16) for start in range(8, 72, 16)]


@dataclass
class BulkData:
    text: str  # in capitals, without comments
    has_beginning: bool
    has_end: bool


def read_bulk_data(path: Path) -> BulkData:
    text = re.sub(r"\$.*", "", read_with_includes(path, _INCLUDE, _included_name)).upper()
    end = _END.search(text)
    control, *sections = _BEGIN.split(text[: end.start()] if end else text)
    main = []
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if re.fullmatch(r"\s*(BULK)?\s*((SUPER|MODULE)\s*=?\s*0)?\s*", title):
            main.append(body)
        elif re.search(r"(?m)^ *GRID", body):
            raise MeshFileError(
                f"its section BEGIN {title.strip()} has nodes of its own. Export the model without superelements."
            )
    return BulkData("".join(main) if sections else control, bool(sections), bool(end))


def _included_name(match: re.Match[str]) -> str:
    """A quoted name may run over several lines."""
    return "".join(line.strip() for line in (match[1] or match[2] or match[3]).split("\n"))


def cards_of(text: str, wanted: re.Pattern[str]) -> Iterator[Card]:
    """The cards whose names match."""
    card: Card = []
    awaited = ""  # the mark at the end of the last line
    is_wanted: dict[str, bool] = {}
    for first, fields, mark in _lines(text):
        if first[:1] in ("", "+", "*"):
            if card and awaited[1:] and first[1:] and awaited[1:].strip() != first[1:].strip():
                raise MeshFileError(f"the continuation {awaited} of its {card[0]} {card[1]} is not in the next line.")
            if card:
                card += fields
        else:
            yield from filter(None, [card])
            name = first.rstrip("* ")
            if name not in is_wanted:
                is_wanted[name] = bool(wanted.fullmatch(name))
            card = [name, *fields] if is_wanted[name] else []
        awaited = mark
    yield from filter(None, [card])


def _lines(text: str) -> Iterator[_Line]:
    """A line may be made from the last: "=" copies a field, "==" the rest, and "*2" adds 2. "=5" does so again."""
    repeats = sum(int(count) for count in _REPEAT.findall(text))
    if repeats > _MOST_REPEATS:
        raise MeshFileError(f"it replicates {repeats:,} lines, and the limit is {_MOST_REPEATS:,}.")
    last: _Line = ("", [], "")
    rule: list[str] = []
    for match in re.finditer(r"(?m)^.*\S.*", text):
        first, fields, mark = _split_line(match[0])
        repeat = _REPEAT.match(first)
        if "=" in match[0] or match[0].find("*", len(first) + 1, 72) > 0:
            rule = rule if repeat and not any(fields) else fields
        else:
            yield (last := (first, fields, mark))
            continue
        if first[:1] == "=" and last[0][:1] in ("", "+", "*"):
            raise MeshFileError("it replicates cards of several lines. Have Nastran write them out, by ECHO = PUNCH.")
        for _ in range(int(repeat[1]) if repeat else 1):
            yield (last := (last[0] if first[:1] == "=" else first, _replicated(last[1], rule), ""))


def _replicated(previous: list[str], rule: list[str]) -> list[str]:
    fields: list[str] = []
    for old, entry in zip_longest(previous, rule, fillvalue=""):
        if entry == "==":
            return fields + previous[len(fields) :]
        step = entry[1:].strip("()")
        if entry[:1] == "*" and re.fullmatch(r"[-+]?\d*", old) and re.fullmatch(r"[-+]?\d+", step):
            fields.append(str(int(old or 0) + int(step)))
        elif entry[:1] == "*" and _REAL.fullmatch(old or "0") and _REAL.fullmatch(step):
            fields.append(f"{sum(reals([old, step], 0, 2)):.14E}")
        else:
            fields.append(old if entry == "=" else entry)
    return fields


def _split_line(line: str) -> _Line:
    if _OUT_OF_COLUMNS.match(line):
        line = re.sub(r"\s*,\s*|\s+", ",", line.strip())
    if "," not in line[:72]:
        line = line.expandtabs(8)
        first = line[:8].strip()
        spans = _LARGE_FIELDS if "*" in first else _SMALL_FIELDS
        return first, [line[span].replace(" ", "") for span in spans], line[72:80].rstrip()
    first, *fields = (field.strip() for field in line.split(","))
    count = 4 if "*" in first else 8
    # A free line may be longer than one card's worth, and then has no mark in its middle.
    if len(fields) > count + 1 or (len(fields) == count + 1 and fields[-1][:1] not in ("", "+", "*")):
        return first, fields + [""] * (-len(fields) % count), ""
    mark = fields.pop() if len(fields) > count or (fields and re.fullmatch(r"\+[A-Z]*", fields[-1])) else ""
    return first, fields + [""] * (count - len(fields)), mark


def integers(card: Card, first: int, count: int) -> list[int]:
    """A blank field is 0."""
    try:
        values = [int(field or 0) for field in card[first : first + count]]
    except ValueError:
        raise _damaged(card, "whole number") from None
    return values + [0] * (count - len(values))


def reals(card: Card, first: int, count: int) -> list[float]:
    """A blank field is 0. An exponent needs no letter, as in 1.5-3."""
    fields = card[first : first + count] + [""] * (first + count - len(card))
    try:
        return [float(field or 0) for field in fields]
    except ValueError:
        try:
            return [float(_BARE_EXPONENT.sub("E", field.replace("D", "E")) or 0) for field in fields]
        except ValueError:
            raise _damaged(card, "number") from None


def _damaged(card: Card, kind: str) -> MeshFileError:
    return MeshFileError(f"it is damaged: the card {','.join(card[:12]).rstrip(',')} has no {kind} where one belongs.")
