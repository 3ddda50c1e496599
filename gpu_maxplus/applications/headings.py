"""How an application says which headings its table may have."""

from typing import NamedTuple


class Role(NamedTuple):
    """What one column holds. Each text lists words in lower case, with spaces between them."""

    usual: str  # whole headings, without their spaces and their units; the earlier counts first
    keys: str = ""  # a heading with one of these words counts if there is no usual one
    unless: str = ""  # a heading with one of these words never counts
    is_repeated: bool = False  # whether several columns may have it


_LOW, _LIKELY, _HIGH = "optimistic min minimum best", "likely mode probable", "pessimistic max maximum worst"
_NO_WORK = (
    "setup changeover repair failure failures down up lead wait waiting start finish end lag slack float buffer takt "
    "remaining actual sd std deviation variance mtbf mttr mttf"
)
ESTIMATES = ("optimistic", "likely", "pessimistic")
# The time of a machine or a task: one number or delay, or three estimates
TIMES = {
    "time": Role(
        "time duration processingtime cycletime servicetime days hours minutes seconds weeks months dur ct estimate "
        "originalduration plannedduration workdays workingdays length",
        "time duration",
        f"{_NO_WORK} {_LOW} {_LIKELY} {_HIGH}",
    ),
    "optimistic": Role("optimistic a o low", _LOW, f"{_NO_WORK} cost"),
    "likely": Role("mostlikely m ml", _LIKELY, f"{_NO_WORK} cost"),
    "pessimistic": Role("pessimistic b p high", _HIGH, f"{_NO_WORK} cost"),
}
