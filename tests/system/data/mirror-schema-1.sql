-- The plant's copy of all stations' records; docs/plant.md describes it. Running this again
-- changes nothing.
BEGIN;

-- Stations that start together take turns. The number is "otps" in ASCII.
DO $$ BEGIN PERFORM pg_advisory_xact_lock(1869901939); END $$;

CREATE SCHEMA IF NOT EXISTS otpstation;

-- The key is the hash: two stations may share a name, and one that is restored from an old backup
-- uses some ids again.
CREATE TABLE IF NOT EXISTS otpstation.records (
    hash           text PRIMARY KEY,
    public_key     text NOT NULL,
    id             bigint NOT NULL,
    station        text NOT NULL,
    slot           text NOT NULL,
    serial         text NOT NULL,
    attempt        integer NOT NULL,
    work_order     text,
    lot            text,
    operator       text,
    part           text,
    recipe         text,
    recipe_version integer,
    recipe_hash    text,
    mode           text NOT NULL,
    verdict        text NOT NULL,
    code           text NOT NULL,
    otp            text NOT NULL,
    burns          integer NOT NULL,
    simulated      boolean NOT NULL,
    started_at     timestamptz NOT NULL,
    finished_at    timestamptz NOT NULL,
    duration_ms    double precision NOT NULL,
    received_at    timestamptz NOT NULL DEFAULT now(),
    record         json NOT NULL -- not jsonb, which would respell it
);

CREATE INDEX IF NOT EXISTS records_by_serial ON otpstation.records (serial);
CREATE INDEX IF NOT EXISTS records_by_key ON otpstation.records (public_key, id);
CREATE INDEX IF NOT EXISTS records_by_time ON otpstation.records (finished_at);
CREATE INDEX IF NOT EXISTS records_by_work_order ON otpstation.records (work_order);

CREATE OR REPLACE VIEW otpstation.serial_history AS
SELECT serial, simulated,
       row_number() OVER so_far AS sequence,
       finished_at, station, slot, id, mode, verdict, code, otp, burns,
       sum(burns) OVER so_far AS burns_so_far,
       recipe, recipe_version, recipe_hash, work_order, lot, operator, hash
FROM otpstation.records
WINDOW so_far AS (PARTITION BY serial, simulated ORDER BY finished_at, id, hash);

-- As on a station, dry runs and aborted attempts count as records, but not towards units and
-- yields. Attempts are put in order by id, as a station's clock may step.
CREATE OR REPLACE VIEW otpstation.yield_by_station AS
WITH boards AS (
    SELECT station, simulated,
           count(*) AS records,
           array_agg(verdict ORDER BY id)
               FILTER (WHERE mode <> 'dry_run' AND verdict <> 'aborted') AS verdicts,
           max(finished_at) AS last_record_at
    FROM otpstation.records
    GROUP BY station, simulated, serial
), totals AS (
    SELECT station, simulated,
           sum(records)::bigint AS records,
           count(verdicts) AS units,
           count(*) FILTER (WHERE verdicts[1] = 'pass') AS first_pass,
           count(*) FILTER (WHERE verdicts[cardinality(verdicts)] = 'pass') AS final_pass,
           max(last_record_at) AS last_record_at
    FROM boards
    GROUP BY station, simulated
)
SELECT station, simulated, records, units, first_pass, final_pass,
       first_pass::double precision / nullif(units, 0) AS first_pass_yield,
       final_pass::double precision / nullif(units, 0) AS final_yield,
       last_record_at
FROM totals;

COMMIT;
