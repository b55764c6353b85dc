"""Checks that every request passes before it reaches a route."""

import ipaddress
import socket
from collections.abc import Callable, Collection
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 65_536
SAFE_METHODS = ("GET", "HEAD")
REPLY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
"""A route may set its own instead."""


class _Refusal(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self.status, self.detail = status, detail


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


class Guards:
    """Host defeats DNS rebinding, and Origin a page on another site, so that no web page can drive the service."""

    def __init__(self, app: ASGIApp, host_names: Collection[str], users_exist: Callable[[], bool]) -> None:
        self._app, self._users_exist = app, users_exist
        self._names = {*host_names, socket.gethostname().lower()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in REPLY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        try:
            await self._check_host(headers.get("host", ""))
            _check_origin(scope["method"], headers)
            receive = await _whole_body(headers, receive)
        except _Refusal as refusal:
            return await JSONResponse({"detail": refusal.detail}, refusal.status)(scope, receive, send_with_headers)
        await self._app(scope, receive, send_with_headers)

    async def _check_host(self, header: str) -> None:
        try:
            name = "" if set(header) & set("@/?#\\") else urlsplit(f"//{header}").hostname or ""
        except ValueError:
            name = ""
        if is_loopback(name):
            return
        if not await run_in_threadpool(self._users_exist):
            raise _Refusal(400, "With no users the service answers only as localhost. Add one: headrace user add.")
        if name not in self._names and not _address(name):
            raise _Refusal(400, "The service does not answer to this Host. Add the name to [api] host_names.")


def _check_origin(method: str, headers: Headers) -> None:
    origin, host = headers.get("origin"), headers.get("host", "").lower()
    if origin is None:
        foreign = method not in SAFE_METHODS and headers.get("sec-fetch-site") in ("cross-site", "same-site")
    else:
        foreign = origin.lower() not in (f"http://{host}", f"https://{host}")
    if foreign:
        raise _Refusal(403, "Requests from another site's pages are refused: Origin must match Host.")


async def _whole_body(headers: Headers, receive: Receive) -> Receive:
    """Read the body up to the limit, declared or not, and give a `receive` that replays it."""
    too_large = _Refusal(413, f"A request's body may hold up to {MAX_BODY_BYTES} bytes.")
    declared = headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_BODY_BYTES:
        raise too_large
    body, more = b"", True
    while more:
        message = await receive()
        if message["type"] != "http.request":
            raise _Refusal(400, "The request was cut short.")
        body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            raise too_large
    unread = [{"type": "http.request", "body": body, "more_body": False}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
