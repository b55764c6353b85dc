"""The site file as a whole."""

from difflib import get_close_matches
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from ops.site.section import Section
from ops.site.sections.alarms import AlarmsSection
from ops.site.sections.forecasts import ForecastsSection
from ops.site.sections.grid import GridSection
from ops.site.sections.plants import PlantSection
from ops.site.sections.plcs import PlcSection
from ops.site.sections.reservoirs import ReservoirSection
from ops.site.sections.river import JunctionSection, ReachSection
from ops.site.sections.service import ApiSection, ScheduleSection
from ops.site.sections.storage import InfluxSection, StorageSection
from ops.site.values import IndexSection, Name


class SiteFile(Section):
    """The top level of `site.toml`. The file may be up to 1 MB, in any encoding that Notepad saves."""

    format: Literal[1]
    """The version of this file's format."""
    name: str = Field(min_length=1, max_length=120)
    """The site's name. InfluxDB stores samples under it, so do not change it after the service has run."""
    timezone: str
    """The site's time zone, such as "Africa/Bujumbura". Days run from midnight to midnight in this zone."""
    simulated: bool = False
    """Marks every screen and report as showing simulated data."""
    reservoirs: dict[Name, ReservoirSection] = Field(default_factory=dict)
    """Reservoirs, by name."""
    plants: dict[Name, PlantSection] = Field(default_factory=dict)
    """Plants, by name."""
    junctions: dict[Name, JunctionSection] = Field(default_factory=dict)
    """Points on the river, by name."""
    reaches: tuple[ReachSection, ...] = ()
    """The stretches of river that join reservoirs, run-of-river plants and junctions."""
    indexes: dict[Name, IndexSection] = Field(default_factory=dict)
    """Yearly figures that rules depend on, by name."""
    forecasts: ForecastsSection = ForecastsSection()
    """The files that hold inflow forecasts, and how long a forecast is used."""
    grid: GridSection | None = None
    """The load, the other sources and the prices that dispatch plans for."""
    plcs: dict[Name, PlcSection] = Field(default_factory=dict)
    """PLCs, by name. Without any, readings are entered by hand."""
    renamed: dict[str, str] = Field(default_factory=dict)
    """The old names of units, gates, reservoirs, plants, junctions and PLCs, as `old = "new"`. Their signals keep their
    history. Name a gate as "<reservoir>.<gate>". Keep each line for good, and do not use an old name again. After a
    second renaming, point both old names at the newest."""
    influxdb: InfluxSection | None = None
    """The InfluxDB server for raw samples. Without it, they stay in the data folder."""
    storage: StorageSection = StorageSection()
    """How long raw samples are kept."""
    alarms: AlarmsSection = AlarmsSection()
    """Alarm delays and notices."""
    schedule: ScheduleSection = ScheduleSection()
    """When the service does its work."""
    api: ApiSection = ApiSection()
    """Where the API and the console listen."""

    @field_validator("format", mode="before")
    @classmethod
    def _not_newer(cls, given: object) -> object:
        if isinstance(given, int) and given > 1:
            raise ValueError(f"this Headrace reads format 1, not {given}. Upgrade Headrace, or write format = 1")
        return given

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = {key.lower(): zone for zone in sorted(available_timezones()) for key in (zone, zone.split("/")[-1])}
            abbreviated = name.isupper() and len(name) <= 4  # its nearest spelling, as EST for CEST, is far away
            near = [] if abbreviated or set(name) & set("+-") else get_close_matches(name.lower(), zones, 1, 0.75)
            cure = f'Did you mean "{zones[near[0]]}"?' if near else 'Name a region and city, as "Africa/Bujumbura".'
            raise ValueError(f"{name!r} is not a time zone. {cure}") from None
        return name
