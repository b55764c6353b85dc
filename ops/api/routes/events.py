"""Server-sent events."""

import asyncio
import json
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from ops.api.dependencies import PresentedSecret, RunningService, Viewer, signed_in_user
from ops.plain import plain
from ops.service.core import Service
from ops.service.status import service_status

router = APIRouter(tags=["health"])

_LOOK_S = 0.25
_LOOKS_PER_STATUS = 4


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/api/v1/events", response_class=EventStream, status_code=200)
async def events(request: Request, service: RunningService, secret: PresentedSecret, _: Viewer) -> EventStream:
    """`status` comes each second, with the status route's answer. Any other event names what to fetch again.

    Those are `recommendation`, `answer`, `guide-curve`, `outlook`, `log`, `reading`, `alarms`, `sensors`, `forecast`,
    `flood-plan` and `dispatch`, each with its `reservoir` or null. Events are not sent again after a reconnection.
    """
    return EventStream(_stream(request, service, secret), headers={"X-Accel-Buffering": "no"})


async def _stream(request: Request, service: Service, secret: str) -> AsyncIterator[str]:
    def status_if_allowed() -> str | None:
        allowed = signed_in_user(request, service, secret)  # a revoked token ends the streams that it opened
        return _event("status", service_status(service)) if allowed else None

    seen = service.events.counts()
    while not service.events.closed and (status := await run_in_threadpool(status_if_allowed)):
        yield f"retry: 2000\n{status}"
        for _ in range(_LOOKS_PER_STATUS):
            await asyncio.sleep(_LOOK_S)
            counts = service.events.counts()
            for topic, count in counts.items():
                if seen.get(topic) != count:
                    yield _event(topic.name, {"reservoir": topic.reservoir})
            seen = counts


def _event(name: str, content: object) -> str:
    return f"event: {name}\ndata: {json.dumps(plain(content), separators=(',', ':'))}\n\n"
