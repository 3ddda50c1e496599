"""The columns of a table of tasks, each with the headings that it may have, in lower case and without spaces."""

from ..stations import TIME_HEADINGS

HEADINGS = {
    "task": "task activity job id name",
    "time": TIME_HEADINGS,
    "predecessors": "predecessors predecessor after dependson needs requires",
}
