CREATE TABLE recommendations (
    id        INTEGER PRIMARY KEY,
    reservoir TEXT NOT NULL,
    time      TEXT NOT NULL,
    content   BLOB NOT NULL  -- JSON with `inputs` and `result`, compressed by zlib
);
CREATE INDEX recommendations_by_time ON recommendations (reservoir, time);
