"""How results show: as text, as HTML in a notebook, and in help()."""

import html
import inspect
from collections.abc import Sequence
from fractions import Fraction

from .errors import printable


class Plain(type):
    """The metaclass of a class whose help() leaves out the names with an underscore."""

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if not name.startswith("_")]


class Made(Plain):
    """The metaclass of a class that only the package makes. Its help() also leaves out the constructor's signature."""

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.Signature()


def show(value: Fraction | float) -> str:
    return (
        f"{value} = {float(value):.10g}"
        if isinstance(value, Fraction) and value.denominator > 1
        else str(value)
    )


def listed(items: Sequence[object], most: int = 12) -> str:
    texts = list(map(printable, items[:most]))
    if len(items) > most:
        texts.append(f"... ({len(items):,} in all)")
    return ", ".join(texts) or "none"


def as_text(facts: dict[str, str]) -> str:
    return "\n".join(f"{name:<16}{text}" for name, text in facts.items())


def as_html(facts: dict[str, str]) -> str:
    cell = '<t{0} style="text-align:left">{1}</t{0}>'
    rows = (cell.format("h", name) + cell.format("d", html.escape(text)) for name, text in facts.items())
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
