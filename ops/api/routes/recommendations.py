"""The advice now and in the past, and the operator's answer to it."""

from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from headrace_messages import Message
from ops.advice.responses import FLOOD_RELEASE, same_flood_order
from ops.api.dependencies import Operator, RunningService, Viewer
from ops.api.fields import LARGEST_ID, Body, From, Id, Note, Reason, To
from ops.errors import NotFound, Unavailable
from ops.journal import Action
from ops.journal.recommendations import RecommendationEntry, RecommendationLog
from ops.plain import plain
from ops.service.core import Service

router = APIRouter(prefix="/api/v1/reservoirs/{name}", tags=["recommendations"])

_Seen = Annotated[int, Field(ge=1, le=LARGEST_ID)] | None
_Amount = Annotated[float, Field(ge=0, le=1e6)] | None


class Acceptance(Body):
    id: _Seen = None
    """The recommendation that the operator saw. If the advice has changed since, the answer is 409."""
    flood_release_m3s: _Amount = None
    """The flood plan's release that the operator saw, or null if there was none. If it is given and no longer holds,
    the answer is 409."""
    note: Note = ""


class Override(Body):
    reason: Reason
    id: _Seen = None
    """The recommendation that the operator saw. Default: the present one."""
    release_m3s: _Amount = None
    """What will be released instead."""
    power_mw: _Amount = None


def _flood_order(service: Service, name: str) -> dict[str, float | None]:
    """In a flood, the operator answers the flood plan's release, and the journal must say so."""
    live = service.recommendations.latest(name)
    order = service.dispatch.orders(live) if live else None
    return {FLOOD_RELEASE: order.release_m3s} if order and order.source == "flood" else {}


@router.get("/recommendation")
def recommendation(name: str, service: RunningService, _: Viewer) -> dict[str, Any]:
    """What `headrace recommend` gives, with its time and inputs. Without good, fresh data: 409, and the reason.

    `run_now` is the operator's instruction. Its `source` is the flood plan in a flood, else the dispatch plan, else
    this recommendation. Its flows hold while its `units` run. Its `release_mcm` and `energy_mwh` are for the time up to
    `period_end`, or for 24 hours if that is null. Show its figures together, and not beside those of the top level,
    which are means over the 24 hours from `time`.

    `inflow_low_m3s` and `inflow_high_m3s` are the inflow's 10% and 90% values. `estimate` has the water balance's
    level, inflow and outflow with their errors, even where a meter gives the inflow. `gates` has each gate's opening
    at the present level. `points` has each downstream rule's limit and expected flow. `change` is the last change of
    release or units, with its causes. `answer` is the acceptance or override that still holds. `id` is the entry in the
    journal. `water_value_mwh_per_mcm` is null until the optimiser has run, and 14 weeks after its last success.

    The level is compared with the guide curve at this moment. The command compares it with the curve at the day's end.
    """
    advice = service.recommendations.current(name)
    order = service.dispatch.orders(advice)
    return {
        **plain(advice.recommendation),
        "reservoir": name,
        "id": advice.id,
        "time": plain(advice.time),
        "age_s": (service.clock() - advice.time).total_seconds(),
        "simulated": service.site.file.simulated,
        "inputs": plain(advice.inputs),
        "estimate": plain(advice.estimate),
        "change": plain(advice.change),
        "run_now": plain(order),
        "answer": plain(service.responses.latest(advice, order.release_m3s if order.source == "flood" else None)),
    }


@router.post("/recommendation/accept", status_code=201)
def accept(name: str, service: RunningService, user: Operator, given: Acceptance | None = None) -> Action:
    given = given or Acceptance()
    order = _flood_order(service, name)
    was_given = "flood_release_m3s" in given.model_fields_set
    if was_given and not same_flood_order(given.flood_release_m3s, order.get(FLOOD_RELEASE)):
        raise Unavailable(Message("refusals.advice_changed", name=name))
    return service.responses.record(user.name, "accept", name, given.id, given.note, order)


@router.post("/recommendation/override", status_code=201)
def override(name: str, service: RunningService, user: Operator, given: Override) -> Action:
    instead = given.model_dump(include={"release_m3s", "power_mw"})
    return service.responses.record(
        user.name, "override", name, given.id, given.reason, instead | _flood_order(service, name)
    )


@router.get("/recommendations")
def past_recommendations(
    name: str,
    service: RunningService,
    _: Viewer,
    start: From = None,
    end: To = None,
    limit: Annotated[int, Query(ge=1, le=2000)] = 500,
) -> dict[str, list[dict[str, Any]]]:
    """From the journal, oldest first; by default the last day's.

    If the list has `limit` entries there may be more: ask again with `from` after the last one's `time`.
    """
    end = end or service.clock() + timedelta(seconds=1)
    log = RecommendationLog(service.journal)
    entries = log.between(service.site.reservoir(name).name, start or end - timedelta(days=1), end, limit)
    return {"recommendations": [{**entry.result, "id": entry.id, "time": plain(entry.time)} for entry in entries]}


@router.get("/recommendations/{id}")
def past_recommendation(name: str, id: Id, service: RunningService, _: Viewer) -> RecommendationEntry:
    """With every input, so that it can be worked out again."""
    if entry := RecommendationLog(service.journal).entry(service.site.reservoir(name).name, id):
        return entry
    raise NotFound(Message("refusals.no_recommendation", name=name, id=id))
