"""The columns of a table of activities, in the order in which LinTim writes them."""

ACTIVITIES = ("activity", "type", "from", "to", "lower bound", "upper bound", "passengers")
