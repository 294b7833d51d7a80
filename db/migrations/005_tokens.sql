ALTER TABLE tokens ADD COLUMN expires_at INTEGER;
CREATE INDEX tokens_by_name ON tokens (name);

-- Until now, the tokens of one name could not be told apart. Each act is the latest token's that
-- existed at the time. db/tokens.h describes the holder.
CREATE TEMP TABLE holders AS
    SELECT name, created_at AS since,
           lead(created_at, 1, 1 << 62) OVER namesakes AS until,
           name || ':' || row_number() OVER namesakes AS holder
    FROM tokens WINDOW namesakes AS (PARTITION BY name ORDER BY id);
DELETE FROM holders WHERE holder = name || ':1';

UPDATE recipes SET created_by = holder FROM holders
    WHERE holders.name = created_by AND created_at >= since AND created_at < until;
UPDATE recipes SET approved_by = holder FROM holders
    WHERE holders.name = approved_by AND approved_at >= since AND approved_at < until;
UPDATE recipes SET retired_by = holder FROM holders
    WHERE holders.name = retired_by AND retired_at >= since AND retired_at < until;
UPDATE consents SET given_by = holder FROM holders
    WHERE name = given_by AND given_at >= since AND given_at < until;
UPDATE standing_order SET set_by = holder FROM holders
    WHERE name = set_by AND set_at >= since AND set_at < until;
DROP TABLE holders;
