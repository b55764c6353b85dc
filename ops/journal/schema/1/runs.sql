CREATE TABLE runs (
    id       INTEGER PRIMARY KEY,
    job      TEXT NOT NULL,
    started  TEXT NOT NULL,
    finished TEXT NOT NULL,
    error    TEXT  -- NULL for a success
);
CREATE INDEX runs_by_job ON runs (job, id);
