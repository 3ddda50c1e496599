"""Pictures, on matplotlib. Each function draws on `ax`, or on a new figure, and returns its axes.

One that draws several returns an array of them. Either way, `.figure.savefig(name)` saves the picture.

Time runs down. The first seven colours are Okabe and Ito's, for colour-blind readers.
"""

from ..applications.gantt import gantt
from ..applications.lines.pictures import machines
from ..applications.projects.pictures import s_curve, tornado
from ..applications.timetables.pictures import propagation
from .arcs import critical_arcs
from .ensembles import distribution, tail
from .graphs import hasse, transition_graph
from .grids import snapshots, surface
from .lattices import animation, contours, limiting_contours, spacetime, stages
from .networks import criticality, timing_graph
from .sweeps import sweep

__all__ = [
    "animation",
    "contours",
    "critical_arcs",
    "criticality",
    "distribution",
    "gantt",
    "hasse",
    "limiting_contours",
    "machines",
    "propagation",
    "s_curve",
    "snapshots",
    "spacetime",
    "stages",
    "surface",
    "sweep",
    "tail",
    "timing_graph",
    "tornado",
    "transition_graph",
]
