"""Text files as people save them: their encodings, their lines and their numbers."""

import codecs
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

NO_ARC = frozenset({"", ".", "ε", "ϵ", "eps", "epsilon", "-inf", "-infinity", "-∞"})
NOT_FINITE = frozenset(
    {"nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "+inf", "infinity", "∞", "+∞", "-", "?"}
)
_PLAIN = {
    **dict.fromkeys(map(ord, "−‐‑‒–—﹣"), "-"),
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), " "),
    **dict.fromkeys((0xFEFF, 0x200B, 0x200E, 0x200F, 0x1A), None),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d+)*[.,]?|[.,]\d+)(e[+-]?\d+|/\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ".,"}


class Line(NamedTuple):
    number: int
    text: str


class Field(NamedTuple):
    line: int
    text: str


class FormatError(ValueError):
    """A fault in a file. `naming` puts the file's name before it."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message if line is None else f"line {line}: {message}")


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Puts the file's name before the message of any fault found in it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FormatError(None, "this is a workbook or an archive; save it as CSV, or unpack it")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data[:64].count(0) > len(data[:64]):
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if encoding != "utf-8" or b"\0" in data:
            raise FormatError(line, "this is not text in a known encoding; save it as UTF-8") from None
        warnings.warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; check the names", stacklevel=2
        )
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FormatError(text.partition("\0")[0].count("\n") + 1, "a NUL character: this is not plain text")
    return text


def read_lines(path: Path) -> list[Line]:
    """The lines that hold more than spaces, numbered as an editor numbers them."""
    lines = re.split(r"\r\r?\n|\r|\n", unicodedata.normalize("NFC", read_text(path)).translate(_PLAIN))
    kept = [Line(number, text) for number, text in enumerate(lines, start=1) if text.strip(" ")]
    if not kept:
        raise FormatError(None, "the file is empty")
    return kept


def warn_of_twins(names: Iterable[str]) -> None:
    """Names that differ only in case, spaces or punctuation are more often a slip than two cells."""
    seen: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[\W_]+", "", name.casefold())
        if len(plain) > 1 and not any(map(str.isdigit, plain)) and seen.setdefault(plain, name) != name:
            return warnings.warn(
                f"{seen[plain]!r} and {name!r} are read as two cells; if they are one, spell them alike",
                stacklevel=2,
            )
    return None


def is_value(text: str) -> bool:
    """Whether a field is meant as an entry, not as a label."""
    return text.lower() in NO_ARC or text.lower() in NOT_FINITE or bool(_NUMBER.fullmatch(text))


def count(field: Field, what: str, least: int, most: int) -> int:
    digits, _, decimals = field.text.removeprefix("+").partition(".")
    if (
        not digits.isdecimal()
        or len(digits) > 30
        or decimals.strip("0")
        or not least <= (n := int(digits)) <= most
    ):
        raise FormatError(
            field.line, f"{what} must be a whole number from {least} to {most:,}, not {field.text[:40]!r}"
        )
    return n


def numbers(fields: Sequence[Field], decimal: str | None = None, continental: bool = False) -> np.ndarray:
    """The fields' values, with -inf for no arc. `continental` says that semicolons part the fields."""
    decimal = decimal or _decimal_mark(fields, continental)
    values = [_number(field, decimal) for field in fields]
    exact = any(
        isinstance(value, Fraction) or (isinstance(value, int) and abs(value) > 2**53) for value in values
    )
    return np.array(values, dtype=object if exact else float)


def _decimal_mark(fields: Sequence[Field], continental: bool) -> str:
    """Told by any number that can be read in only one way."""
    doubtful = None
    for field in fields:
        place = max(field.text.rfind("."), field.text.rfind(","))
        if place < 0 or field.text == "." or not _NUMBER.fullmatch(field.text):
            continue
        mark = field.text[place]
        if not _GROUPED[mark].fullmatch(field.text):
            return mark
        if field.text.count(mark) > 1:
            return ".,".replace(mark, "")
        if mark == "," or continental:
            doubtful = doubtful or field
    if doubtful:
        raise FormatError(
            doubtful.line,
            f"{doubtful.text!r} may have decimals or thousands; name the decimal mark with decimal= (--decimal)",
        )
    return "."


def _number(field: Field, decimal: str) -> float | Fraction:
    text = field.text
    if text.isdecimal() and len(text) < 30:
        return int(text)
    if text.lower() in NO_ARC:
        return -math.inf
    units, _, rest = text.partition(decimal)
    if _GROUPED[".,".replace(decimal, "")].fullmatch(units):
        units = re.sub(r"[.,' ]", "", units)
    try:
        if _NUMBER.fullmatch(text) and "." not in units:
            plain = f"{units}.{rest}" if rest else units
            value = (
                Fraction(plain)
                if "/" in plain
                else int(plain)
                if plain.lstrip("+-").isdecimal()
                else float(plain)
            )
            if math.isfinite(value):
                return value
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    mark = f" with the decimal mark {decimal!r}" if _NUMBER.fullmatch(text) else ""
    raise FormatError(
        field.line, f"{text[:40]!r} is not a finite number{mark}; for no arc write -inf, eps or nothing"
    )
