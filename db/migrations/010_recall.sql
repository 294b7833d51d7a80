-- The index of records by operator. A column would be stored twice, and rewrite every record.
CREATE TABLE record_operators (
    operator TEXT NOT NULL,
    record   INTEGER NOT NULL,
    PRIMARY KEY (operator, record)
) STRICT, WITHOUT ROWID;

-- Where the job names no operator, only the signed record says who loaded the board.
CREATE TEMP TABLE bases (record INTEGER PRIMARY KEY, text TEXT);
INSERT INTO bases (record, text) SELECT record, unpack(content, NULL) FROM dictionaries;
INSERT OR IGNORE INTO record_operators (operator, record)
    SELECT ifnull(jobs.operator,
                  (SELECT json_extract(unpack(content, bases.text), '$.operator')
                   FROM signed_records LEFT JOIN bases ON bases.record = base
                   WHERE signed_records.record = records.id)),
           records.id
    FROM records CROSS JOIN jobs ON jobs.id = records.job;
DROP TABLE bases;

-- Where in each run of 1024 ids a field or a measurement has a value. See db/value_index.c.
CREATE TABLE record_values (
    name  INTEGER NOT NULL, -- a hash
    value REAL NOT NULL,
    block INTEGER NOT NULL, -- a record's id >> 10
    first INTEGER NOT NULL, -- this and `last` count from the block's start
    last  INTEGER NOT NULL,
    PRIMARY KEY (name, value, block)
) STRICT, WITHOUT ROWID;

ALTER TABLE station ADD COLUMN values_indexed INTEGER NOT NULL DEFAULT 0; -- up to this record
