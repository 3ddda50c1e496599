"""The columns of a table of machines, each with the headings that it may have, in lower case and without spaces."""

from ..stations import TIME_HEADINGS

HEADINGS = {
    "machine": "machine station workstation server name",
    "time": TIME_HEADINGS,
    "buffer": "buffer buffers places bufferafter buffersize",
    "mtbf": "mtbf mttf",
    "mttr": "mttr",
}
