"""The alarm list, what operators do with alarms, their history and their figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from pydantic import Field

from headrace_messages import Message, text_of
from ops.alarms import Alarm, AlarmFigures, Board, Change, Kind, alarm_figures
from ops.alarms.engine import UnknownAlarmError
from ops.alarms.lifecycle import TransitionError
from ops.api.dependencies import Engineer, Operator, RunningService, Viewer
from ops.api.fields import LARGEST_ID, Body, From, Id, Name, Note, Reason, To
from ops.errors import UserError
from ops.service.core import Service

router = APIRouter(prefix="/api/v1/alarms", tags=["alarms"])

_USUAL_PERIOD = timedelta(days=30)
_LONGEST_PERIOD = timedelta(days=400)

_Number = Annotated[int | None, Query(ge=1, le=LARGEST_ID)]


class Acknowledgement(Body):
    note: Note = ""
    step: Annotated[int, Field(ge=0, le=2)] | None = None
    """The step that the operator saw. If the alarm has worsened since, the answer is 409."""


class Shelving(Body):
    reason: Reason
    hours: Annotated[float, Field(gt=0)]
    """At most `[alarms] max_shelve_h`."""


class Removal(Body):
    reason: Reason


@dataclass(frozen=True)
class AlarmEvent:
    id: int
    time: datetime
    change: Change
    user: str | None
    note: str
    alarm: Alarm
    inputs: dict[str, Any]


@dataclass(frozen=True)
class AlarmHistory:
    events: list[AlarmEvent]
    """Newest first. For older ones, ask again with `before` set to the last `id`."""


@router.get("")
async def list_alarms(service: RunningService, _: Viewer) -> Board:
    """Every open alarm, and what cannot be judged. An empty list is not all clear: `all_clear` is."""
    return service.alarms.board()


@router.get("/history")
def alarm_history(
    service: RunningService,
    _: Viewer,
    start: From = None,
    end: To = None,
    alarm: _Number = None,
    kind: Kind | None = None,
    subject: Name | None = None,
    before: _Number = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 200,
) -> AlarmHistory:
    """Each change to an alarm, with the inputs behind it or the person who made it."""
    log = service.alarms.log
    events = log.history(limit, alarm_id=alarm, kind=kind, subject=subject, start=start, end=end, before_id=before)
    return AlarmHistory(
        [AlarmEvent(number, e.time, e.change, e.user, e.note, e.alarm, dict(e.inputs)) for number, e in events.items()]
    )


@router.get("/figures")
def figures_of_the_alarm_system(service: RunningService, _: Viewer, start: From = None, end: To = None) -> AlarmFigures:
    """Rate, floods, standing and chattering alarms, and response times. By default, for the last 30 days."""
    end = min(end or service.clock(), service.clock())
    start = start or end - _USUAL_PERIOD
    if not timedelta(0) < end - start <= _LONGEST_PERIOD:
        raise UserError(Message("refusals.alarm_period", days=_LONGEST_PERIOD.days))
    return alarm_figures(service.alarms.log, start, end)


@router.post("/{id}/ack")
def acknowledge_alarm(id: Id, service: RunningService, user: Operator, given: Acknowledgement | None = None) -> Alarm:
    given = given or Acknowledgement()
    with _acting(service):
        return service.alarms.acknowledge(id, user.name, given.note, given.step)


@router.post("/{id}/shelve")
def shelve_alarm(id: Id, service: RunningService, user: Operator, given: Shelving) -> Alarm:
    """It comes back when the time is up, or sooner if it worsens."""
    with _acting(service):
        return service.alarms.shelve(id, user.name, given.reason, given.hours)


@router.post("/{id}/unshelve")
def unshelve_alarm(id: Id, service: RunningService, user: Operator) -> Alarm:
    with _acting(service):
        return service.alarms.unshelve(id, user.name)


@router.post("/{id}/out-of-service")
def take_alarm_out_of_service(id: Id, service: RunningService, user: Engineer, given: Removal) -> Alarm:
    """It stays silent, whatever happens, until it is put back in service."""
    with _acting(service):
        return service.alarms.take_out_of_service(id, user.name, given.reason)


@router.post("/{id}/in-service")
def put_alarm_in_service(id: Id, service: RunningService, user: Operator) -> Alarm:
    with _acting(service):
        return service.alarms.put_in_service(id, user.name)


@contextmanager
def _acting(service: Service) -> Iterator[None]:
    try:
        yield
    except UnknownAlarmError as error:
        raise HTTPException(404, text_of(error)) from None
    except TransitionError as error:
        raise HTTPException(409, text_of(error)) from None
    service.events.publish("alarms")
    service.events.publish("log")
