"""The forms that a figure may take in the site file: one number, twelve, or a small table."""

import re
from collections.abc import Callable
from datetime import date
from typing import Annotated, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from ops.site.section import Section
from optimiser.model.lookups import ByInflow, ByLevel, Seasonal, Table

Level = Annotated[float, Field(ge=-1000, le=30_000)]
Flow = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]


def _plain_name(name: str) -> str:
    if not name.strip() or len(name) > 64 or not name.isprintable() or set(name) & set("/\\") or not name.strip("."):
        raise ValueError("a name is 1 to 64 printable characters, with no slash")
    return name


def _twelve(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 12:
        raise ValueError(f"give twelve values, January first, not {len(values)}")
    return values


def _month_and_day(text: str) -> tuple[int, int]:
    try:
        day = date.fromisoformat(f"2004-{text}") if re.fullmatch(r"\d\d-\d\d", text) else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f'{text!r} is not a date in the year. Write the month and then the day, as "03-15"')
    return day.month, day.day


Name = Annotated[str, AfterValidator(_plain_name)]
TwelveLevels = Annotated[tuple[Level, ...], AfterValidator(_twelve)]
TwelveFlows = Annotated[tuple[Flow, ...], AfterValidator(_twelve)]


class Lookup(Section):
    """Two lists of the same length, which are checked by making what they describe."""

    def built(self) -> Table | Seasonal:
        raise NotImplementedError

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.built()
        return self


class FlowByLevel(Lookup):
    """A flow against the reservoir's level: linear between the points, and constant beyond them."""

    level_m: tuple[Level, ...]
    """Levels, rising."""
    flow_m3s: tuple[Flow, ...]
    """The flow at each."""

    def built(self) -> ByLevel:
        return ByLevel(self.level_m, self.flow_m3s)


class FlowByInflow(Lookup):
    """A flow against the day's inflow: linear between the points, and constant beyond them."""

    inflow_m3s: tuple[Flow, ...]
    """Inflows, rising."""
    flow_m3s: tuple[Flow, ...]
    """The flow at each."""

    def built(self) -> ByInflow:
        return ByInflow(self.inflow_m3s, self.flow_m3s)


class FlowByDate(Lookup):
    """A flow that holds from each date to the next, every year."""

    dates: tuple[str, ...]
    """Month and day, as "03-15", from January to December."""
    flow_m3s: tuple[Flow, ...]
    """The flow from each date on."""

    def built(self) -> Seasonal:
        return Seasonal(tuple(map(_month_and_day, self.dates)), self.flow_m3s, "held")


class LevelByDate(Lookup):
    """A level that is linear in time between the dates, every year."""

    dates: tuple[str, ...]
    """Month and day, as "03-15", from January to December."""
    level_m: tuple[Level, ...]
    """The level at the end of each date."""

    def built(self) -> Seasonal:
        return Seasonal(tuple(map(_month_and_day, self.dates)), self.level_m, "linear")


class LevelByFlow(Lookup):
    """The tailwater against the flow in the river below, spill included."""

    flow_m3s: tuple[Flow, ...]
    """Flows, rising."""
    level_m: tuple[Level, ...]
    """The level at each."""

    def built(self) -> Table:
        return Table(self.flow_m3s, self.level_m)


def by_form(*forms: str, cure: str) -> Discriminator:
    """Picks a union's member by how the value is written, so that a mistake gets one message, not one for each.

    A form is number, list, text, table, or a key that marks a kind of table. Its tag is the form in angle brackets.
    """

    def form(given: object) -> str | None:
        keys = dict(given) if isinstance(given, dict | Section) else None
        if keys is not None:
            found = next((key for key in forms if key in keys), "table")
        else:
            found = "list" if isinstance(given, list | tuple) else "text" if isinstance(given, str) else "number"
        return f"<{found}>" if found in forms else None

    chooser: Callable[[object], str | None] = form
    return Discriminator(chooser, custom_error_type="form", custom_error_message=f"give {cure}")


FlowOfLevel = Annotated[
    Annotated[Flow, Tag("<number>")] | Annotated[FlowByLevel, Tag("<table>")],
    by_form("number", "table", cure="a number, or { level_m = [...], flow_m3s = [...] }"),
]
Tailwater = Annotated[
    Annotated[Level, Tag("<number>")] | Annotated[LevelByFlow, Tag("<table>")],
    by_form("number", "table", cure="a number, or { flow_m3s = [...], level_m = [...] }"),
]
SeasonalLevel = Annotated[
    Annotated[Level, Tag("<number>")] | Annotated[TwelveLevels, Tag("<list>")] | Annotated[LevelByDate, Tag("<table>")],
    by_form("number", "list", "table", cure="one level, twelve, or { dates = [...], level_m = [...] }"),
]
SeasonalFlow = Annotated[
    Annotated[Flow, Tag("<number>")] | Annotated[TwelveFlows, Tag("<list>")] | Annotated[FlowByDate, Tag("<table>")],
    by_form("number", "list", "table", cure="one flow, twelve, or { dates = [...], flow_m3s = [...] }"),
]
RuleFlow = Annotated[
    Annotated[Flow, Tag("<number>")]
    | Annotated[TwelveFlows, Tag("<list>")]
    | Annotated[FlowByDate, Tag("<dates>")]
    | Annotated[FlowByLevel, Tag("<level_m>")]
    | Annotated[FlowByInflow, Tag("<inflow_m3s>")],
    by_form(
        "number",
        "list",
        "dates",
        "level_m",
        "inflow_m3s",
        cure="one flow, twelve, or a table of flow_m3s against dates, level_m or inflow_m3s",
    ),
]


def table(given: float | FlowByLevel | LevelByFlow) -> Table:
    return given.built() if isinstance(given, Lookup) else Table.constant(given)


def seasonal_level(given: float | tuple[float, ...] | LevelByDate) -> Seasonal:
    """Twelve levels are month-ends, as in a guide curve."""
    if isinstance(given, tuple):
        return Seasonal.month_ends(given)
    return given.built() if isinstance(given, Lookup) else Seasonal.constant(given)


def seasonal_flow(given: float | tuple[float, ...] | FlowByDate) -> Seasonal:
    """Twelve flows each hold for their month."""
    if isinstance(given, tuple):
        return Seasonal.monthly(given)
    return given.built() if isinstance(given, Lookup) else Seasonal.constant(given)
