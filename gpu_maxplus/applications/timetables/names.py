"""The names of a timetable's events."""

_VERBS = {"departure": "leaves", "arrival": "reaches"}


def event_name(event: str, kind: str, stop: str, line: str) -> str:
    """A name such as "131: line 4 leaves Hub". It begins with the event's number, since a line may come again."""
    return f"{event}: line {line} {_VERBS.get(kind.lower(), f'{kind} at')} {stop}"
