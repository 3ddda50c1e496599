"""Text files as people save them: their encodings and their lines."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from .tables.messages import FormatError, add_warning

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


class Line(NamedTuple):
    number: int
    text: str


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show: by their byte order mark, or by where they have zeros."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    start = start[:64]
    if 4 * start.count(0) > len(start):
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return "utf-8"


def in_unicode(data: bytes) -> str:
    """A file's characters, without its byte order mark."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        if encoding != "utf-8" or b"\0" in data:
            raise FormatError(line, "this is not text in a known encoding; save it as UTF-8") from None
        add_warning(f"line {line}: not UTF-8, so read as Windows-1252; check the names")
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff")


def decoded(data: bytes) -> str:
    """A file's characters, if it is plain text."""
    text = in_unicode(data)
    if "\0" in text:
        raise FormatError(text.partition("\0")[0].count("\n") + 1, "a NUL character: this is not plain text")
    return text


def plain_text(data: bytes) -> str:
    """A file's text, with one kind of line end, minus sign and space."""
    text = unicodedata.normalize("NFC", decoded(data))
    text = text.translate(_PLAIN) if not text.isascii() or "\x1a" in text else text
    text = re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text
    # Drop the fences of text pasted from Markdown.
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def split_lines(text: str) -> list[Line]:
    """The lines that hold more than spaces, numbered as an editor numbers them."""
    kept = [Line(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip(" ")]
    if not kept:
        raise FormatError(None, "the file is empty")
    return kept


def without_entities(data: bytes) -> str:
    """The text of an XML file, which must declare no entities."""
    text = decoded(data)
    if "<!ENTITY" in text:
        raise FormatError(None, "XML entities can expand without end, so they are not read; save it without")
    return text
