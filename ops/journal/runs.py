"""The outcome of each daily job's run, and of any job's first failure."""

from datetime import datetime

from ops.journal.database import Journal, instant, stamp


class RunLog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def record(self, job: str, started: datetime, finished: datetime, error: str | None) -> None:
        self._journal.write(
            "INSERT INTO runs (job, started, finished, error) VALUES (?, ?, ?, ?)",
            (job, stamp(started), stamp(finished), error),
        )

    def last_success(self, job: str) -> datetime | None:
        row = self._journal.row(
            "SELECT finished FROM runs WHERE job = ? AND error IS NULL ORDER BY id DESC LIMIT 1", (job,)
        )
        return instant(row["finished"]) if row else None
