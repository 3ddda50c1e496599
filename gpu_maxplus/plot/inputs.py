"""What the pictures take."""

from ..algebra.analysis import Analysis, analyse
from ..automata.history import History
from ..typing import System


def as_history(history: object) -> History:
    if not isinstance(history, History):
        raise TypeError(f"expected what automaton returns, not {type(history).__name__}")
    return history


def as_analysis(system: Analysis | System) -> Analysis:
    return system if isinstance(system, Analysis) else analyse(system)
