"""Whether the service lives, and how its parts are."""

from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from ops.api.dependencies import RunningService, Viewer
from ops.api.metrics import exposition
from ops.service.status import Status, service_status

router = APIRouter(tags=["health"])


@dataclass(frozen=True)
class Liveness:
    status: Literal["ok"]


@router.get("/healthz")
async def liveness() -> Liveness:
    """Needs no log-in. It stays 200 with a PLC or InfluxDB down, since a restart would mend neither."""
    return Liveness("ok")


@router.get("/metrics", response_class=PlainTextResponse)
def prometheus_metrics(service: RunningService, _: Viewer) -> PlainTextResponse:
    return PlainTextResponse(exposition(service), media_type="text/plain; version=0.0.4; charset=utf-8")


@router.get("/api/v1/status")
def status(service: RunningService, _: Viewer) -> Status:
    """Each signal's latest value, quality and age; links, stores and jobs. A value with a `fault` is not used."""
    return service_status(service)
