"""Pictures, on matplotlib. Each function draws on `ax`, or on a new figure, and returns its axes.

Time runs down. Colours come from Okabe and Ito's palette for colour-blind readers.
"""

from .ensembles import distribution, sweep
from .graphs import hasse, timing_graph, transition_graph
from .lattices import animation, contours, limiting_contours, spacetime, stages

__all__ = [
    "animation",
    "contours",
    "distribution",
    "hasse",
    "limiting_contours",
    "spacetime",
    "stages",
    "sweep",
    "timing_graph",
    "transition_graph",
]
