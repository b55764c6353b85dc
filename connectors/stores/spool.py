"""The queue, on disk, of samples that InfluxDB has yet to take.

It lists rows of the samples table, and is filled in the transaction that adds them: no crash can part the two.
Entries leave only from the front, so their positions have no holes.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from sqlite3 import Connection

from connectors.samples import Sample
from connectors.stores.interface import StoreError
from connectors.stores.raw import LATEST_NS

MAX_SET_ASIDE = 100_000

_QUEUE_NEW_SAMPLES = (
    "CREATE TEMP TRIGGER queue AFTER INSERT ON samples "
    "BEGIN INSERT INTO spool (signal, time_ns) VALUES (new.signal, new.time_ns); END"
)


def is_forwarding(db: Connection) -> bool:
    """Whether every sample in the file has joined the queue."""
    return bool(db.execute("SELECT forwarding FROM state").fetchone()[0])


def start_queueing(db: Connection, cap: int) -> None:
    """Queue each sample that this connection adds. On a move from the embedded store, queue what it held."""
    if not is_forwarding(db):
        (held,) = db.execute("SELECT count(*) FROM samples").fetchone()
        if held > cap:
            raise StoreError(
                f"the embedded store holds {held} samples to move to InfluxDB, and the spool takes {cap}. "
                "Raise spool_max_samples under [influxdb] above that number."
            )
        db.execute("DELETE FROM spool")
        db.execute("INSERT INTO spool (signal, time_ns) SELECT signal, time_ns FROM samples")
        db.execute("UPDATE state SET forwarding = 1")
    db.execute(_QUEUE_NEW_SAMPLES)


@contextmanager
def bypassed(db: Connection) -> Iterator[None]:
    """For samples that the server has. On an error, the transaction's rollback brings the trigger back."""
    db.execute("DROP TRIGGER queue")
    yield
    db.execute(_QUEUE_NEW_SAMPLES)


def note_unqueued(db: Connection) -> None:
    """Record that the file holds samples which never joined the queue."""
    db.execute("UPDATE state SET forwarding = 0 WHERE forwarding")


def backlog(db: Connection, after: int = 0) -> int:
    first, last = db.execute("SELECT (SELECT min(position) FROM spool), (SELECT max(position) FROM spool)").fetchone()
    return 0 if first is None else max(int(last - max(first - 1, after)), 0)


def front(db: Connection, after: int, count: int) -> tuple[list[Sample], int]:
    """The next samples past a position, and the position of the last."""
    rows = db.execute(
        "SELECT position, name, spool.time_ns, value, status FROM spool "
        "CROSS JOIN samples USING (signal, time_ns) CROSS JOIN signals ON signals.id = spool.signal "
        "WHERE position > ? ORDER BY position LIMIT ?",
        (after, count),
    ).fetchall()
    return [Sample(*row[1:]) for row in rows], rows[-1][0] if rows else after


def remove_through(db: Connection, position: int) -> None:
    db.execute("DELETE FROM spool WHERE position <= ?", (position,))


def trim(db: Connection, cap: int) -> None:
    """Give up the oldest entries past the cap."""
    if backlog(db) > cap:
        gone = db.execute("DELETE FROM spool WHERE position <= (SELECT max(position) FROM spool) - ?", (cap,))
        count_dropped(db, gone.rowcount)


def oldest_time_ns(db: Connection) -> int:
    (oldest,) = db.execute("SELECT min(time_ns) FROM spool").fetchone()
    return LATEST_NS if oldest is None else int(oldest)


def count_dropped(db: Connection, count: int) -> None:
    db.execute("UPDATE state SET dropped = dropped + ?", (count,))


def set_aside(db: Connection, refused: Iterable[tuple[str, str]]) -> None:
    """Keep lines with the reason for their refusal. Past `MAX_SET_ASIDE` the oldest are given up."""
    db.executemany("INSERT OR IGNORE INTO set_aside (line, reason) VALUES (?, ?)", refused)
    gone = db.execute("DELETE FROM set_aside WHERE id <= (SELECT max(id) FROM set_aside) - ?", (MAX_SET_ASIDE,))
    if gone.rowcount:
        count_dropped(db, gone.rowcount)


def losses(db: Connection) -> tuple[int, int]:
    """The numbers set aside and dropped."""
    aside, dropped = db.execute("SELECT (SELECT count(*) FROM set_aside), dropped FROM state").fetchone()
    return aside, dropped
