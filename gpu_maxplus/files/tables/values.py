"""Numbers and delays as people write them in a table."""

import datetime
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np

from ...model.delays import monomials, texts
from .messages import Field, FormatError
from .options import ReadOptions

_Entry = TypeVar("_Entry")
NO_ARC = frozenset({"", ".", "ε", "ϵ", "eps", "epsilon", "-inf", "-infinity", "-∞"})
INFINITE = frozenset({"inf", "+inf", "infinity", "∞", "+∞"})
MISSING = frozenset({"nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "?"})
NONE = MISSING - {"?"} | {"--", "---", "nil", "n.a.", "no", "(none)", "∅"}  # the marks that say there is none
NOT_FINITE = INFINITE | MISSING
SHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d+")
_CLOCK = re.compile(
    r"(\d+ days? )?\d+(:\d\d){1,2}([.,]\d+)?|[\d.,]+ ?(m?s|sec|min|h|(hour|hr|day|week|wk)s?\??)"
)
_NUMBER = re.compile(r"[+-]?(\d+([.,' ]\d+)*[.,]?|[.,]\d+)(e[+-]?\d+|/\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ".,"}
_SIMPLE = re.compile(r"(?:-?\d{1,15}(?:\.\d+)?(?:[eE][+-]?\d\d?)?\n)*+")


class Typed(str):
    """A workbook's cell that holds a number or a duration. Its text serves as a label, and its `value` as an entry."""

    value: float | datetime.timedelta

    @classmethod
    def of(cls, text: str, value: float | datetime.timedelta) -> "Typed":
        cell = cls(text)
        cell.value = value
        return cell


def as_text(entry: _Entry) -> _Entry | str:
    return str(entry) if isinstance(entry, Typed) else entry


def is_value(text: str) -> bool:
    """Whether a field is meant as an entry, not as a label."""
    return (
        isinstance(text, Typed)
        or text.lower() in NO_ARC
        or text.lower() in NOT_FINITE
        or bool(_NUMBER.fullmatch(text))
        or _is_delay(text)
        or bool(_CLOCK.fullmatch(text) or SHEET_ERROR.fullmatch(text))
    )


def _is_delay(text: str) -> bool:
    return ("(" in text or ".." in text) and texts.is_random(text)


def count(field: Field, what: str, least: int, most: int) -> int:
    digits, _, decimals = field.text.removeprefix("+").partition(".")
    if not digits.isdecimal() or len(digits) > 30 or decimals.strip("0") or not least <= int(digits) <= most:
        raise FormatError(
            field.line, f"{what} must be a whole number from {least} to {most:,}, not {field.text[:40]!r}"
        )
    return int(digits)


def numbers(fields: Sequence[Field], reading: ReadOptions, continental: bool = False) -> np.ndarray:
    """The fields' values, with -inf for no arc.

    A delay stays text. `continental` says that semicolons separate the fields.
    """
    lines = "".join(f"{text}\n" for _, text in fields)
    if (
        reading.decimal != ","
        and not continental
        and lines.count("\n") == len(fields)
        and _SIMPLE.fullmatch(lines)
    ):
        return np.array([float(text) for _, text in fields])
    decimal = reading.decimal or _decimal_mark(fields, continental)
    values = [
        -math.inf if reading.min_plus and field.text.lower() in INFINITE else _number(field, decimal)
        for field in fields
    ]
    exact = any(isinstance(v, Fraction | str) or (isinstance(v, int) and abs(v) > 2**53) for v in values)
    return np.array(values, dtype=object if exact else float)


def transit_times(fields: Sequence[Field], reading: ReadOptions, continental: bool = False) -> np.ndarray:
    """The fields' tokens, as integers if they are whole."""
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
    """The decimal mark of some fields, detected from any number that can be read in only one way."""
    doubtful = None
    for field in fields:
        place = max(field.text.rfind("."), field.text.rfind(","))
        if (
            place < 0
            or isinstance(field.text, Typed)
            or field.text == "."
            or not _NUMBER.fullmatch(field.text)
        ):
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
    if isinstance(text, Typed) and not isinstance(text.value, datetime.timedelta):
        return text.value
    if text.isdecimal() and len(text) < 30:
        return int(text)
    if text.lower() in NO_ARC:
        return -math.inf
    if _is_delay(text):
        try:
            monomials.parsed("the weight", text)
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
    remedy = "correct it"
    if _CLOCK.fullmatch(text) or isinstance(text, Typed):
        remedy = "convert all times to plain numbers in one unit, such as minutes"
    elif text.lower() in INFINITE:
        remedy = "for no arc write -inf. inf means no arc only with min_plus=True (--minimum)"
    elif text.lower() in MISSING:
        remedy = "fill in the missing value. Only if there is no arc here, write -inf"
    elif SHEET_ERROR.fullmatch(text):
        remedy = "mend the spreadsheet's formula"
    elif "(" in text:
        remedy = f"a delay is one of {texts.USAGE}"
    elif mark:
        remedy = "use one decimal mark throughout, and name it with decimal= (--decimal)"
    raise FormatError(field.line, f"{text[:40]!r} is not a finite number{mark}; {remedy}")
