"""The months ahead, the user's own inflow forecast, and what-ifs."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from ops.advice.forecasts import DailyForecast
from ops.advice.outlooks import DAYS
from ops.api.dependencies import Operator, RunningService, Viewer
from ops.api.fields import Body, Note
from ops.plain import plain, with_french
from optimiser.operation.outlook import Outlook, WhatIf

router = APIRouter(prefix="/api/v1/reservoirs/{name}", tags=["outlook"])

_Amount = Annotated[float, Field(ge=0, le=1e6)]
_Days = Annotated[int, Field(ge=1, le=DAYS)]


class NewForecast(Body):
    start: date | None = None
    """Default: today."""
    inflow_m3s: Annotated[list[_Amount], Field(min_length=1, max_length=DAYS + 1)]
    """Daily means from the reservoir's own catchment, without what reaches bring."""
    note: Note = ""


class Question(Body):
    """Give either `power_mw` or `release_m3s`."""

    days: _Days
    power_mw: _Amount | None = None
    """During the plant's running hours."""
    release_m3s: _Amount | None = None
    horizon_days: _Days = 90
    """How far to look, if that is longer than `days`."""


@dataclass(frozen=True)
class ForecastInForce:
    forecast: DailyForecast | None


def _document(made: Outlook) -> dict[str, Any]:
    return {**plain(made), **with_french(warnings=made.warnings)}


@router.get("/outlook")
def outlook(name: str, service: RunningService, _: Viewer) -> dict[str, Any]:
    """The 10, 50 and 90% level and energy for a year, and the chances of spill, shortfall and minimum pool.

    `regain` is the return to the guide curve. `expected_on` is the day on which a chance reaches one half. Units that
    are out now stay out for the whole year. The outlook stays available when its data go stale: read `age_s`.
    """
    latest = service.outlooks.current(name)
    facts = plain({key: value for key, value in vars(latest).items() if key != "outlook"})
    age_s = (service.clock() - latest.time).total_seconds()
    return {**_document(latest.outlook), **facts, "age_s": age_s, "forecast": plain(service.outlooks.forecast(name))}


@router.post("/what-if")
def what_if(name: str, given: Question, service: RunningService, _: Viewer) -> dict[str, Any]:
    """The outlook with this power or release for some days, beside the one as advised. Nothing is changed.

    The rules still apply, and a warning says when they cut the request short. `others` has the effect on the river's
    other reservoirs.
    """
    asked = WhatIf(given.days, given.power_mw, given.release_m3s)
    changed, advised = service.outlooks.what_if(name, asked, max(given.horizon_days, given.days))
    pairs = {each: {"what_if": _document(changed[each]), "advised": _document(advised[each])} for each in changed}
    return {**pairs.pop(name), "others": pairs}


@router.get("/forecast")
def inflow_forecast(name: str, service: RunningService, _: Viewer) -> ForecastInForce:
    return ForecastInForce(service.outlooks.forecast(name))


@router.put("/forecast")
def set_inflow_forecast(name: str, given: NewForecast, service: RunningService, user: Operator) -> ForecastInForce:
    """It takes the place of any earlier one, and holds in every trace of the outlook on its days.

    The flood plan uses it too, until it expires.
    """
    service.outlooks.set_forecast(name, given.start or service.clock.today(), given.inflow_m3s, user.name, given.note)
    return ForecastInForce(service.outlooks.forecast(name))


@router.delete("/forecast", status_code=204)
def withdraw_inflow_forecast(name: str, service: RunningService, user: Operator) -> None:
    service.outlooks.set_forecast(name, service.clock.today(), [], user.name, "")
