CREATE TABLE users (
    name          TEXT PRIMARY KEY COLLATE NOCASE,
    role          TEXT NOT NULL,
    password_hash TEXT,  -- NULL for a program, which has tokens only
    created       TEXT NOT NULL
);
CREATE TABLE tokens (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    user    TEXT NOT NULL COLLATE NOCASE REFERENCES users (name) ON DELETE CASCADE,
    digest  TEXT NOT NULL UNIQUE,  -- SHA-256; the token itself is never kept
    label   TEXT NOT NULL,
    created TEXT NOT NULL,
    expires TEXT  -- set for a console session, NULL for a program's token
);
