"""What a check sees of one point's results, what it finds there, and how that is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..display import listed
from ..errors import counted
from ..warning import MaxPlusWarning, warn
from .workers import Workers

Moments = tuple[int, float, float]  # how many values, their mean and their standard deviation


@dataclass
class Seen:
    """What the checks know of one point's results."""

    members: int
    moments: Callable[[str], Moments]  # gives the moments of a measure
    workers: Workers  # for trial runs

    @cached_property
    def cycletime(self) -> Moments:
        return self.moments("cycletime")

    @cached_property
    def drift(self) -> Moments:
        return self.moments("drift")

    @property
    def se(self) -> float:
        """The cycletime's standard error."""
        return self.cycletime[2] / self.members**0.5


class Finding(NamedTuple):
    """A problem at one point."""

    kind: str  # a sweep gives one warning for each kind
    category: type[MaxPlusWarning]
    text: str
    size: float = 0  # how bad it is, beside others of its kind
    remedy: Callable[[], str] | None = None  # gives a last sentence that takes work to find


def tell(findings: Sequence[tuple[str, Finding]]) -> None:
    """Warns of each kind once, in the words of its worst point, and names its other points.

    Each finding comes with its point's labels, which are empty outside a sweep.
    """
    for kind in dict.fromkeys(finding.kind for _, finding in findings):
        (where, worst), *others = sorted(
            (each for each in findings if each[1].kind == kind), key=lambda each: -each[1].size
        )
        text = f"at {where}: {worst.text}" if where else worst.text
        if worst.remedy:
            text += f". {worst.remedy()}"
        if others:
            places = listed([f"({where})" for where, _ in others], most=6)
            text += f". The same holds at {counted(len(others), 'other point')}: {places}"
        warn(text, worst.category)


def point_name(labels: dict[str, object]) -> str:
    return ", ".join(f"{axis}={label}" for axis, label in labels.items())


def is_clear(count: int, mean: float, sd: float) -> bool:
    """Whether a sample of this size and mean shows that the true mean is not 0."""
    if count < 2 or not abs(mean) > 3 * sd / count**0.5:
        return False
    from scipy.special import stdtrit

    return bool(abs(mean) > -stdtrit(count - 1, 1e-4) * sd / count**0.5)
