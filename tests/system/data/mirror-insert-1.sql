-- $1: a JSON array of records. One that is there already is left as it is.
INSERT INTO otpstation.records
    (hash, public_key, id, station, slot, serial, attempt, work_order, lot, operator, part,
     recipe, recipe_version, recipe_hash, mode, verdict, code, otp, burns, simulated,
     started_at, finished_at, duration_ms, record)
SELECT hash, public_key, id, station, slot, serial, attempt, work_order, lot, operator, part,
       recipe ->> 'name', (recipe ->> 'version')::integer, recipe ->> 'hash',
       mode, verdict, code, otp, burns, simulated, started_at, finished_at, duration_ms, record
FROM json_array_elements($1::json) AS batch (record),
     json_to_record(record) AS member (
         hash text, public_key text, id bigint, station text, slot text, serial text,
         attempt integer, work_order text, lot text, operator text, part text, recipe json,
         mode text, verdict text, code text, otp text, burns integer, simulated boolean,
         started_at timestamptz, finished_at timestamptz, duration_ms double precision)
ON CONFLICT (hash) DO NOTHING
