-- A migration never changes once it has shipped: add another file.
-- Every "_at" column is in milliseconds since 1970.

CREATE TABLE station (
    id              INTEGER PRIMARY KEY CHECK (id = 1),
    kind            TEXT CHECK (kind IN ('simulated', 'real')), -- set by the first daemon
    queued_units    INTEGER NOT NULL DEFAULT 0,
    unfinished_jobs INTEGER NOT NULL DEFAULT 0
) STRICT;
INSERT INTO station (id) VALUES (1);

-- The last one signs. There are others only after a restore without the keys.
CREATE TABLE public_keys (
    id  INTEGER PRIMARY KEY,
    hex TEXT NOT NULL
) STRICT;

-- Written to find out whether a disk that failed works again.
CREATE TABLE disk_probe (
    id    INTEGER PRIMARY KEY,
    bytes BLOB NOT NULL
) STRICT;

CREATE TABLE tokens (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    role       TEXT NOT NULL,
    hash       BLOB NOT NULL UNIQUE,
    created_at INTEGER NOT NULL,
    created_by TEXT,
    revoked_at INTEGER,
    revoked_by TEXT
) STRICT;
CREATE UNIQUE INDEX tokens_in_force ON tokens (name) WHERE revoked_at IS NULL;

CREATE TABLE audit (
    id        INTEGER PRIMARY KEY,
    logged_at INTEGER NOT NULL,
    actor     TEXT,
    action    TEXT NOT NULL,
    subject   TEXT,
    detail    TEXT NOT NULL -- JSON
) STRICT;

CREATE TABLE slots (
    id              TEXT PRIMARY KEY,
    cycles          INTEGER NOT NULL DEFAULT 0,
    errors_in_a_row INTEGER NOT NULL DEFAULT 0, -- of the fixture, with any code
    last_error      TEXT,
    repeats         INTEGER NOT NULL DEFAULT 0, -- how many in a row had that code
    disabled_reason TEXT,
    last_serial     TEXT
) STRICT, WITHOUT ROWID;

-- Recipes ---------------------------------------------------------------------------------------

CREATE TABLE recipes (
    id          INTEGER PRIMARY KEY,
    name        TEXT NOT NULL,
    version     INTEGER NOT NULL,
    hash        TEXT NOT NULL,
    part        TEXT NOT NULL,
    key_set     TEXT, -- names a file in keys/
    state       TEXT NOT NULL DEFAULT 'draft' CHECK (state IN ('draft', 'approved', 'retired')),
    created_at  INTEGER NOT NULL,
    created_by  TEXT,
    approved_at INTEGER,
    approved_by TEXT,
    retired_at  INTEGER,
    retired_by  TEXT,
    findings    TEXT NOT NULL, -- JSON
    document    TEXT NOT NULL, -- JSON
    UNIQUE (name, version)
) STRICT;

CREATE TABLE consents (
    recipe   INTEGER NOT NULL REFERENCES recipes,
    code     TEXT NOT NULL,
    given_at INTEGER NOT NULL,
    given_by TEXT,
    PRIMARY KEY (recipe, code)
) STRICT, WITHOUT ROWID;

-- The queue -------------------------------------------------------------------------------------

CREATE TABLE standing_order (
    id         INTEGER PRIMARY KEY CHECK (id = 1),
    recipe     INTEGER NOT NULL REFERENCES recipes,
    mode       TEXT NOT NULL,
    work_order TEXT,
    lot        TEXT,
    operator   TEXT,
    set_at     INTEGER NOT NULL,
    set_by     TEXT
) STRICT;

CREATE TABLE jobs (
    id           INTEGER PRIMARY KEY,
    recipe       INTEGER NOT NULL REFERENCES recipes,
    mode         TEXT NOT NULL,
    work_order   TEXT,
    lot          TEXT,
    operator     TEXT,
    created_at   INTEGER NOT NULL,
    created_by   TEXT,
    cancelled_at INTEGER,
    cancelled_by TEXT,
    finished_at  INTEGER,
    -- Its units have the ids from first_unit on. The other counts add up to theirs.
    first_unit   INTEGER NOT NULL,
    units        INTEGER NOT NULL,
    queued       INTEGER NOT NULL,
    running      INTEGER NOT NULL DEFAULT 0,
    pass         INTEGER NOT NULL DEFAULT 0,
    fail         INTEGER NOT NULL DEFAULT 0,
    error        INTEGER NOT NULL DEFAULT 0,
    aborted      INTEGER NOT NULL DEFAULT 0,
    cancelled    INTEGER NOT NULL DEFAULT 0,
    state        TEXT AS (CASE WHEN queued = units THEN 'queued'
                               WHEN queued + running > 0 THEN 'running'
                               WHEN cancelled_at IS NULL THEN 'done'
                               ELSE 'cancelled' END),
    CHECK (units = queued + running + pass + fail + error + aborted + cancelled)
) STRICT;
CREATE INDEX jobs_by_state ON jobs (state);
CREATE INDEX jobs_by_work_order ON jobs (work_order) WHERE work_order IS NOT NULL;

CREATE TABLE idempotency_keys (
    key_hash  BLOB PRIMARY KEY,
    body_hash BLOB NOT NULL,
    job       INTEGER NOT NULL REFERENCES jobs
) STRICT, WITHOUT ROWID;

CREATE TABLE units (
    id       INTEGER PRIMARY KEY,
    job      INTEGER NOT NULL REFERENCES jobs,
    serial   TEXT NOT NULL,
    slot     TEXT,
    state    TEXT NOT NULL DEFAULT 'queued'
             CHECK (state IN ('queued', 'running', 'done', 'cancelled')),
    record   INTEGER REFERENCES records,
    settings TEXT, -- JSON
    data     TEXT
) STRICT;
CREATE INDEX queue_in_order ON units (id) WHERE state = 'queued';
CREATE INDEX queue_by_serial ON units (serial) WHERE state = 'queued';

-- A row lasts from the start of an attempt to its record.
CREATE TABLE attempts (
    unit        INTEGER PRIMARY KEY REFERENCES units,
    slot        TEXT NOT NULL UNIQUE,
    serial      TEXT NOT NULL UNIQUE,
    attempt     INTEGER NOT NULL, -- counts from 1 for each serial
    started_at  INTEGER NOT NULL,
    slot_cycles INTEGER NOT NULL,
    loaded_by   TEXT
) STRICT;

CREATE TABLE intents (
    serial     TEXT NOT NULL,
    attempt    INTEGER NOT NULL,
    number     INTEGER NOT NULL,
    arms       INTEGER NOT NULL,
    unit       INTEGER NOT NULL REFERENCES units,
    started_at INTEGER NOT NULL, -- the attempt's, which per-unit data may hold
    PRIMARY KEY (serial, attempt, number)
) STRICT, WITHOUT ROWID;

-- Records ---------------------------------------------------------------------------------------

-- What is searched and counted. It repeats parts of the signed record, to keep these rows small.
CREATE TABLE records (
    id           INTEGER PRIMARY KEY,
    job          INTEGER NOT NULL REFERENCES jobs,
    unit         INTEGER NOT NULL REFERENCES units,
    serial       TEXT NOT NULL,
    attempt      INTEGER NOT NULL,
    slot         TEXT NOT NULL,
    mode         TEXT NOT NULL,
    verdict      TEXT NOT NULL,
    code         TEXT NOT NULL,
    otp          TEXT NOT NULL,
    burns        INTEGER NOT NULL,
    work_order   TEXT,
    lot          TEXT,
    recipe       TEXT NOT NULL,
    version      INTEGER NOT NULL,
    finished_at  INTEGER NOT NULL,
    duration_ms  INTEGER NOT NULL,
    -- What it says of the serial's chip from now on; NULL if nothing new.
    effect       TEXT CHECK (effect IN ('holds', 'doubt', 'blank')),
    -- The serial's last record that counts towards yield, or 0; NULL if this one does not count.
    retry_of     INTEGER,
    -- For each: the id of its series (32 bits) and its value (IEEE 754, 64 bits), little-endian.
    measurements BLOB NOT NULL
) STRICT;
CREATE INDEX records_by_job ON records (job);
CREATE INDEX records_by_serial ON records (serial);
CREATE INDEX records_by_slot ON records (slot);
CREATE INDEX records_by_mode ON records (mode);
CREATE INDEX records_by_verdict ON records (verdict);
CREATE INDEX records_by_code ON records (code);
CREATE INDEX records_by_work_order ON records (work_order) WHERE work_order IS NOT NULL;
CREATE INDEX records_by_lot ON records (lot) WHERE lot IS NOT NULL;
CREATE INDEX records_by_recipe ON records (recipe);
CREATE INDEX records_by_version ON records (version);

-- `content` is one Zstandard frame of JSON. Its dictionary is the content of the record `base`,
-- which itself has none.
CREATE TABLE signed_records (
    record        INTEGER PRIMARY KEY REFERENCES records,
    previous_hash BLOB NOT NULL,
    hash          BLOB NOT NULL,
    signature     BLOB NOT NULL,
    base          INTEGER REFERENCES signed_records,
    content       BLOB NOT NULL
) STRICT;

-- The first record of each kind, which later ones of that kind are compressed against.
CREATE TABLE record_bases (
    kind   TEXT PRIMARY KEY,
    record INTEGER NOT NULL REFERENCES signed_records
) STRICT, WITHOUT ROWID;

-- What each run of 1024 ids spans. A search by time or by the start of a serial skips the runs
-- that cannot match, and needs neither to rise with the id.
CREATE TABLE record_blocks (
    id          INTEGER PRIMARY KEY, -- a record's id >> 10
    earliest_at INTEGER NOT NULL,
    latest_at   INTEGER NOT NULL,
    low_serial  TEXT NOT NULL,
    high_serial TEXT NOT NULL
) STRICT;

-- The same measurement against other limits is another series.
CREATE TABLE series (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL,
    unit       TEXT NOT NULL,
    low_limit  REAL,
    high_limit REAL
) STRICT;
CREATE INDEX series_by_name ON series (name, unit, low_limit, high_limit);

CREATE TABLE traces (
    record      INTEGER PRIMARY KEY REFERENCES records,
    pass_number INTEGER, -- counts the passes; NULL for a trace that is kept for good
    text        BLOB NOT NULL -- one Zstandard frame
) STRICT;
CREATE INDEX traces_of_passes ON traces (pass_number) WHERE pass_number IS NOT NULL;

CREATE TABLE outbox (
    record     INTEGER PRIMARY KEY REFERENCES records,
    message_id BLOB NOT NULL
) STRICT;

CREATE TABLE outbox_targets (
    name      TEXT PRIMARY KEY,
    delivered INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Running totals --------------------------------------------------------------------------------

CREATE TABLE tallies (
    minute     INTEGER PRIMARY KEY, -- since 1970; the row -1 is for all time
    pass       INTEGER NOT NULL DEFAULT 0,
    fail       INTEGER NOT NULL DEFAULT 0,
    error      INTEGER NOT NULL DEFAULT 0,
    aborted    INTEGER NOT NULL DEFAULT 0,
    made       INTEGER NOT NULL DEFAULT 0, -- passes, less dry runs
    -- A board counts in the minute of its first attempt.
    units      INTEGER NOT NULL DEFAULT 0,
    first_pass INTEGER NOT NULL DEFAULT 0,
    final_pass INTEGER NOT NULL DEFAULT 0
) STRICT;
INSERT INTO tallies (minute) VALUES (-1);

CREATE TABLE counters (
    recipe       TEXT NOT NULL,
    version      INTEGER NOT NULL,
    mode         TEXT NOT NULL,
    slot         TEXT NOT NULL,
    verdict      TEXT NOT NULL,
    code         TEXT NOT NULL,
    count        INTEGER NOT NULL,
    burns        INTEGER NOT NULL,
    duration_ms  INTEGER NOT NULL,
    first_record INTEGER NOT NULL,
    last_record  INTEGER NOT NULL,
    PRIMARY KEY (recipe, version, mode, slot, verdict, code)
) STRICT, WITHOUT ROWID;

CREATE TABLE work_orders (
    name      TEXT PRIMARY KEY,
    activity  INTEGER NOT NULL, -- the highest changed last
    units     INTEGER NOT NULL,
    queued    INTEGER NOT NULL,
    running   INTEGER NOT NULL DEFAULT 0,
    pass      INTEGER NOT NULL DEFAULT 0,
    fail      INTEGER NOT NULL DEFAULT 0,
    error     INTEGER NOT NULL DEFAULT 0,
    aborted   INTEGER NOT NULL DEFAULT 0,
    cancelled INTEGER NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;
CREATE INDEX work_orders_by_activity ON work_orders (activity);

CREATE TRIGGER job_is_counted AFTER INSERT ON jobs BEGIN
    UPDATE station SET queued_units = queued_units + new.queued,
                       unfinished_jobs = unfinished_jobs + 1;
    INSERT INTO work_orders (name, activity, units, queued)
        SELECT new.work_order, ifnull((SELECT max(activity) FROM work_orders), 0) + 1,
               new.units, new.queued
        WHERE new.work_order IS NOT NULL
        ON CONFLICT DO UPDATE SET activity = excluded.activity, units = units + excluded.units,
                                  queued = queued + excluded.queued;
END;

CREATE TRIGGER job_is_recounted AFTER UPDATE ON jobs BEGIN
    UPDATE station
        SET queued_units = queued_units + new.queued - old.queued,
            unfinished_jobs = unfinished_jobs + (new.queued + new.running > 0)
                                              - (old.queued + old.running > 0);
    UPDATE work_orders
        SET activity = (SELECT max(activity) FROM work_orders) + 1,
            queued = queued + new.queued - old.queued,
            running = running + new.running - old.running,
            pass = pass + new.pass - old.pass,
            fail = fail + new.fail - old.fail,
            error = error + new.error - old.error,
            aborted = aborted + new.aborted - old.aborted,
            cancelled = cancelled + new.cancelled - old.cancelled
        WHERE name = new.work_order;
END;

CREATE TRIGGER record_is_counted AFTER INSERT ON records BEGIN
    INSERT INTO record_blocks
        VALUES (new.id >> 10, new.finished_at, new.finished_at, new.serial, new.serial)
        ON CONFLICT DO UPDATE SET earliest_at = min(earliest_at, new.finished_at),
                                  latest_at = max(latest_at, new.finished_at),
                                  low_serial = min(low_serial, new.serial),
                                  high_serial = max(high_serial, new.serial);
    INSERT INTO counters
        VALUES (new.recipe, new.version, new.mode, new.slot, new.verdict, new.code,
                1, new.burns, new.duration_ms, new.id, new.id)
        ON CONFLICT DO UPDATE SET count = count + 1, burns = burns + new.burns,
                                  duration_ms = duration_ms + new.duration_ms,
                                  last_record = new.id;

    INSERT INTO tallies (minute) VALUES (new.finished_at / 60000) ON CONFLICT DO NOTHING;
    UPDATE tallies
        SET pass = pass + (new.verdict = 'pass'),
            fail = fail + (new.verdict = 'fail'),
            error = error + (new.verdict = 'error'),
            aborted = aborted + (new.verdict = 'aborted'),
            made = made + (new.verdict = 'pass' AND new.retry_of IS NOT NULL),
            units = units + (new.retry_of IS 0),
            first_pass = first_pass + (new.verdict = 'pass' AND new.retry_of IS 0)
        WHERE minute IN (-1, new.finished_at / 60000);
    UPDATE tallies
        SET final_pass = final_pass + (new.verdict = 'pass')
                - ifnull((SELECT verdict = 'pass' FROM records WHERE id = new.retry_of), 0)
        WHERE new.retry_of IS NOT NULL
          AND minute IN (-1, (SELECT finished_at / 60000 FROM records
                              WHERE serial = new.serial AND retry_of = 0));
END;

-- What never changes ----------------------------------------------------------------------------

CREATE TRIGGER records_stay BEFORE UPDATE ON records
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER records_last BEFORE DELETE ON records
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER records_follow BEFORE INSERT ON records
    WHEN new.id IS NOT ifnull((SELECT max(id) FROM records), 0) + 1
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER signed_records_stay BEFORE UPDATE ON signed_records
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER signed_records_last BEFORE DELETE ON signed_records
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER signed_records_follow BEFORE INSERT ON signed_records
    WHEN new.record IS NOT ifnull((SELECT max(record) FROM signed_records), 0) + 1
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;
CREATE TRIGGER audit_stays BEFORE UPDATE ON audit
    BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_lasts BEFORE DELETE ON audit
    BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER intents_stay BEFORE UPDATE ON intents
    BEGIN SELECT raise(ABORT, 'intents are kept for good'); END;
CREATE TRIGGER intents_last BEFORE DELETE ON intents
    BEGIN SELECT raise(ABORT, 'intents are kept for good'); END;
CREATE TRIGGER recipes_stay
    BEFORE UPDATE OF name, version, hash, part, key_set, findings, document ON recipes
    BEGIN SELECT raise(ABORT, 'a recipe version never changes'); END;
CREATE TRIGGER recipes_last BEFORE DELETE ON recipes
    BEGIN SELECT raise(ABORT, 'a recipe version never changes'); END;
