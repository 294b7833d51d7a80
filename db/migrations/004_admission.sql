-- Orders ----------------------------------------------------------------------------------------

-- Older jobs do not say where they came from. They count as posted, which refuses more scans.
ALTER TABLE jobs ADD COLUMN from_standing_order INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN retry_of INTEGER REFERENCES jobs;

-- A job that has lost one unit to a cancel still waits for its first attempt.
DROP INDEX jobs_by_state;
ALTER TABLE jobs DROP COLUMN state;
ALTER TABLE jobs ADD COLUMN state TEXT
    AS (CASE WHEN queued > 0 AND queued + cancelled = units THEN 'queued'
             WHEN queued + running > 0 THEN 'running'
             WHEN cancelled_at IS NULL THEN 'done'
             ELSE 'cancelled' END);
CREATE INDEX jobs_by_state ON jobs (state);

ALTER TABLE units ADD COLUMN panel TEXT;
ALTER TABLE units ADD COLUMN position INTEGER;
-- After a release, an ended unit neither binds its serial to its recipe nor counts as a failure.
ALTER TABLE units ADD COLUMN released INTEGER NOT NULL DEFAULT 0;
DROP INDEX queue_by_serial;
CREATE INDEX units_by_serial ON units (serial);
CREATE INDEX units_by_panel ON units (panel) WHERE panel IS NOT NULL;

-- JSON: what the record will say of the load.
ALTER TABLE attempts ADD COLUMN load TEXT;

-- A row lasts until the release. The audit log has the history.
CREATE TABLE holds (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    serial  TEXT NOT NULL UNIQUE,
    reason  TEXT NOT NULL,
    held_at INTEGER NOT NULL,
    held_by TEXT
) STRICT;

-- Repeated requests -----------------------------------------------------------------------------

CREATE TABLE request_keys (
    kind      TEXT NOT NULL CHECK (kind IN ('job', 'load', 'recipe')),
    key_hash  BLOB NOT NULL,
    body_hash BLOB NOT NULL,
    made      INTEGER NOT NULL, -- the id of the job or the recipe; 1 for a load
    PRIMARY KEY (kind, key_hash)
) STRICT, WITHOUT ROWID;
INSERT INTO request_keys (kind, key_hash, body_hash, made)
    SELECT 'job', key_hash, body_hash, job FROM idempotency_keys;
DROP TABLE idempotency_keys;
