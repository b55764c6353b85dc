"""A limit on failed log-ins."""

import threading
from datetime import datetime, timedelta
from typing import NamedTuple

WINDOW = timedelta(minutes=5)
PER_NAME_AND_ADDRESS = 5
PER_ADDRESS = 20
PER_NAME = 50  # more than one address may make, so that one machine cannot lock an operator out of another


class _Attempt(NamedTuple):
    time: datetime
    name: str
    address: str


class Throttle:
    """An attempt counts as failed from the moment it starts, so that parallel guesses gain nothing."""

    def __init__(self) -> None:
        self._attempts: list[_Attempt] = []
        self._lock = threading.Lock()

    def attempt(self, name: str, address: str, now: datetime) -> float:
        """The seconds to wait before trying again, or 0 if this attempt may go ahead."""
        name = name.casefold()
        with self._lock:
            self._attempts = [past for past in self._attempts if abs(now - past.time) < WINDOW]
            by_name = [past for past in self._attempts if past.name == name]
            by_address = [past for past in self._attempts if past.address == address]
            by_both = [past for past in by_name if past.address == address]
            for counted, limit in (by_both, PER_NAME_AND_ADDRESS), (by_address, PER_ADDRESS), (by_name, PER_NAME):
                if len(counted) >= limit:
                    return (counted[0].time + WINDOW - now).total_seconds()
            self._attempts.append(_Attempt(now, name, address))
            return 0

    def forgive(self, name: str, address: str) -> None:
        """The password was right."""
        with self._lock:
            self._attempts = [
                past for past in self._attempts if (past.name, past.address) != (name.casefold(), address)
            ]
