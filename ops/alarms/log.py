"""The alarm history in the journal. Events are only ever added, and an alarm is its latest event."""

import json
import sqlite3
from datetime import datetime

from pydantic import TypeAdapter

from ops.alarms.alarm import Alarm, Change, Event, Kind, State
from ops.journal import ActionLog, Journal, instant, stamp
from ops.plain import plain

_ALARM = TypeAdapter(Alarm)
_ACTIONS = {
    Change.ACKNOWLEDGED: "acknowledge",
    Change.SHELVED: "shelve",
    Change.UNSHELVED: "unshelve",
    Change.TAKEN_OUT_OF_SERVICE: "out_of_service",
    Change.PUT_IN_SERVICE: "in_service",
}


class AlarmLog:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def record(self, event: Event) -> int:
        """Gives the event's number. What a person did also goes into the shift log."""
        alarm = event.alarm
        head = (alarm.id, stamp(event.time), event.change, alarm.kind, alarm.subject, event.user, event.note)
        with self._journal.transaction():
            number = self._journal.write(
                "INSERT INTO alarm_events (alarm_id, time, change, kind, subject, user, note, alarm, inputs)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*head, json.dumps(plain(alarm)), json.dumps(plain(event.inputs))),
            )
            if alarm.state is State.NORMAL:
                self._journal.write("DELETE FROM open_alarms WHERE alarm_id = ?", (alarm.id,))
            else:
                self._journal.write("INSERT OR REPLACE INTO open_alarms VALUES (?, ?)", (alarm.id, number))
            if event.user is not None:
                details = {"alarm_id": alarm.id, "alarm_kind": alarm.kind, "shelved_until": alarm.shelved_until}
                details |= {"message": alarm.message, "message_fr": alarm.message_fr}
                kind = _ACTIONS[event.change]
                ActionLog(self._journal).record(event.time, event.user, kind, alarm.subject, event.note, details)
        return number

    def last_id(self) -> int:
        return int(self._journal.rows("SELECT coalesce(max(alarm_id), 0) FROM alarm_events")[0][0])

    def open_alarms(self) -> list[Alarm]:
        rows = self._journal.rows("SELECT alarm FROM open_alarms JOIN alarm_events ON id = event_id")
        return [_ALARM.validate_json(row["alarm"]) for row in rows]

    def history(
        self,
        limit: int = 200,
        *,
        alarm_id: int | None = None,
        kind: Kind | None = None,
        subject: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        before_id: int | None = None,
    ) -> dict[int, Event]:
        """Events by their number, newest first, from `start` up to but not including `end`."""
        tests = {
            "alarm_id = ?": alarm_id,
            "kind = ?": kind,
            "subject = ?": subject,
            "time >= ?": start and stamp(start),
            "time < ?": end and stamp(end),
            "id < ?": before_id,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        query = f"SELECT * FROM alarm_events WHERE {' AND '.join(given) or 1} ORDER BY id DESC LIMIT ?"
        return {row["id"]: event_from(row) for row in self._journal.rows(query, (*given.values(), limit))}

    def affecting(self, start: datetime, end: datetime) -> list[Event]:
        """Oldest first, the events before `end` of every alarm that was open at some time from `start` on."""
        rows = self._journal.rows(
            "SELECT * FROM alarm_events WHERE time < ? AND alarm_id IN"
            " (SELECT alarm_id FROM alarm_events WHERE time >= ? UNION SELECT alarm_id FROM open_alarms) ORDER BY id",
            (stamp(end), stamp(start)),
        )
        return [event_from(row) for row in rows]


def event_from(row: sqlite3.Row) -> Event:
    alarm, inputs = _ALARM.validate_json(row["alarm"]), json.loads(row["inputs"])
    return Event(instant(row["time"]), Change(row["change"]), alarm, inputs, row["user"], row["note"])
