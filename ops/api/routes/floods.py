"""The flood plan, schedules to try beside it, past plans, and the forecasts that they rest on."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query
from pydantic import Field

from headrace_messages import Message
from ops.api.dependencies import Operator, RunningService, Viewer
from ops.api.fields import Body, From, Id, Instant, Name, Note, To
from ops.errors import NotFound, UserError
from ops.journal.floods import FloodPlanEntry, FloodPlanLog
from ops.plain import plain, with_french
from ops.service.core import Service
from optimiser.floods.inflows import Forecast
from optimiser.floods.plan import FloodPlan
from optimiser.floods.problem import MOST_MEMBERS, MOST_STEPS

router = APIRouter(prefix="/api/v1", tags=["floods"])

_Inflows = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=4 * MOST_STEPS)]
_Releases = Annotated[list[Annotated[float, Field(ge=0, le=1e6)]], Field(min_length=1, max_length=MOST_STEPS)]


class Schedule(Body):
    release_m3s: Annotated[dict[Name, _Releases], Field(min_length=1)]
    """By reservoir, from the plan's start. Each holds for `every_h`, and the last to the end."""
    every_h: Annotated[int, Field(ge=1, le=MOST_STEPS)] = 1


class IssuedForecast(Body):
    inflow_m3s: _Inflows | Annotated[list[_Inflows], Field(min_length=1, max_length=MOST_MEMBERS)]
    """The node's own inflow, as the mean of each step. An ensemble has a list for each member."""
    step_h: Annotated[float, Field(ge=0.25, le=24)] = 1
    start: Instant | None = None
    """When the first step begins. Default: `issued`."""
    issued: Instant | None = None
    """Default: now. One issued before the forecast in force is only learnt from."""
    note: Note = ""


@dataclass(frozen=True)
class ForecastFacts:
    issued: datetime
    start: datetime
    end: datetime
    members: int
    peak_m3s: float
    """The greatest flow of any member, as issued."""
    user: str
    in_use: bool
    """False once it has expired."""
    learnt_from: int
    """The past forecasts that correct it. 0 if it is used as issued."""


@dataclass(frozen=True)
class ForecastsInForce:
    forecasts: dict[str, ForecastFacts]
    warnings: list[str]
    warnings_fr: list[str]


def _document(plans: list[FloodPlan]) -> dict[str, Any]:
    """Join the rivers' plans into the form that `headrace flood-plan` gives."""
    parts = [plain(plan) for plan in plans]
    return {
        **parts[0],
        "members": max(plan.members for plan in plans),
        "decided_until": plain(min(plan.decided_until for plan in plans)),
        **{key: {name: it for part in parts for name, it in part[key].items()} for key in ("reservoirs", "junctions")},
        **{key: [text for part in parts for text in part[key]] for key in ("warnings", "warnings_fr")},
    }


@router.get("/flood-plan")
def flood_plan(service: RunningService, _: Viewer) -> dict[str, Any]:
    """The next days, hour by hour. It is the operator's instruction at each reservoir that is `active`: in a flood.

    The reservoirs under `unplanned` have no plan, so nothing is known of a flood there.
    """
    floods = service.floods.current()
    document = _document([flood.plan for flood in floods if flood.plan])
    for flood in floods:
        for name in flood.inputs.problem.starts:
            document["reservoirs"][name] |= {"active": bool(flood.signs), "id": flood.id}
    planned = document["reservoirs"].keys()
    absent = [name for river in service.floods.rivers for name in river.reservoirs if name not in planned]
    return document | {
        "time": plain(min(flood.time for flood in floods)),
        "active": any(flood.signs for flood in floods),
        "unplanned": absent,
        **with_french(signs=[sign for flood in floods for sign in flood.signs], notice=Message("floods.manual_first")),
    }


@router.post("/flood-plan/what-if")
def flood_what_if(given: Schedule, service: RunningService, _: Viewer) -> dict[str, Any]:
    """Run your own releases on the plan's inflows. Reservoirs that you leave out follow the plan. Nothing changes."""
    return _document(service.floods.what_if(given.release_m3s, given.every_h))


@router.get("/flood-plans")
def past_flood_plans(
    service: RunningService,
    _: Viewer,
    start: From = None,
    end: To = None,
    limit: Annotated[int, Query(ge=1, le=2000)] = 500,
) -> dict[str, list[FloodPlanEntry]]:
    """A summary of each plan that was in force, oldest first; by default those of the last week.

    If the list has `limit` entries there may be more: ask again with `from` after the last one's `time`.
    """
    end = end or service.clock() + timedelta(seconds=1)
    return {"plans": FloodPlanLog(service.journal).between(start or end - timedelta(days=7), end, limit)}


@router.get("/flood-plans/{id}")
def past_flood_plan(id: Id, service: RunningService, _: Viewer) -> FloodPlanEntry:
    """With every input, so that it can be worked out again."""
    if entry := FloodPlanLog(service.journal).entry(id):
        return entry
    raise NotFound(Message("floods.no_entry", id=id))


def _forecasts(service: Service) -> ForecastsInForce:
    found, warnings = {}, list[str](service.forecasts.file_faults.values())
    for node in service.forecasts.nodes:
        used = service.forecasts.in_use(node)
        warnings += [*used.faults, *used.notes]
        if used.entry and (raw := used.entry.forecast):
            start, end = (datetime.fromtimestamp(at, UTC) for at in raw.edges_s[[0, -1]])
            size, peak_m3s, in_use = len(raw.flow_m3s), float(raw.flow_m3s.max()), used.forecast is not None
            found[node] = ForecastFacts(
                used.entry.issued, start, end, size, peak_m3s, used.entry.user, in_use, used.learnt_from
            )
    return ForecastsInForce(found, **with_french(warnings=warnings))


@router.get("/forecasts")
def inflow_forecasts(service: RunningService, _: Viewer) -> ForecastsInForce:
    return _forecasts(service)


@router.post("/forecasts/{node}", status_code=201)
def add_forecast(node: str, given: IssuedForecast, service: RunningService, user: Operator) -> ForecastsInForce:
    """Give a forecast of the own inflow of a reservoir, a run-of-river plant or a junction."""
    members = [each if isinstance(each, list) else [each] for each in given.inflow_m3s]
    if len({len(each) for each in members}) > 1:
        raise UserError(Message("floods.forecast_shape"))
    flows_m3s, issued = np.atleast_2d(np.array(given.inflow_m3s, dtype=np.float64)), given.issued or service.clock()
    edges_s = (given.start or issued).timestamp() + 3600 * given.step_h * np.arange(flows_m3s.shape[1] + 1)
    service.forecasts.add(node, Forecast(issued.timestamp(), edges_s, flows_m3s), user.name, given.note)
    return _forecasts(service)


@router.delete("/forecasts/{node}", status_code=204)
def withdraw_forecast(node: str, service: RunningService, user: Operator) -> None:
    service.forecasts.add(node, None, user.name)
