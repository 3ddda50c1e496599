"""Short texts for delays."""

from typing import Any

import numpy as np

from . import from_scipy


def label(delay: Any) -> str:
    """A short text for a delay, for attributes and coordinates."""
    if isinstance(delay, str | int):
        return str(delay).strip()
    measured = from_scipy.measurements(delay)
    if measured is not None:
        return f"{len(measured.quantiles)} measured values from {measured.quantiles[0]:g} to {measured.quantiles[-1]:g}"
    if hasattr(delay, "icdf"):
        return "".join(str(delay).split())
    if hasattr(delay, "cdf"):
        user_input = [
            *(("", value) for value in getattr(delay, "args", ())),
            *getattr(delay, "kwds", {}).items(),
        ]
        shown = [(key, "array" if np.ndim(value) else value) for key, value in user_input]
        arguments = [f"{key}={value}" if key else f"{value}" for key, value in shown]
        return f"{getattr(getattr(delay, 'dist', delay), 'name', 'distribution')}({', '.join(arguments)})"
    return "array" if isinstance(delay, list | tuple) or getattr(delay, "ndim", 0) > 0 else str(delay).strip()
