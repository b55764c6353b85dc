CREATE TABLE actions (
    id      INTEGER PRIMARY KEY,
    time    TEXT NOT NULL,
    user    TEXT NOT NULL,
    kind    TEXT NOT NULL,
    subject TEXT NOT NULL,
    note    TEXT NOT NULL,
    details TEXT NOT NULL  -- a JSON object
);
CREATE INDEX actions_by_time ON actions (time);
CREATE INDEX actions_by_subject ON actions (kind, subject, id);
