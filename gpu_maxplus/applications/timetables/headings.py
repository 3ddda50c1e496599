"""The columns of a table of activities, in the order in which LinTim writes them, and those of a timetable."""

from ..headings import Role

ACTIVITIES = ("activity", "type", "from", "to", "lower bound", "upper bound", "passengers")
TIMETABLE = {
    "event": Role("event cell name node eventid id", "event cell"),
    "due": Role("time due minute minutes second seconds scheduled planned", "time due scheduled planned"),
}
