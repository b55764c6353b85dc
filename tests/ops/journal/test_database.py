import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ops.journal import FORMAT, ActionLog, Journal, JournalError, database

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal #1?.sqlite"


def next_format(monkeypatch, tmp_path, script):
    schema = shutil.copytree(database.SCHEMA, tmp_path / "schema")
    (schema / str(FORMAT + 1)).mkdir()
    (schema / str(FORMAT + 1) / "actions.sql").write_text(script)
    monkeypatch.setattr(database, "SCHEMA", schema)
    monkeypatch.setattr(database, "FORMAT", FORMAT + 1)


def test_actions_survive_reopening_and_stay_text(path):
    note = "'); DROP TABLE actions; -- <b>é</b>"
    with Journal(path) as journal:
        ActionLog(journal).record(NOON.astimezone(ZoneInfo("Asia/Tokyo")), "day", "note", note=note, details={"m": 1.5})
    with Journal(path) as journal:
        (action,) = ActionLog(journal).latest()
    assert (action.time, action.user, action.note, action.details) == (NOON, "day", note, {"m": 1.5})
    assert path.stat().st_mode & 0o077 == 0


def test_actions_are_filtered_and_come_newest_first(path):
    with Journal(path) as journal:
        log = ActionLog(journal)
        for hour, kind in enumerate(["note", "accept", "note", "note"]):
            log.record(NOON + timedelta(hours=hour), "day", kind)
        assert [action.id for action in log.latest(kinds=["note"])] == [4, 3, 1]
        assert [action.id for action in log.latest(1, before_id=3)] == [2]
        hours = log.latest(start=NOON + timedelta(hours=1), end=NOON + timedelta(hours=3))
        assert [action.id for action in hours] == [3, 2]


def test_a_failed_transaction_leaves_nothing(path):
    with Journal(path) as journal:
        with pytest.raises(ZeroDivisionError), journal.transaction():
            with journal.transaction():
                ActionLog(journal).record(NOON, "day", "note")
            raise ZeroDivisionError
        assert ActionLog(journal).latest() == []


def test_a_newer_journal_is_refused_untouched(path):
    with Journal(path) as journal:
        journal.write(f"PRAGMA user_version = {FORMAT + 1}")
    before = path.read_bytes()
    with pytest.raises(JournalError, match="newer Headrace"):
        Journal(path)
    assert path.read_bytes() == before


def test_an_older_journal_is_migrated_with_its_entries(path, tmp_path, monkeypatch):
    with Journal(path) as journal:
        ActionLog(journal).record(NOON, "day", "note")
    next_format(monkeypatch, tmp_path, "ALTER TABLE actions ADD COLUMN shift TEXT DEFAULT 'A';\n")
    with Journal(path) as journal:
        assert tuple(journal.row("SELECT user, shift FROM actions")) == ("day", "A")


def test_a_migration_that_fails_changes_nothing(path, tmp_path, monkeypatch):
    Journal(path).close()
    next_format(monkeypatch, tmp_path, "DROP TABLE actions;\nDROP TABLE absent;\n")
    with pytest.raises(JournalError):
        Journal(path)
    monkeypatch.undo()
    with Journal(path) as journal:
        assert ActionLog(journal).latest() == []


def test_other_files_are_refused(path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE invoices (id)")
    with pytest.raises(JournalError, match="not a Headrace journal"):
        Journal(path)
    path.write_text("date,level\n" * 50)
    with pytest.raises(JournalError, match="damaged"):
        Journal(path)


def test_a_full_disk_is_a_clear_error(path):
    with Journal(path) as journal:
        journal.write("PRAGMA max_page_count = 1")
        with pytest.raises(JournalError, match="free space"):
            ActionLog(journal).record(NOON, "day", "note", note="x" * 100_000)
