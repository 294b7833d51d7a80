-- The outbox holds messages of several types. An older message keeps its record's id as its
-- number, so each target's cursor stays right.
CREATE TABLE messages (
    number     INTEGER PRIMARY KEY,
    type       INTEGER NOT NULL, -- enum db_message_type
    subject    INTEGER NOT NULL, -- the id of the record, job or recipe
    message_id BLOB NOT NULL DEFAULT (randomblob(16))
) STRICT;
INSERT INTO messages (number, type, subject, message_id)
    SELECT record, 0, record, message_id FROM outbox;
DROP TABLE outbox;
ALTER TABLE messages RENAME TO outbox;

ALTER TABLE outbox_targets ADD COLUMN disabled_at INTEGER;

-- Messages that a target does not get, until they are replayed.
CREATE TABLE outbox_set_aside (
    target TEXT NOT NULL REFERENCES outbox_targets,
    number INTEGER NOT NULL REFERENCES outbox,
    reason TEXT,
    set_at INTEGER NOT NULL,
    set_by TEXT,
    PRIMARY KEY (target, number)
) STRICT, WITHOUT ROWID;

-- A row lasts until the messages after the number `done`, up to `last`, have been sent again.
CREATE TABLE outbox_replays (
    id        INTEGER PRIMARY KEY,
    target    TEXT NOT NULL REFERENCES outbox_targets,
    done      INTEGER NOT NULL,
    last      INTEGER NOT NULL,
    remaining INTEGER NOT NULL -- how many of them the target takes
) STRICT;

-- Whatever code makes the change, its message is committed with it.
CREATE TRIGGER record_is_announced AFTER INSERT ON records BEGIN
    INSERT INTO outbox (type, subject) VALUES (0, new.id);
END;

CREATE TRIGGER job_is_announced AFTER UPDATE OF cancelled_at, finished_at ON jobs BEGIN
    INSERT INTO outbox (type, subject)
        SELECT 2, new.id WHERE old.cancelled_at IS NULL AND new.cancelled_at IS NOT NULL;
    INSERT INTO outbox (type, subject)
        SELECT 1, new.id WHERE old.finished_at IS NULL AND new.finished_at IS NOT NULL;
END;

CREATE TRIGGER recipe_is_announced AFTER UPDATE OF retired_at ON recipes
    WHEN old.retired_at IS NULL AND new.retired_at IS NOT NULL BEGIN
    INSERT INTO outbox (type, subject) VALUES (3, new.id);
END;
