"""Pictures, on matplotlib. Each function draws on `ax`, or on a new figure, and returns its axes.

Time runs down. Colours come from Okabe and Ito's palette for colour-blind readers.
"""

from .ensembles import distribution, sweep, tail
from .graphs import hasse, transition_graph
from .lattices import animation, contours, limiting_contours, spacetime, stages
from .networks import criticality, timing_graph

__all__ = [
    "animation",
    "contours",
    "criticality",
    "distribution",
    "hasse",
    "limiting_contours",
    "spacetime",
    "stages",
    "sweep",
    "tail",
    "timing_graph",
    "transition_graph",
]
