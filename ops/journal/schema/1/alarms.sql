CREATE TABLE alarm_events (
    id       INTEGER PRIMARY KEY,
    alarm_id INTEGER NOT NULL,
    time     TEXT NOT NULL,
    change   TEXT NOT NULL,
    kind     TEXT NOT NULL,
    subject  TEXT NOT NULL,
    user     TEXT,           -- null unless a person made the change
    note     TEXT NOT NULL,
    alarm    TEXT NOT NULL,  -- a JSON object: the alarm just after the change
    inputs   TEXT NOT NULL   -- a JSON object: what the condition was judged on
);
CREATE INDEX alarm_events_by_time ON alarm_events (time);
CREATE INDEX alarm_events_by_alarm ON alarm_events (alarm_id, id);

CREATE TABLE open_alarms (
    alarm_id INTEGER PRIMARY KEY,
    event_id INTEGER NOT NULL REFERENCES alarm_events (id)  -- its latest
);

CREATE TABLE notices (
    id         INTEGER PRIMARY KEY,
    event_id   INTEGER NOT NULL REFERENCES alarm_events (id),
    alarm_id   INTEGER NOT NULL,
    recipient  TEXT NOT NULL,
    escalation INTEGER NOT NULL,
    state      TEXT NOT NULL CHECK (state IN ('pending', 'sent', 'cancelled', 'abandoned')),
    due        TEXT NOT NULL,
    next_try   TEXT NOT NULL,
    tries      INTEGER NOT NULL DEFAULT 0,
    error      TEXT NOT NULL DEFAULT '',
    closed     TEXT
);
CREATE INDEX notices_pending ON notices (recipient, id) WHERE state = 'pending';
CREATE INDEX notices_by_alarm ON notices (alarm_id, recipient, id);
