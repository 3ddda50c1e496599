"""The columns of a table of machines."""

from ..headings import TIMES, Role

_BEFORE = "before input incoming upstream front infeed"
HEADINGS = {
    "machine": Role(
        "machine station workstation server name process operation step stage resource equipment",
        "machine station workstation",
        "time duration buffer count parallel",
    ),
    **TIMES,
    "buffer": Role(
        "buffer buffers places bufferafter buffersize queuecapacity queuesize storage",
        "buffer buffers",
        _BEFORE,
    ),
    "buffer before": Role(
        " ".join(f"buffer{word} {word}buffer" for word in _BEFORE.split()), "buffer buffers"
    ),
    "mtbf": Role(
        "mtbf mttf meantimebetweenfailures meantimetofailure timebetweenfailures timetofailure", "mtbf mttf"
    ),
    "mttr": Role("mttr meantimetorepair timetorepair repairtime meanrepairtime repairduration", "mttr"),
}
