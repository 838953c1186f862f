"""Text as users save it: any encoding and line end, with included files, and long runs of numbers."""

import codecs
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..contents import MeshFileError

_DEEPEST_INCLUDE = 50
_MOST_INCLUDES = 10_000
_MOST_REPEATED_CHARACTERS = 50_000_000
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"eE")


def without_byte_order_mark(data: bytes) -> bytes:
    """Drop a byte order mark. Text in UTF-16 or UTF-32 becomes UTF-8."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32").encode()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    # Every text format starts in ASCII, which shows UTF-16 even without a mark.
    for encoding, start in {"utf-16-le": rb"(?:[\t-~]\0){4}", "utf-16-be": rb"(?:\0[\t-~]){4}"}.items():
        if re.match(start, data):
            return data.decode(encoding).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def as_text(data: bytes) -> str:
    """With "\\n" for every line end and plain blanks, and without the end mark of DOS or a terminal's colours."""
    text = re.sub(r"\x1b\[[\d;]*[mK]", "", decode(without_byte_order_mark(data))).rstrip("\x1a").replace("\xa0", " ")
    return re.sub(r"\r+\n?", "\n", text) if "\r\n" in text else text.replace("\r", "\n")


def read_text(path: Path) -> str:
    return as_text(path.read_bytes())


def read_with_includes(path: Path, statement: re.Pattern[str], file_name: Callable[[re.Match[str]], str]) -> str:
    """A file's text, with that of the named file in place of each include `statement`.

    What the statement's group "kept" matches stays, ahead of the included text. Where its group "end" matches, the
    rest of that file is dropped.
    """
    texts: dict[Path, str] = {}
    parts: list[str] = []
    includes = repeated = 0

    def expand(chain: list[Path]) -> None:
        nonlocal includes, repeated
        file = chain[-1]
        if file in chain[:-1]:
            raise MeshFileError(f"{file.name} includes itself.")
        includes += 1
        repeated += len(texts.get(file, ""))
        if len(chain) > _DEEPEST_INCLUDE or includes > _MOST_INCLUDES or repeated > _MOST_REPEATED_CHARACTERS:
            raise MeshFileError(
                f"its includes expand past the limit: {_MOST_INCLUDES:,} in all, {_DEEPEST_INCLUDE} deep, and "
                f"{_MOST_REPEATED_CHARACTERS:,} characters that are included again."
            )
        text = texts[file] if file in texts else texts.setdefault(file, read_text(file))
        position = 0
        for match in statement.finditer(text):
            if match.groupdict().get("end"):
                parts.append(text[position : match.end()])
                return
            parts.extend([text[position : match.start()], match.groupdict().get("kept") or "", "\n"])
            expand([*chain, find_beside(file_name(match), file, path).resolve()])
            parts.append("\n")
            position = match.end()
        parts.append(text[position:])

    expand([path.resolve()])
    return "".join(parts)


def find_beside(name: str, *files: Path) -> Path:
    """The file that one of `files` refers to. On Windows the name may have had backslashes, and any letter case."""
    candidates = [file.parent / name.replace("\\", "/") for file in files]
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    for candidate in candidates:
        neighbours = candidate.parent.iterdir() if candidate.parent.is_dir() else ()
        alike = [other for other in neighbours if other.name.lower() == candidate.name.lower() and other.is_file()]
        if len(alike) == 1:
            return alike[0]
    raise MeshFileError(f"the file that it refers to, {candidates[0]}, is missing.")


def parse_numbers(text: str | bytes, dtype: DTypeLike = float) -> np.ndarray:
    """All the numbers of a text, which has nothing else but white space."""
    data = text.encode() if isinstance(text, str) else text
    if not data or data.isspace():
        return np.empty(0, dtype)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns, and returns the numbers before the fault
            return np.fromstring(data.translate(_FORTRAN_EXPONENT), dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        is_whole = np.issubdtype(dtype, np.integer)
        number = rb"[-+]?\d+" if is_whole else rb"(?i)[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+)?"
        word = next((word[0] for word in re.finditer(rb"\S+", data) if not re.fullmatch(number, word[0])), b"")
        kind = "whole number" if is_whole else "number"
        raise MeshFileError(
            f"it is damaged or cut short: it has {decode(word[:40])!r} where a {kind} belongs."
        ) from None


def whole(numbers: np.ndarray) -> np.ndarray:
    """Numbers that were read together with coordinates, and must be integers."""
    if not (np.abs(numbers) < 2**53).all() or (numbers != np.rint(numbers)).any():
        raise MeshFileError("it is damaged: it has a fraction where a whole number belongs.")
    return numbers.astype(np.int64)


def parse_lines(text: str, dtype: DTypeLike = float) -> tuple[np.ndarray, np.ndarray]:
    """All the numbers of a text, and how many there are in each line that has any."""
    data = f"\n{text}\n".encode()
    codes = np.frombuffer(data, np.uint8)
    is_blank = codes <= ord(" ")
    word_starts = np.flatnonzero(is_blank[:-1] & ~is_blank[1:])
    counts = np.diff(np.searchsorted(word_starts, np.flatnonzero(codes == ord("\n"))))
    numbers = parse_numbers(data, dtype)
    if len(numbers) != len(word_starts):
        raise MeshFileError("it is damaged: it has numbers with no space between them.")
    return numbers, counts[counts > 0]


def padded(numbers: np.ndarray, counts: np.ndarray, width: int) -> np.ndarray:
    """Rows of the given lengths as a table. Short ones are filled with zeros, and long ones are cut."""
    if len(counts) and (counts == counts[0]).all() and counts[0] >= width:
        return numbers.reshape(len(counts), -1)[:, :width]
    table = np.zeros((len(counts), width), numbers.dtype)
    starts = np.cumsum(counts) - counts
    for column in range(width):
        table[counts > column, column] = numbers[starts[counts > column] + column]
    return table


def shaped(numbers: np.ndarray, rows: int, columns: int, what: str) -> np.ndarray:
    if numbers.size != rows * columns:
        raise MeshFileError(
            f"it is damaged or cut short: its {what} should be {rows * columns:,} numbers, and are {numbers.size:,}."
        )
    return numbers.reshape(rows, columns)
