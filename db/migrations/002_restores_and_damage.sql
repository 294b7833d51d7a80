-- Restores --------------------------------------------------------------------------------------

-- A restored station cannot know which ids it gave out after its backup, so it leaves them out.
-- Records, jobs, units and the audit log all go on from the highest `next_id`.
CREATE TABLE id_jumps (
    last_record INTEGER PRIMARY KEY, -- of the backup, or 0
    next_id     INTEGER NOT NULL
) STRICT;

DROP TRIGGER records_follow;
CREATE TRIGGER records_follow BEFORE INSERT ON records
    WHEN new.id IS NOT max(ifnull((SELECT max(id) FROM records), 0) + 1,
                           ifnull((SELECT max(next_id) FROM id_jumps), 0))
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;

DROP TRIGGER signed_records_follow;
CREATE TRIGGER signed_records_follow BEFORE INSERT ON signed_records
    WHEN new.record <= (SELECT max(record) FROM signed_records)
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;

-- Damage ----------------------------------------------------------------------------------------

-- A second copy of the content of each record that others are compressed against.
CREATE TABLE dictionaries (
    record  INTEGER PRIMARY KEY REFERENCES signed_records,
    content BLOB NOT NULL
) STRICT;
INSERT INTO dictionaries (record, content)
    SELECT record, content FROM signed_records WHERE base IS NULL;

-- The SHA-256 of the stored text. `hash` cannot show damage: it depends on who computed it.
ALTER TABLE recipes ADD COLUMN checksum BLOB;
UPDATE recipes SET checksum = sha256(document);

ALTER TABLE station ADD COLUMN last_check TEXT; -- JSON: the latest check of the whole store

-- Attempts that may have burnt ------------------------------------------------------------------

-- These were taken to leave the chip as it was: a dry run that may have burnt, as db/standing.c
-- now defines it, and a check that gave no reply. `effect` is derived, and no part of a record.
DROP TRIGGER records_stay;
UPDATE records SET effect = 'doubt'
    WHERE (mode = 'dry_run' AND (burns > 0 OR otp != 'blank' AND code != 'dry_run_ok')
           OR code = 'no_valid_result' AND burns = 0)
      AND EXISTS (SELECT 1 FROM intents
                  WHERE serial = records.serial AND attempt = records.attempt);
CREATE TRIGGER records_stay BEFORE UPDATE ON records
    BEGIN SELECT raise(ABORT, 'records are append-only'); END;

-- Running totals --------------------------------------------------------------------------------

-- As before, but it names its columns, so that a table can get more of them.
DROP TRIGGER record_is_counted;
CREATE TRIGGER record_is_counted AFTER INSERT ON records BEGIN
    INSERT INTO record_blocks (id, earliest_at, latest_at, low_serial, high_serial)
        VALUES (new.id >> 10, new.finished_at, new.finished_at, new.serial, new.serial)
        ON CONFLICT DO UPDATE SET earliest_at = min(earliest_at, new.finished_at),
                                  latest_at = max(latest_at, new.finished_at),
                                  low_serial = min(low_serial, new.serial),
                                  high_serial = max(high_serial, new.serial);
    INSERT INTO counters (recipe, version, mode, slot, verdict, code,
                          count, burns, duration_ms, first_record, last_record)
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
