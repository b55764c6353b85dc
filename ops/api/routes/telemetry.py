"""Stored telemetry, as JSON or CSV."""

from dataclasses import astuple, fields
from datetime import timedelta, tzinfo
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from pydantic import TypeAdapter

from connectors.tables.export import csv_text
from headrace_messages import Message
from ops.api.dependencies import RunningService, Viewer
from ops.api.fields import From, To
from ops.errors import UserError
from ops.telemetry.trends import Interval, Point, Trend, read_trend

router = APIRouter(tags=["telemetry"])

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_LONGEST_STEP_S = 366 * 86_400
_AHEAD = timedelta(seconds=60)  # a PLC's clock may run a little ahead of ours
_AS_JSON = TypeAdapter(Trend)

_Every = Annotated[
    str | None,
    Query(pattern=r"^[1-9][0-9]{0,7}(s|m|min|h|d)?$", description="A step: seconds, or as `5m`, `1h` or `1d`."),
]


@router.get("/api/v1/telemetry/{signal}", response_model=Trend, responses={200: {"content": {"text/csv": {}}}})
def telemetry(
    signal: str,
    service: RunningService,
    _: Viewer,
    start: From = None,
    end: To = None,
    every: _Every = None,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """By default the last day, and at most a hundred years or 10,000 steps. The CSV has times in the site's zone.

    Without `every`, up to 10,000 samples come back as they are. More samples, over 100 days of data, or a range whose
    samples have expired come back in about 1,500 steps. A step whose `value` is null begins a gap.
    """
    unit, end = service.state.signal(signal).unit, end or service.clock() + _AHEAD
    trend = read_trend(service.store, signal, unit, start or end - timedelta(days=1), end, _step_s(every))
    if form == "json":
        return Response(_AS_JSON.dump_json(trend), media_type="application/json")
    disposition = f"attachment; filename*=UTF-8''{quote(signal, safe='')}.csv"
    return Response(_csv(trend, service.site.timezone), 200, {"Content-Disposition": disposition}, "text/csv")


def _step_s(every: str | None) -> int | None:
    if every is None:
        return None
    number = every.rstrip("sminhd")
    seconds = int(number) * _SECONDS[every.removeprefix(number)]
    if seconds > _LONGEST_STEP_S:
        raise UserError(Message("refusals.step_too_long"))
    return seconds


def _csv(trend: Trend, zone: tzinfo) -> str:
    def row(sample: Point | Interval) -> list[object]:
        cells = [" ".join(cell) if isinstance(cell, list) else cell for cell in astuple(sample)[1:]]
        return [sample.time.astimezone(zone).isoformat(), *cells, trend.unit]

    header = [*(field.name for field in fields(Interval if trend.every_s else Point)), "unit"]
    return csv_text(header, [row(sample) for sample in trend.samples])
