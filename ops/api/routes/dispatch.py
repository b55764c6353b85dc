"""The dispatcher's plan, and the forecast of load and price that it follows."""

from collections import Counter
from typing import Annotated, Any, Self

from fastapi import APIRouter, Response
from pydantic import Field, model_validator

from connectors.tables.export import csv_text
from headrace_messages import Message
from ops.api.dependencies import Operator, RunningService, Viewer
from ops.api.fields import Body, Instant, Note
from ops.dispatch.documents import plan_document, plan_table
from ops.dispatch.grid import grid_section
from ops.plain import plain, with_french
from ops.site.sections.grid import MOST_MW, MOST_PRICE

router = APIRouter(prefix="/api/v1", tags=["dispatch"])

MOST_ROWS = 1000


class ForecastHour(Body):
    time: Instant
    """When its period begins. Several within one hour are averaged."""
    load_mw: Annotated[float, Field(ge=0, le=MOST_MW)] | None = None
    price_per_mwh: Annotated[float, Field(ge=-MOST_PRICE, le=MOST_PRICE)] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.load_mw is None and self.price_per_mwh is None:
            raise ValueError(Message("refusals.empty_hour"))
        return self


class NewLoadForecast(Body):
    hours: Annotated[list[ForecastHour], Field(min_length=1, max_length=MOST_ROWS)]
    note: Note = ""

    @model_validator(mode="after")
    def _each_time_once(self) -> Self:
        ((time, count),) = Counter(hour.time for hour in self.hours).most_common(1)
        if count > 1:
            raise ValueError(Message("refusals.repeated_hour", time=time.isoformat(), count=count))
        return self


@router.get("/dispatch")
def dispatch_plan(service: RunningService, _: Viewer) -> dict[str, Any]:
    """The plan in force, as `headrace dispatch --json` gives it, with when and why it was made."""
    live = service.dispatch.current()
    document = plan_document(live.plan, grid_section(service.site))
    for key, texts in with_french(warnings=service.dispatch.flood_warnings(live.plan)).items():
        document[key] = [*texts, *document[key]]
    return {"time": plain(live.time), "trigger": live.trigger, **document}


@router.get("/dispatch.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def dispatch_table(service: RunningService, _: Viewer) -> Response:
    """The plan in force, an hour to a row. Where a flood overrules it, each row's `reason` starts by saying so."""
    plan = service.dispatch.current().plan
    text = csv_text(*plan_table(plan, service.dispatch.flood_warnings(plan)))
    name = f"dispatch-{plan.hours[0].time:%Y-%m-%d-%H%M}.csv"
    content = text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8
    return Response(content, media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{name}"'})


@router.get("/dispatch/forecast")
def load_forecast(service: RunningService, _: Viewer) -> dict[str, Any]:
    """The forecast that was last sent, while any of its hours is still to come."""
    entry = service.load_forecasts.entered()
    return {"forecast": entry and {"time": plain(entry.time), "user": entry.user, "note": entry.note, **entry.details}}


@router.put("/dispatch/forecast")
def set_load_forecast(given: NewLoadForecast, service: RunningService, user: Operator) -> dict[str, Any]:
    """It takes the place of any earlier one, and overrules the site's own in its hours. A new plan follows at once."""
    service.load_forecasts.enter(map(dict, given.hours), user.name, given.note)
    return load_forecast(service, user)


@router.delete("/dispatch/forecast", status_code=204)
def withdraw_load_forecast(service: RunningService, user: Operator) -> None:
    service.load_forecasts.enter([], user.name, "")
