"""A notice, and what can send one."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from connectors.errors import ConnectorError

TIMEOUT_S = 20.0


class NotifyError(ConnectorError):
    """The notice was not delivered."""


@dataclass(frozen=True)
class Notice:
    id: str
    """Letters, digits, dots and hyphens. The same on every attempt, so that a receiver can drop a repeat."""
    time: datetime
    title: str
    text: str
    details: Mapping[str, object]
    """Plain JSON values, for programs."""


class Notifier(Protocol):
    def send(self, notice: Notice) -> None:
        """Returns once the other side has accepted the notice, and raises `NotifyError` otherwise."""
        ...
