"""Inflow forecasts as they were issued, and flood plans with their inputs."""

import json
import sqlite3
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ops.journal.database import Journal, instant, stamp
from ops.plain import plain
from optimiser.floods.inflows import Forecast


def _packed(document: object) -> bytes:
    return zlib.compress(json.dumps(plain(document), separators=(",", ":")).encode())


def _unpacked(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


@dataclass(frozen=True)
class ForecastEntry:
    id: int
    issued: datetime
    user: str
    forecast: Forecast | None
    """None for a withdrawal."""
    follows: datetime | None = None
    """The time of the withdrawal that this corrected forecast follows, though it was issued before it."""


class ForecastLog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def add(self, node: str, now: datetime, user: str, forecast: Forecast | None) -> ForecastEntry:
        issued = datetime.fromtimestamp(forecast.issued_s, UTC) if forecast else now
        flows = _packed({"edges_s": forecast.edges_s, "flow_m3s": forecast.flow_m3s}) if forecast else None
        number = self._journal.write(
            "INSERT INTO forecasts (node, received, issued, user, flows) VALUES (?, ?, ?, ?, ?)",
            (node, stamp(now), stamp(issued), user, flows),
        )
        return ForecastEntry(number, issued, user, forecast)

    def latest(self, node: str) -> ForecastEntry | None:
        """Return the last that was issued, whenever it was received.

        After a withdrawal, a correction counts too: other flows, issued no earlier than the withdrawn ones.
        """
        if (last := self._last(node)) is None or last["flows"]:
            return _forecast_entry(last) if last else None
        withdrawn = self._last(node, "flows IS NOT NULL AND id < ?", last["id"])
        corrected = withdrawn and self._last(
            node, "id > ? AND issued >= ? AND flows != ?", last["id"], withdrawn["issued"], withdrawn["flows"]
        )
        if corrected:
            return replace(_forecast_entry(corrected), follows=instant(last["issued"]))
        return _forecast_entry(last)

    def _last(self, node: str, condition: str = "TRUE", *values: object) -> sqlite3.Row | None:
        query = f"SELECT * FROM forecasts WHERE node = ? AND {condition} ORDER BY issued DESC, id DESC LIMIT 1"
        return self._journal.row(query, (node, *values))

    def last_of_each_day(self, node: str, most: int) -> list[Forecast]:
        """Of the latest days that have one, oldest first."""
        rows = self._journal.rows(
            "SELECT *, max(issued) FROM forecasts WHERE node = ? AND flows IS NOT NULL"
            " GROUP BY substr(issued, 1, 10) ORDER BY issued DESC LIMIT ?",
            (node, most),
        )
        return [forecast for row in reversed(rows) if (forecast := _forecast_entry(row).forecast)]


def _forecast_entry(row: sqlite3.Row) -> ForecastEntry:
    issued, flows = instant(row["issued"]), _unpacked(row["flows"]) if row["flows"] else None
    forecast = Forecast(issued.timestamp(), np.array(flows["edges_s"]), np.array(flows["flow_m3s"])) if flows else None
    return ForecastEntry(row["id"], issued, row["user"], forecast)


@dataclass(frozen=True)
class FloodPlanEntry:
    id: int
    time: datetime
    summary: dict[str, Any]
    inputs: dict[str, Any] | None = None
    plan: dict[str, Any] | None = None
    """A list of entries leaves out the inputs and the plan."""


class FloodPlanLog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def add(self, time: datetime, summary: Mapping[str, Any], inputs: Mapping[str, Any], plan: object) -> int:
        return self._journal.write(
            "INSERT INTO flood_plans (time, summary, inputs, plan) VALUES (?, ?, ?, ?)",
            (stamp(time), json.dumps(plain(summary)), _packed(inputs), _packed(plan)),
        )

    def between(self, start: datetime, end: datetime, limit: int = 100_000) -> list[FloodPlanEntry]:
        """Oldest first, from `start` up to but not including `end`. A journal of format 1 has none."""
        if not self._journal.row("SELECT 1 FROM sqlite_master WHERE name = 'flood_plans'"):
            return []
        rows = self._journal.rows(
            "SELECT id, time, summary FROM flood_plans WHERE time >= ? AND time < ? ORDER BY id LIMIT ?",
            (stamp(start), stamp(end), limit),
        )
        return [FloodPlanEntry(row["id"], instant(row["time"]), json.loads(row["summary"])) for row in rows]

    def entry(self, number: int) -> FloodPlanEntry | None:
        if (row := self._journal.row("SELECT * FROM flood_plans WHERE id = ?", (number,))) is None:
            return None
        parts = json.loads(row["summary"]), _unpacked(row["inputs"]), _unpacked(row["plan"])
        return FloodPlanEntry(number, instant(row["time"]), *parts)
