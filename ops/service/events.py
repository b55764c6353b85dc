"""What has changed, for the event stream. Only a count is kept for each topic, so a slow reader costs nothing."""

import threading
from typing import NamedTuple


class Topic(NamedTuple):
    name: str
    """`recommendation`, `guide-curve`, `outlook`, `alarms`, `log`, ..."""
    reservoir: str | None


class Events:
    def __init__(self) -> None:
        self._counts: dict[Topic, int] = {}
        self._lock = threading.Lock()
        self.closed = False
        """Set when the service stops, which ends every stream."""

    def publish(self, name: str, reservoir: str | None = None) -> None:
        topic = Topic(name, reservoir)
        with self._lock:
            self._counts[topic] = self._counts.get(topic, 0) + 1

    def counts(self) -> dict[Topic, int]:
        with self._lock:
            return dict(self._counts)
