-- The plant's copy of all stations' records; docs/plant.md describes it. This one statement makes
-- the schema or upgrades it, all or nothing. Running it again changes nothing.
--
-- Stations of every release write to the same table. So a new version may only add to it, and a new
-- column needs a default. Raise the version here and in is_current.sql.
DO $schema$
DECLARE
    version CONSTANT integer := 2;
    reader text;
BEGIN

-- Stations that start together take turns. The number is "otps" in ASCII.
PERFORM pg_advisory_xact_lock(1869901939);

-- All who come later would wait behind an upgrade that waits for a long report.
SET LOCAL lock_timeout = '2s';

IF substring(obj_description(to_regclass('otpstation.records'), 'pg_class')
             FROM 'schema version (\d+)')::integer > version THEN
    RETURN;
END IF;

IF to_regclass('otpstation.records') IS NULL THEN
    CREATE SCHEMA IF NOT EXISTS otpstation;

    -- The key is the hash: two stations may share a name, and the first release gave ids out again
    -- after a restore.
    CREATE TABLE otpstation.records (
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

    CREATE INDEX records_by_serial ON otpstation.records (serial);
    CREATE INDEX records_by_key ON otpstation.records (public_key, id);
    CREATE INDEX records_by_time ON otpstation.records (finished_at);
    CREATE INDEX records_by_work_order ON otpstation.records (work_order);
END IF;

CREATE OR REPLACE VIEW otpstation.serial_history AS
SELECT serial, simulated,
       row_number() OVER so_far AS sequence,
       finished_at, station, slot, id, mode, verdict, code, otp, burns,
       sum(burns) OVER so_far AS burns_so_far,
       recipe, recipe_version, recipe_hash, work_order, lot, operator, hash
FROM otpstation.records
WINDOW so_far AS (PARTITION BY serial, simulated ORDER BY finished_at, id, hash);

-- A restore starts a new period if the station has a new key afterwards, or gives ids out again.
-- A station sends in order, so the order of arrival shows where. Within a period, ids only rise.
CREATE OR REPLACE VIEW otpstation.records_by_period AS
WITH copies AS (
    SELECT *, row_number() OVER (PARTITION BY station, id ORDER BY received_at, hash) AS copy
    FROM otpstation.records
), starts AS (
    SELECT *, public_key IS DISTINCT FROM lag(public_key) OVER arrival
              OR (copy > 1 AND id <= lag(id) OVER arrival) AS starts_period
    FROM copies
    WINDOW arrival AS (PARTITION BY station ORDER BY received_at, id, hash)
)
SELECT station,
       count(*) FILTER (WHERE starts_period)
           OVER (PARTITION BY station ORDER BY received_at, id, hash) AS period,
       id, hash, public_key, serial, simulated, mode, verdict, finished_at, record
FROM starts;

-- As on a station, dry runs and aborted attempts count as records, but not towards units and
-- yields. Nor do challenge boards. Attempts are put in order by period and id, as a station's clock
-- may step.
CREATE OR REPLACE VIEW otpstation.yield_by_station AS
WITH boards AS (
    SELECT station, simulated,
           count(*) AS records,
           array_agg(verdict ORDER BY period, id)
               FILTER (WHERE mode <> 'dry_run' AND verdict <> 'aborted'
                       AND record -> 'challenge' IS NULL) AS verdicts,
           max(finished_at) AS last_record_at
    FROM otpstation.records_by_period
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

-- Whoever runs this, the new view gets the table's owner and the table's readers.
EXECUTE format('ALTER VIEW otpstation.records_by_period OWNER TO %s',
               (SELECT relowner::regrole FROM pg_class WHERE oid = 'otpstation.records'::regclass));
FOR reader IN
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(relacl)
    WHERE oid = 'otpstation.records'::regclass AND privilege_type = 'SELECT'
LOOP
    EXECUTE format('GRANT SELECT ON otpstation.records_by_period TO %s', reader);
END LOOP;

EXECUTE format('COMMENT ON TABLE otpstation.records IS %L', 'otpstation schema version ' || version);

END $schema$;
