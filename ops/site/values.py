"""The forms that a figure may take in the site file: one number, twelve, or a small table."""

import re
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from ops.site.section import Section
from optimiser.model.lookups import (
    ByDateAndLevel,
    ByInflow,
    ByLevel,
    ByLevelAndInflow,
    Seasonal,
    SeasonalTable,
    Table,
    YearIndex,
    month_and_day,
)

Level = Annotated[float, Field(ge=-1000, le=30_000)]
Flow = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Between = Literal["held", "linear"]
_LOOKUP_KEYS = ((), ("date",), ("level",), ("inflow",), ("date", "level"), ("level", "inflow"), ("date", "index"))


def _plain_name(name: str) -> str:
    if not name.strip() or len(name) > 64 or not name.isprintable() or set(name) & set("/\\") or not name.strip("."):
        raise ValueError("a name is 1 to 64 printable characters, with no slash")
    return name


def _twelve(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 12:
        raise ValueError(f"give twelve values, January first, not {len(values)}")
    return values


Name = Annotated[str, AfterValidator(_plain_name)]
TwelveLevels = Annotated[tuple[Level, ...], AfterValidator(_twelve)]
TwelveFlows = Annotated[tuple[Flow, ...], AfterValidator(_twelve)]


class Lookup(Section):
    """Two lists of the same length, which are checked by making what they describe."""

    def built(self) -> object:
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
    """The flow at each level."""

    def built(self) -> ByLevel:
        return ByLevel(self.level_m, self.flow_m3s)


class FlowByInflow(Lookup):
    """A flow against the day's inflow: linear between the points, and constant beyond them. For example, { inflow_m3s =
    [0, 3], flow_m3s = [0, 3] } is the inflow, up to 3 m3/s."""

    inflow_m3s: tuple[Flow, ...]
    """Inflows, rising."""
    flow_m3s: tuple[Flow, ...]
    """The flow at each inflow."""

    def built(self) -> ByInflow:
        return ByInflow(self.inflow_m3s, self.flow_m3s)


class FlowByDate(Lookup):
    """A flow that holds from each date to the next, every year."""

    dates: tuple[str, ...]
    """Month and day, as "03-15", in order. The year may start on any date, such as "10-01"."""
    flow_m3s: tuple[Flow, ...]
    """The flow from each date on."""
    between: Between = "held"
    """Whether a flow is held until the next date, or interpolated linearly."""

    def built(self) -> Seasonal:
        return Seasonal.from_dates(self.dates, self.flow_m3s, self.between)


class FlowByRelease(Lookup):
    """A ramp limit against the present release: linear between the points."""

    release_m3s: tuple[Flow, ...]
    """Releases, rising."""
    flow_m3s: tuple[Flow, ...]
    """The limit at each release."""

    def built(self) -> Table:
        return Table(self.release_m3s, self.flow_m3s)


class FlowByTwo(Lookup):
    """A flow against date and level, level and inflow, or date and a year's index. It is linear between the points."""

    dates: tuple[str, ...] | None = None
    """Month and day, as "03-15". A table by an index may have none, and then one row."""
    level_m: tuple[Level, ...] | None = None
    """Levels, rising."""
    inflow_m3s: tuple[Flow, ...] | None = None
    """Inflows, rising."""
    index: str | None = None
    """The name of one of the site's `indexes`."""
    index_values: tuple[float, ...] | None = None
    """Values of the index, in rising order."""
    flow_m3s: tuple[tuple[Flow, ...], ...]
    """One list of flows for each date. In a table of level and inflow, one list for each level."""
    between: Between = "held"
    """Whether a row is held until the next date, or interpolated linearly."""

    def built(self) -> SeasonalTable | ByLevelAndInflow:
        given = {key for key in self.model_fields_set - {"flow_m3s", "between"} if getattr(self, key) is not None}
        dates = tuple(map(month_and_day, self.dates or ("01-01",)))
        if given == {"dates", "level_m"}:
            return ByDateAndLevel(dates, self.level_m or (), self.flow_m3s, self.between)
        if given == {"level_m", "inflow_m3s"}:
            return ByLevelAndInflow(self.level_m or (), self.inflow_m3s or (), self.flow_m3s)
        if given - {"dates"} == {"index", "index_values"}:
            return SeasonalTable(dates, self.index_values or (), self.flow_m3s, self.between)
        raise ValueError("give dates and level_m, or level_m and inflow_m3s, or index and index_values with any dates")


class LookupFile(Section):
    """A rating or a rule's table in a file: the file's name alone, or the name with options."""

    file: str = Field(min_length=1)
    """A CSV, TSV or Excel file, relative to the site file. Its first column is what the values depend on."""
    by: tuple[str, ...] = ()
    """For a rule's flow: "date", "level", "inflow", ["date", "level"], ["level", "inflow"] or ["date", "index"]."""
    index: str | None = None
    """For a table by an index, the name of one of the site's `indexes`."""
    between: Between | None = None
    """Whether a value is held until the next date, or interpolated linearly. Default: flows are held, and levels are
    interpolated."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The headings to read in a file that has more, such as `{ level = "Pool", flow = "RO" }`."""
    units: dict[str, str] = Field(default_factory=dict)
    """The units that no heading gives, for level, inflow, release, opening, change or flow: `{ flow = "cfs" }`."""
    sheet: str | None = None
    """The workbook's sheet, if several hold a table."""
    encoding: str | None = None
    """The code page of text that is neither Unicode nor Western European."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the numbers do not show it."""
    date_order: Literal["dmy", "mdy"] | None = None
    """The order of day and month, where the dates do not show it."""
    water_year_start: int | None = Field(default=None, ge=1, le=12)
    """The month in which day, week or month 1 falls, if that is not January."""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("by", mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        keys = (given,) if isinstance(given, str) else tuple(given) if isinstance(given, list | tuple) else None
        if keys not in _LOOKUP_KEYS:
            raise ValueError(
                'give "date", "level", "inflow", ["date", "level"], ["level", "inflow"] or ["date", "index"]'
            )
        return keys


class IndexSection(Section):
    """A figure for each year, such as its wetness or its water-year type, on which rules may depend."""

    years: tuple[int, ...] = ()
    """The years for which it is known."""
    values: tuple[float, ...] = ()
    """Its value in each."""
    default: float
    """Its value in any other year. Results that use it say so."""
    starts: str = "01-01"
    """The month and day from which a year's value holds, for twelve months."""

    def built(self, name: str) -> YearIndex:
        return YearIndex(name, self.years, self.values, self.default, month_and_day(self.starts))

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.built("")
        return self


class LevelByDate(Lookup):
    """A level that is linear in time between the dates, every year."""

    dates: tuple[str, ...]
    """Month and day, as "03-15", in order. The year may start on any date, such as "10-01"."""
    level_m: tuple[Level, ...]
    """The level at the end of each date."""

    def built(self) -> Seasonal:
        return Seasonal.from_dates(self.dates, self.level_m, "linear")


class LevelByFlow(Lookup):
    """The tailwater against the flow in the river below, spill included."""

    flow_m3s: tuple[Flow, ...]
    """Flows, rising."""
    level_m: tuple[Level, ...]
    """The tailwater level at each flow."""

    def built(self) -> Table:
        return Table(self.flow_m3s, self.level_m)


def by_form(*forms: str, cure: str) -> Discriminator:
    """Picks a union's member by how the value is written, so that a mistake gets one message, not one for each.

    A form is number, list, text, table, rows (a two-way table), file, or a key that marks a kind of table. Its tag is
    the form in angle brackets.
    """

    def form(given: object) -> str | None:
        keys = dict(given) if isinstance(given, dict | Section) else None
        if keys is not None:
            flows = keys.get("flow_m3s")
            nested = "index" in keys or (
                isinstance(flows, list | tuple) and any(isinstance(it, list | tuple) for it in flows)
            )
            found = next((key for key in forms if key in keys or (key == "rows" and nested)), "table")
        elif isinstance(given, str):
            found = "file" if "file" in forms and re.search(r"\.[a-zA-Z]\w+$", given) else "text"
        else:
            found = "list" if isinstance(given, list | tuple) else "number"
        return f"<{found}>" if found in forms else None

    chooser: Callable[[object], str | None] = form
    return Discriminator(chooser, custom_error_type="form", custom_error_message=f"give {cure}")


FlowOfLevel = Annotated[
    Annotated[Flow, Tag("<number>")] | Annotated[FlowByLevel, Tag("<table>")],
    by_form("number", "table", cure="a number, or { level_m = [...], flow_m3s = [...] }"),
]
FlowOfLevelOrFile = Annotated[
    Annotated[Flow, Tag("<number>")] | Annotated[FlowByLevel, Tag("<table>")] | Annotated[LookupFile, Tag("<file>")],
    by_form("number", "file", "table", cure="a number, { level_m = [...], flow_m3s = [...] }, or a file"),
]
RampTable = Annotated[
    Annotated[FlowByRelease, Tag("<table>")] | Annotated[LookupFile, Tag("<file>")],
    by_form("file", "table", cure="{ release_m3s = [...], flow_m3s = [...] }, or a file"),
]
RampChange = Annotated[
    Annotated[Positive, Tag("<number>")]
    | Annotated[FlowByRelease, Tag("<table>")]
    | Annotated[LookupFile, Tag("<file>")],
    by_form("number", "file", "table", cure="a number, { release_m3s = [...], flow_m3s = [...] }, or a file"),
]
ZoneTop = Annotated[
    Annotated[Level, Tag("<number>")]
    | Annotated[TwelveLevels, Tag("<list>")]
    | Annotated[LevelByDate, Tag("<table>")]
    | Annotated[LookupFile, Tag("<file>")],
    by_form("number", "list", "file", "table", cure="one level, twelve, { dates = [...], level_m = [...] }, or a file"),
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
    | Annotated[FlowByInflow, Tag("<inflow_m3s>")]
    | Annotated[FlowByTwo, Tag("<rows>")]
    | Annotated[LookupFile, Tag("<file>")],
    by_form(
        "number",
        "list",
        "file",
        "rows",
        "dates",
        "level_m",
        "inflow_m3s",
        cure="one flow, twelve, or a table of flow_m3s against dates, level_m or inflow_m3s",
    ),
]


def table(given: float | FlowByLevel | LevelByFlow) -> Table:
    return given.built() if isinstance(given, FlowByLevel | LevelByFlow) else Table.constant(given)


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
