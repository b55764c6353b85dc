"""Dates in the site file that are valid, but that were probably meant otherwise."""

from collections.abc import Iterator

from pydantic import BaseModel

from connectors.tables.year_checks import crowding_warnings
from headrace_messages import Message
from ops.site.mistakes import place
from ops.site.values import FlowByDate, FlowByTwo, LevelByDate
from optimiser.model.lookups import month_and_day


def date_warnings(value: object, *where: str | int) -> Iterator[Message]:
    """Check each table by date in this part of the file. Those in other files are checked as they are read."""
    if isinstance(value, FlowByDate | FlowByTwo | LevelByDate):
        held = not isinstance(value, LevelByDate) and value.between == "held"
        for warning in crowding_warnings([month_and_day(each) for each in value.dates or ()], held):
            yield Message("common.about", subject=place(*where), text=warning)
    elif isinstance(value, BaseModel | dict | tuple):
        for key, item in enumerate(value) if isinstance(value, tuple) else dict(value).items():
            yield from date_warnings(item, *where, key)
