"""Text files as people save them: their encodings, their lines and their numbers."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import one_of, printable, warn
from ..model.delays import texts

NO_ARC = frozenset({"", ".", "ε", "ϵ", "eps", "epsilon", "-inf", "-infinity", "-∞"})
INFINITE = frozenset({"inf", "+inf", "infinity", "∞", "+∞"})
NOT_FINITE = INFINITE | {"nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_CLOCK = re.compile(r"(\d+ days? )?\d+(:\d\d){1,2}([.,]\d+)?|[\d.,]+ ?(m?s|sec|min|h)")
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


_DOUBTS: ContextVar[list[str]] = ContextVar("doubts")


@dataclass(frozen=True)
class Reading:
    """The user's answers to what a file may leave open. `read_system` explains them."""

    format: str | None = None
    labels: bool | None = None
    decimal: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    tokens: str | int | None = None
    undirected: bool = False
    min_plus: bool = False
    arcs_only: bool = False  # weights and tokens are not wanted, so no doubt about them matters

    def __post_init__(self) -> None:
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))

    @property
    def names_columns(self) -> bool:
        return any(name is not None for name in (self.source, self.target, self.weight, self.tokens))


class Line(NamedTuple):
    number: int
    text: str


class Field(NamedTuple):
    line: int
    text: str


class FormatError(ValueError):
    """A fault in a file. `naming` puts the file's name before it."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(f"line {line}: {message}" if line else message)


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Puts the file's name before any fault that is found in it, or else before each `caution`."""

    def named(message: object) -> str:
        return printable(f"{path}{', ' if str(message).startswith('line ') else ': '}{message}")

    token = _DOUBTS.set(doubts := list[str]())
    try:
        yield
    except ValueError as error:
        raise ValueError(named(error)) from None
    finally:
        _DOUBTS.reset(token)
    for doubt in dict.fromkeys(doubts):
        warn(named(doubt))


def caution(message: str) -> None:
    _DOUBTS.get().append(message)


def decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data[:64].count(0) > len(data[:64]):
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if encoding != "utf-8" or b"\0" in data:
            raise FormatError(line, "this is not text in a known encoding; save it as UTF-8") from None
        caution(f"line {line}: not UTF-8, so read as Windows-1252; check the names")
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FormatError(text.partition("\0")[0].count("\n") + 1, "a NUL character: this is not plain text")
    return text.lstrip("\ufeff")


def split_lines(data: bytes) -> list[Line]:
    """The lines that hold more than spaces, numbered as an editor numbers them."""
    lines = re.split(r"\r\r?\n|\r|\n", unicodedata.normalize("NFC", decoded(data)).translate(_PLAIN))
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
            return caution(
                f"{seen[plain]!r} and {name!r} are read as two cells; if they are one, spell them alike"
            )
    return None


def is_value(text: str) -> bool:
    """Whether a field is meant as an entry, not as a label."""
    return (
        text.lower() in NO_ARC
        or text.lower() in NOT_FINITE
        or bool(_NUMBER.fullmatch(text))
        or _is_delay(text)
        or bool(_CLOCK.fullmatch(text))
    )


def _is_delay(text: str) -> bool:
    return ("(" in text or ".." in text) and texts.is_random(text)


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


def numbers(fields: Sequence[Field], reading: Reading, continental: bool = False) -> np.ndarray:
    """The fields' values, with -inf for no arc. A delay stays text. `continental`: semicolons part the fields."""
    decimal = reading.decimal or _decimal_mark(fields, continental)
    values = [
        -math.inf if reading.min_plus and field.text.lower() in INFINITE else _number(field, decimal)
        for field in fields
    ]
    exact = any(isinstance(v, Fraction | str) or (isinstance(v, int) and abs(v) > 2**53) for v in values)
    return np.array(values, dtype=object if exact else float)


def transit_times(fields: Sequence[Field], reading: Reading, continental: bool = False) -> np.ndarray:
    """As integers, if they are whole."""
    for field in fields:
        if (
            not _NUMBER.fullmatch(field.text)
            or not 0 <= float(_number(field, "," if "," in field.text else ".")) < 2**31
        ):
            raise FormatError(
                field.line,
                f"a transit time or a number of tokens is from 0 to under 2**31, not {field.text[:40]!r}",
            )
    values = numbers(fields, reading, continental)
    return values.astype(np.int64) if (values % 1 == 0).all() else values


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


def _number(field: Field, decimal: str) -> float | Fraction | str:
    text = field.text
    if text.isdecimal() and len(text) < 30:
        return int(text)
    if text.lower() in NO_ARC:
        return -math.inf
    if _is_delay(text):
        try:
            texts.read("the weight", text)
        except ValueError as error:
            raise FormatError(field.line, str(error)) from None
        return text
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
    remedy = "for no arc write -inf, eps or nothing"
    if _CLOCK.fullmatch(text):
        remedy = "convert all times to plain numbers in one unit, such as minutes"
    elif text.lower() in INFINITE:
        remedy += ". It means no arc only with min_plus=True (--minimum)"
    elif "(" in text:
        remedy = f"a delay is one of {texts.USAGE}"
    raise FormatError(field.line, f"{text[:40]!r} is not a finite number{mark}; {remedy}")
