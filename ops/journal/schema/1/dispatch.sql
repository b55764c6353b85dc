CREATE TABLE dispatch_plans (
    id       INTEGER PRIMARY KEY,
    time     TEXT NOT NULL,
    trigger  TEXT NOT NULL,
    cost     REAL NOT NULL,
    gap      REAL,
    schedule TEXT NOT NULL  -- JSON: the steps' edges, and for each step every unit's power and every pool's outflow
);
CREATE INDEX dispatch_plans_by_time ON dispatch_plans (time);
