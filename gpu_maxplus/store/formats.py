"""Format 1 was written before some results were corrected. Such a store goes on as it was begun."""

from ..model.study import Study


def in_format_1(asked: Study) -> Study:
    return asked


def as_begun(stored: Study, asked: Study) -> Study:
    return asked
