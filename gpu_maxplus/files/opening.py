"""A file's contents: unpacked, and as text and lines when they are wanted."""

import bz2
import gzip
import io
import lzma
import pathlib
import re
import zlib
from collections.abc import Callable
from functools import cached_property

from ..typing import Path
from .tables.messages import FormatError
from .text import Line, plain_text, split_lines

MOST_UNPACKED = 2**28  # the most bytes that a packed file may unpack to
HEAD_LINES = 2000
_PACKED: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED:
        raise FormatError(
            None,
            f"it unpacks to over {MOST_UNPACKED >> 20} MiB, the limit for a packed file; save it as plain text",
        )


class File:
    def __init__(self, path: Path) -> None:
        self.path = pathlib.Path(path).expanduser()
        self.suffix = pathlib.Path(re.sub(r"\.(gz|bz2|xz)$", "", self.path.name.lower())).suffix
        self.data = self.path.read_bytes()
        for unpack in (unpack for start, unpack in _PACKED.items() if re.match(start, self.data)):
            try:
                with unpack(io.BytesIO(self.data)) as stream:
                    self.data = stream.read(MOST_UNPACKED + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise FormatError(None, f"cannot unpack it ({error}); is the file whole?") from None
            check_unpacked(len(self.data))
            break

    @cached_property
    def text(self) -> str:
        return plain_text(self.data)

    @cached_property
    def lines(self) -> list[Line]:
        return split_lines(self.text)

    @cached_property
    def parts(self) -> tuple[list[Line], str]:
        """The first lines, by which a file is judged, and the text after them if there is much more."""
        *first, rest = self.text.split("\n", HEAD_LINES)
        if len(rest) < 2**16 or len(first) < HEAD_LINES or not any(map(str.strip, first)):
            return self.lines, ""
        return split_lines("\n".join(first)), rest

    @cached_property
    def head(self) -> str:
        """The start of the text, without comments."""
        return "\n".join(text for _, text in self.parts[0][:500] if not re.match(r"\s*(#|//|%)", text))[:4000]
