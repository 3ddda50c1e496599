"""Exact statistics of random max-plus systems, x(k+1) = P ⊗ x(k).

P[i, j] weighs the arc j → i, and is -inf (ε) where there is none. Indices start at 0.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__ as __version__

# Names are imported when first used, so that the command line starts at once.
_HOMES = {
    "model.systems.networks": ("Network", "ring", "path", "torus", "complete", "random_network"),
    "model.systems.network_lists": ("networks",),
    "applications.lines.builder": ("line",),
    "applications.lines.reports": ("machines",),
    "files.projects": ("project",),
    "applications.projects.reports": ("tasks", "risks"),
    "applications.timetables.propagation": ("propagate",),
    "applications.timetables.reports": ("punctuality",),
    "model.delays.shared": ("shared",),
    "model.delays.expressions": ("correlated", "fixed"),
    "ensemble.api": ("simulate", "evaluate", "lyapunov", "timing_matrix"),
    "ensemble.draws": ("draws",),
    "ensemble.sweeps": ("sweep",),
    "experiments.axes": ("axis",),
    "statistics.summary": ("summary",),
    "statistics.tails": ("exceedance",),
    "ensemble.criticality": ("criticality",),
    "ensemble.waits": ("waits",),
    "files.results.opening": ("open_runs",),
    "algebra.semiring": ("add", "matmul", "power", "star", "plus", "residual", "identity"),
    "algebra.analysis": ("analyse", "Analysis"),
    "algebra.ratios": ("cycle_ratio", "CycleRatio"),
    "algebra.orbits": ("orbit",),
    "automata.history": ("automaton", "History", "Interim"),
    "automata.transitions": ("transition_graph", "attractor", "TransitionGraph", "Attractor"),
    "automata.events": ("hasse", "HasseDiagram", "Event"),
    "files.systems": ("read_system", "read_network", "read_bnet"),
    "files.measured": ("read_delays",),
    "files.results.writing": ("export",),
    "files.bnet": ("BooleanNetwork",),
    "model.systems.arcs": ("Arcs",),
    "errors": ("BackendError", "StoreError", "RangeError", "CircuitError"),
    "warning": ("MaxPlusWarning", "ConvergenceWarning", "RoundingWarning", "ReadingWarning", "ModelWarning"),
}
_SUBMODULES = ("plot", "testing", "typing")
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from . import plot as plot
    from . import testing as testing
    from . import typing as typing
    from .algebra.analysis import Analysis as Analysis
    from .algebra.analysis import analyse as analyse
    from .algebra.orbits import orbit as orbit
    from .algebra.ratios import CycleRatio as CycleRatio
    from .algebra.ratios import cycle_ratio as cycle_ratio
    from .algebra.semiring import add as add
    from .algebra.semiring import identity as identity
    from .algebra.semiring import matmul as matmul
    from .algebra.semiring import plus as plus
    from .algebra.semiring import power as power
    from .algebra.semiring import residual as residual
    from .algebra.semiring import star as star
    from .applications.lines.builder import line as line
    from .applications.lines.reports import machines as machines
    from .applications.projects.reports import risks as risks
    from .applications.projects.reports import tasks as tasks
    from .applications.timetables.propagation import propagate as propagate
    from .applications.timetables.reports import punctuality as punctuality
    from .automata.events import Event as Event
    from .automata.events import HasseDiagram as HasseDiagram
    from .automata.events import hasse as hasse
    from .automata.history import History as History
    from .automata.history import Interim as Interim
    from .automata.history import automaton as automaton
    from .automata.transitions import Attractor as Attractor
    from .automata.transitions import TransitionGraph as TransitionGraph
    from .automata.transitions import attractor as attractor
    from .automata.transitions import transition_graph as transition_graph
    from .ensemble.api import evaluate as evaluate
    from .ensemble.api import lyapunov as lyapunov
    from .ensemble.api import simulate as simulate
    from .ensemble.api import timing_matrix as timing_matrix
    from .ensemble.criticality import criticality as criticality
    from .ensemble.draws import draws as draws
    from .ensemble.sweeps import sweep as sweep
    from .ensemble.waits import waits as waits
    from .errors import BackendError as BackendError
    from .errors import CircuitError as CircuitError
    from .errors import RangeError as RangeError
    from .errors import StoreError as StoreError
    from .experiments.axes import axis as axis
    from .files.bnet import BooleanNetwork as BooleanNetwork
    from .files.measured import read_delays as read_delays
    from .files.projects import project as project
    from .files.results.opening import open_runs as open_runs
    from .files.results.writing import export as export
    from .files.systems import read_bnet as read_bnet
    from .files.systems import read_network as read_network
    from .files.systems import read_system as read_system
    from .model.delays.expressions import correlated as correlated
    from .model.delays.expressions import fixed as fixed
    from .model.delays.shared import shared as shared
    from .model.systems.arcs import Arcs as Arcs
    from .model.systems.network_lists import networks as networks
    from .model.systems.networks import Network as Network
    from .model.systems.networks import complete as complete
    from .model.systems.networks import path as path
    from .model.systems.networks import random_network as random_network
    from .model.systems.networks import ring as ring
    from .model.systems.networks import torus as torus
    from .statistics.summary import summary as summary
    from .statistics.tails import exceedance as exceedance
    from .warning import ConvergenceWarning as ConvergenceWarning
    from .warning import MaxPlusWarning as MaxPlusWarning
    from .warning import ModelWarning as ModelWarning
    from .warning import ReadingWarning as ReadingWarning
    from .warning import RoundingWarning as RoundingWarning
else:  # so that a type checker refuses a misspelt name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f".{home}", __name__), name))
        near = import_module("difflib").get_close_matches(name, __all__, 1, 0.8)
        hint = f"; did you mean {near[0]!r}?" if near else ""
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}{hint}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
