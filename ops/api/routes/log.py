"""The shift log: notes, manual readings, and everything else that people did."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query

from ops.access import Role
from ops.api.dependencies import Operator, RunningService, Viewer
from ops.api.fields import LARGEST_ID, Body, From, Instant, Name, Note, Reason, To
from ops.journal import Action

router = APIRouter(prefix="/api/v1", tags=["shift log"])

_ACCESS_KINDS = ("login", "user")


class NewNote(Body):
    note: Reason
    reservoir: Name | None = None


class NewReading(Body):
    signal: Name
    value: float
    """In the signal's unit: m, m3/s or MW. For `<unit>.available`, 1 or 0."""
    time: Instant | None = None
    """When it was read. Default: now. At most 31 days ago. Another value for the same time corrects the first."""
    note: Note = ""


@dataclass(frozen=True)
class ShiftLog:
    entries: list[Action]
    """Newest first. For older ones, ask again with `before` set to the last `id`."""


@router.get("/log")
def shift_log(
    service: RunningService,
    user: Viewer,
    start: From = None,
    end: To = None,
    kind: Annotated[list[Name] | None, Query(max_length=20)] = None,
    subject: Name | None = None,
    before: Annotated[int | None, Query(ge=1, le=LARGEST_ID)] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> ShiftLog:
    """The kinds `login` and `user` are shown only to an engineer who asks for them."""
    hidden = () if kind and user.role is Role.ENGINEER else _ACCESS_KINDS
    return ShiftLog(
        service.actions.latest(
            limit, kinds=kind or (), without=hidden, subject=subject, start=start, end=end, before_id=before
        )
    )


@router.post("/log", status_code=201)
def add_note(given: NewNote, service: RunningService, user: Operator) -> Action:
    subject = service.site.reservoir(given.reservoir).name if given.reservoir else ""
    action = service.actions.record(service.clock(), user.name, "note", subject, given.note)
    service.events.publish("log")
    return action


@router.post("/readings", status_code=201)
def add_manual_reading(given: NewReading, service: RunningService, user: Operator) -> Action:
    """A staff-gauge reading or a unit's state. It is stored as manual, and the advice is worked out again."""
    action = service.manual_readings.enter(user.name, given.signal, given.value, given.time, given.note)
    service.recommendations.refresh()
    return action
