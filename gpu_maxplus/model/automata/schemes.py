"""The update schemes in which no cell waits for another."""

from fractions import Fraction

from cpu_reference.clocks import Clock
from cpu_reference.samplers import Integers
from cpu_reference.varied import Varied

from ...errors import one_of
from ..delays import distributions, reading, texts
from ..delays.samplers import InTicks, in_ticks
from ..ticks.exact import MOST_TICKS, as_fraction
from ..ticks.steps import Precision

SCHEMES = ("max-plus", "synchronous", "random-order", "independent", "clocks", "periodic", "periodic-ordered")
EXAMPLES = {"independent": "0.5", "clocks": "1", "periodic": "1..5", "periodic-ordered": "1..5"}


def parse_scheme(scheme: str | None, cells: int, resolution: Fraction | None) -> tuple[Clock, InTicks] | None:
    """The kind of clock and the delay that it draws, whose scale is the scheme's. None for max-plus."""
    family, arguments = texts.split_call("max-plus" if scheme is None else str(scheme))
    one_of("scheme", family, SCHEMES)
    if len(arguments) != (family in EXAMPLES):
        form = f"{family}({EXAMPLES[family]})" if family in EXAMPLES else family
        raise ValueError(f"cannot read scheme={scheme!r}; write it as in {form!r}")
    if family == "max-plus":
        return None
    if family == "synchronous":
        return Clock.RANDOM_GAPS, InTicks(Integers(1))
    if family == "random-order":
        return Clock.RANDOM_ORDER, InTicks(Integers(cells), cells)
    if family == "independent":
        alpha = as_fraction("the scheme's probability", arguments[0])
        if not Fraction(1, 10_000) <= alpha <= 1:
            raise ValueError(f"the probability in {scheme!r} must be from 0.0001 to 1")
        return Clock.RANDOM_GAPS, InTicks(distributions.geometric(float(alpha)))
    text = f"exponential({arguments[0]})" if family == "clocks" else arguments[0]
    name = "the scheme's delay"
    delay = in_ticks(name, reading.read(name, text), Precision(MOST_TICKS, resolution))
    if family == "clocks":
        return Clock.RANDOM_GAPS, delay
    if (
        isinstance(delay.sampler, Varied)
        or delay.scale != 1
        or not 1 <= delay.sampler.bounds[0] <= delay.sampler.high < 2**31
    ):
        raise ValueError(f"the periods in {scheme!r} must be whole numbers from 1 to 2**31 - 1")
    return (
        (Clock.PERIODIC, delay)
        if family == "periodic"
        else (Clock.PERIODIC_ORDERED, InTicks(delay.sampler, cells))
    )
