"""Exact results as text."""

import html
from collections.abc import Sequence
from fractions import Fraction

from ..errors import printable


def show(value: Fraction | float) -> str:
    return (
        f"{value} = {float(value):.10g}"
        if isinstance(value, Fraction) and value.denominator > 1
        else str(value)
    )


def listed(items: Sequence[object], most: int = 12) -> str:
    return (
        ", ".join([*map(printable, items[:most]), *[f"... ({len(items):,} in all)"] * (len(items) > most)])
        or "none"
    )


def as_text(facts: dict[str, str]) -> str:
    return "\n".join(f"{name:<16}{text}" for name, text in facts.items())


def as_html(facts: dict[str, str]) -> str:
    cell = '<t{0} style="text-align:left">{1}</t{0}>'
    rows = (cell.format("h", name) + cell.format("d", html.escape(text)) for name, text in facts.items())
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
