-- A row lasts until the board is removed. The audit log has the history.
CREATE TABLE challenge_boards (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    serial        TEXT NOT NULL UNIQUE,
    recipe        INTEGER NOT NULL REFERENCES recipes,
    verdict       TEXT NOT NULL CHECK (verdict IN ('pass', 'fail')),
    code          TEXT NOT NULL,
    note          TEXT,
    lot           TEXT, -- this and the next two are per-unit data, as a job gives them
    settings      TEXT, -- JSON
    data          TEXT,
    registered_at INTEGER NOT NULL,
    registered_by TEXT
) STRICT;

-- A board's latest conclusive check in each slot. A wrong one outlasts the board's registration.
CREATE TABLE challenge_checks (
    slot       TEXT NOT NULL,
    board      INTEGER NOT NULL,
    verdict    TEXT NOT NULL, -- the expected one
    is_wrong   INTEGER NOT NULL,
    record     INTEGER NOT NULL REFERENCES records,
    checked_at INTEGER NOT NULL,
    PRIMARY KEY (slot, board)
) STRICT, WITHOUT ROWID;

-- JSON, as in the signed record; NULL for all other boards.
ALTER TABLE records ADD COLUMN challenge TEXT;
CREATE INDEX records_of_challenges ON records (slot, finished_at) WHERE challenge IS NOT NULL;

-- The station made the job, for a challenge board that was loaded.
ALTER TABLE jobs ADD COLUMN for_challenge INTEGER NOT NULL DEFAULT 0;

-- How many of the order's units were checks. A posted job may have some.
ALTER TABLE work_orders ADD COLUMN checks INTEGER NOT NULL DEFAULT 0;

-- Takes back what record_is_counted adds, whichever of the two runs first.
CREATE TRIGGER challenge_is_not_counted AFTER INSERT ON records
    WHEN new.challenge IS NOT NULL BEGIN
    INSERT INTO tallies (minute) VALUES (new.finished_at / 60000) ON CONFLICT DO NOTHING;
    UPDATE tallies
        SET pass = pass - (new.verdict = 'pass'),
            fail = fail - (new.verdict = 'fail'),
            error = error - (new.verdict = 'error'),
            aborted = aborted - (new.verdict = 'aborted')
        WHERE minute IN (-1, new.finished_at / 60000);
    UPDATE work_orders SET checks = checks + 1 WHERE name = new.work_order;
END;

DROP TRIGGER record_is_announced;
CREATE TRIGGER record_is_announced AFTER INSERT ON records BEGIN
    INSERT INTO outbox (type, subject) VALUES (iif(new.challenge IS NULL, 0, 4), new.id);
END;

DROP TRIGGER job_is_announced;
CREATE TRIGGER job_is_announced AFTER UPDATE OF cancelled_at, finished_at ON jobs
    WHEN NOT new.for_challenge BEGIN
    INSERT INTO outbox (type, subject)
        SELECT 2, new.id WHERE old.cancelled_at IS NULL AND new.cancelled_at IS NOT NULL;
    INSERT INTO outbox (type, subject)
        SELECT 1, new.id WHERE old.finished_at IS NULL AND new.finished_at IS NOT NULL;
END;

-- How many errors in a row took the slot out of service; NULL if something else did.
ALTER TABLE slots ADD COLUMN disabled_errors INTEGER;
