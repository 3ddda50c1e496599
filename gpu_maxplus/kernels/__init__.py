"""The kernel sources, and their assembly into one text for NVRTC or a host compiler."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

_COMMENT = re.compile(r" *//.*")
_INCLUDE = re.compile(r'^#include "(\w+\.cuh)"$', re.MULTILINE)


@dataclass(frozen=True)
class Program:
    """One .cu file and the integers that specialise it. Nothing else reaches generated source."""

    name: str
    settings: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, name: str, **settings: int | Sequence[int]) -> "Program":
        listed = {key: value if isinstance(value, Sequence) else [value] for key, value in settings.items()}
        return cls(name, tuple((key, tuple(map(operator.index, listed[key]))) for key in sorted(listed)))

    def __getitem__(self, setting: str) -> int:
        """The first number of a setting; 0 if the program has none such."""
        return dict(self.settings).get(setting, (0,))[0]

    @property
    def source(self) -> str:
        defines = (
            f"#define {key} {', '.join(f'{n:d}' for n in numbers)}\n" for key, numbers in self.settings
        )
        return "".join(defines) + _joined(f"{self.name}.cu")


@cache
def _joined(name: str) -> str:
    """A file with each include written out once, since CuPy's cache key does not see included files.

    Comments go, which leaves ASCII: CuPy writes the source to a file in the locale's encoding.
    """
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = files(__name__).joinpath(name).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda match: expand(match[1]), _COMMENT.sub("", text))

    return expand(name)
