"""The journal's file: its format, its migrations, and one connection that threads share.

Format N is reached from format N - 1 by running every `schema/N/*.sql`. A released format's files never change.
"""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from headrace_messages import Message
from ops.errors import UserError

FORMAT = 2
JOURNAL_FILE = "journal.sqlite"
APPLICATION_ID = int.from_bytes(b"HRCJ")
SCHEMA = Path(__file__).with_name("schema")


class JournalError(UserError):
    """The journal cannot be opened, read or written."""


def stamp(time: datetime) -> str:
    """An instant as the journal keeps it: UTC, at a fixed width, so that text order is time order."""
    return time.astimezone(UTC).isoformat(timespec="microseconds")


def instant(text: str) -> datetime:
    return datetime.fromisoformat(text)


class Journal:
    """Opens the file, making it or bringing it up to `FORMAT` first. Each subject has its own small repository."""

    def __init__(self, path: Path, *, migrate: bool = True) -> None:
        """Without `migrate`, an older file keeps its format, so that the version that wrote it can still open it."""
        self.path = path
        self._lock = threading.RLock()
        with self._explained():
            if path.exists():
                self._refuse_unknown()
            else:
                path.touch(mode=0o600)  # it holds password hashes
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=10)
            self._connection.row_factory = sqlite3.Row
            for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
                self._connection.execute(f"PRAGMA {pragma}")
        try:
            if migrate:
                self._migrate()
        except JournalError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[sqlite3.Row]:
        with self._lock, self._explained():
            return self._connection.execute(sql, parameters).fetchall()

    def row(self, sql: str, parameters: Sequence[object] = ()) -> sqlite3.Row | None:
        return next(iter(self.rows(sql, parameters)), None)

    def write(self, sql: str, parameters: Sequence[object] = ()) -> int:
        """Run one statement, on disk when this returns or when the enclosing transaction ends. Gives an INSERT's id."""
        with self._lock, self._explained():
            return self._connection.execute(sql, parameters).lastrowid or 0

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All the writes inside happen, or none. An inner transaction joins the outer one."""
        with self._lock:
            if self._connection.in_transaction:
                yield
                return
            self.write("BEGIN IMMEDIATE")
            try:
                yield
                self.write("COMMIT")
            finally:
                self._connection.rollback()

    def _refuse_unknown(self) -> None:
        # A read-only connection cannot checkpoint or otherwise change the file.
        with closing(sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)) as probe:
            owner, found, tables = probe.execute(
                "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
                " FROM pragma_application_id, pragma_user_version"
            ).fetchone()
        if tables and owner != APPLICATION_ID:
            raise JournalError(f"{self.path}: this is not a Headrace journal. Choose another data folder.")
        if found > FORMAT:
            raise JournalError(
                f"{self.path}: the journal has format {found}, from a newer Headrace; this one reads up to format "
                f"{FORMAT}. It was left untouched. Upgrade Headrace, or restore a backup made by this version."
            )

    def _format(self) -> int:
        return int(self.rows("PRAGMA user_version")[0][0])

    def _migrate(self) -> None:
        if self._format() == FORMAT:
            return
        with self.transaction():
            for version in range(self._format() + 1, FORMAT + 1):
                for script in sorted((SCHEMA / str(version)).glob("*.sql")):
                    for statement in _statements(script.read_text(encoding="utf-8")):
                        self.write(statement)
            self.write(f"PRAGMA application_id = {APPLICATION_ID}")
            self.write(f"PRAGMA user_version = {FORMAT}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except (sqlite3.OperationalError, OSError) as error:
            cure = Message("store.check_folder")
            raise JournalError(Message("store.journal_unusable", path=self.path, error=error, cure=cure)) from None
        except sqlite3.DatabaseError as error:
            raise JournalError(Message("store.journal_damaged", path=self.path, error=error)) from None


def _statements(script: str) -> Iterator[str]:
    """One at a time, because `executescript` would commit the migration halfway."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
