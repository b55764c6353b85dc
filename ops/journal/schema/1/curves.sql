CREATE TABLE guide_curves (
    version       INTEGER PRIMARY KEY,
    reservoir     TEXT NOT NULL,
    created       TEXT NOT NULL,
    source        TEXT NOT NULL,  -- 'site_file' or 'optimiser'
    guide_curve_m TEXT NOT NULL,  -- a JSON list of twelve month-end levels
    details       TEXT NOT NULL   -- a JSON object: the inputs that made it, and what it would have earned
);
CREATE INDEX guide_curves_by_reservoir ON guide_curves (reservoir, version);
CREATE TABLE adoptions (
    id      INTEGER PRIMARY KEY,
    version INTEGER NOT NULL REFERENCES guide_curves,
    time    TEXT NOT NULL,
    user    TEXT NOT NULL
);
CREATE INDEX adoptions_by_version ON adoptions (version);
