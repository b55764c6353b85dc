"""The records of past operation that a site file names, in the forms in which utilities keep them."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from connectors.errors import ConnectorError
from connectors.tables import Record
from connectors.tables.column_units import unit_in
from connectors.units import Quantity
from headrace_messages import Message
from ops.errors import UserError
from ops.site.section import Section
from ops.site.sources.tables import TableSource, load_series, record_anomalies
from optimiser.model.geometry import Geometry
from optimiser.records import Anomaly
from optimiser.series import Floats
from optimiser.time_axis import local_instant

OBSERVED: dict[str, tuple[tuple[Quantity, ...], tuple[str, ...]]] = {
    "observed_level": ((Quantity.LENGTH, Quantity.VOLUME), ()),
    "observed_storage": ((Quantity.VOLUME,), ("storage", "stock", "contents")),
    "observed_outflow": ((Quantity.FLOW,), ("outflow", "outflows", "sortant")),
    "observed_spill": ((Quantity.FLOW,), ("spill", "spillway", "deverse")),
    "observed_bypass": ((Quantity.FLOW,), ("bypass", "gate", "gates", "vanne", "vannes")),
    "observed_energy": ((Quantity.ENERGY, Quantity.POWER), ()),
}
"""For each key, what its table may hold, and the words that pick its column from among several."""


def observed_sources(section: Section) -> dict[str, TableSource]:
    return {key: source for key in OBSERVED if (source := getattr(section, key, None))}


def load_observed(key: str, source: TableSource, folder: Path, timezone: tzinfo | None = None) -> Record:
    """Read the table as the first quantity that its unit fits."""
    (usual, *others), words = OBSERVED[key]
    try:
        record = load_series(source, folder, usual, timezone, words)
    except ConnectorError:
        for quantity in others:
            with suppress(ConnectorError):
                return load_series(source, folder, quantity, timezone, words)
        raise
    headed = unit_in(record.column)
    if usual is Quantity.ENERGY and headed and headed[1].quantity is Quantity.POWER and record.step != "hourly":
        slip = Message("audit.power_as_energy", column=record.column, unit=record.unit)
        return replace(record, warnings=(*record.warnings, slip))
    return record


def daily_energy(record: Record, timezone: tzinfo = UTC) -> Record:
    """Give the energy of each day, or of each month of a monthly record. Mean power needs 23 hours of its day."""
    daily = record.daily(least_s=23 * 3600)
    if record.quantity is Quantity.ENERGY:
        return daily
    edges = np.append(daily.periods, daily.periods[-1] + 1).astype("datetime64[D]").tolist()
    hours = np.diff([local_instant(day, timezone).timestamp() for day in edges]) / 3600
    return replace(daily, quantity=Quantity.ENERGY, values=daily.values * hours)


def observed_levels_m(record: Record, geometry: Geometry) -> Floats:
    """Give a record of level or storage as levels. One that does not fit the geometry is refused."""
    median = float(np.nanmedian(record.values))
    if record.quantity is Quantity.LENGTH:
        geometry.require(median, "its median level")
        return record.values
    low, high = geometry.storage_mcm[[0, -1]]
    if not low <= median <= high:
        raise UserError(Message("audit.storage_outside", median=median, low=low, high=high))
    return geometry.level_at(record.values)


def observed_anomalies(key: str, record: Record) -> list[Anomaly]:
    """Gates are set by hand, so a flow that is steady, repeated or sudden is no sign of a fault in its record."""
    found = record_anomalies(daily_energy(record) if key == "observed_energy" else record)
    if record.quantity is Quantity.FLOW:
        return [each for each in found if each.kind in ("gap", "negative")]
    return found
