"""Read the summaries of a store that another process holds, under the signals' present names."""

import sqlite3
from collections.abc import Callable, Iterator, Mapping
from datetime import tzinfo
from heapq import merge
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from connectors.stores.aggregate import Aggregate
from connectors.stores.sqlite import SqliteStore


class SummaryReader(SqliteStore):
    """Joins the rollups of old and new names as it reads them. The file keeps its names, for its holder's sake.

    So `signals`, `daily`, and `downsample` by 15 minutes or more include the old names. Raw samples do not.
    """

    def __init__(self, path: Path, timezone: tzinfo, now_ns: Callable[[], int], renamed: Mapping[str, str]) -> None:
        super().__init__(path, timezone, now_ns=now_ns)
        self._renamed = renamed

    def signals(self) -> list[str]:
        return sorted({self._renamed.get(name, name) for name in super().signals()})

    def _rollups(self, db: sqlite3.Connection, signal: str, start_ns: int, end_ns: int) -> Iterator[Aggregate]:
        names, read = [signal, *(old for old, new in self._renamed.items() if new == signal)], super()._rollups
        start = attrgetter("start_ns")
        for _, rollups in groupby(merge(*(read(db, name, start_ns, end_ns) for name in names), key=start), start):
            yield max(rollups, key=attrgetter("covered_ns", "last_ns"))
