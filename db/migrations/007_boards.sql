-- The attempts that count as output. Every figure of boards reads them here. A board counts at the
-- first of its attempts, and has passed if the last one did. The "+" keeps the planner from the
-- indexes of these two columns, which match nearly every record.
CREATE VIEW output AS
    SELECT *, verdict = 'pass' AS passed FROM records
    WHERE +mode IN ('program', 'rework') AND +verdict != 'aborted';

-- NULL in older records.
ALTER TABLE records ADD COLUMN retries INTEGER;

-- A slot's records up to this one say nothing of its drift: it has had new pins since.
ALTER TABLE slots ADD COLUMN reset_after INTEGER NOT NULL DEFAULT 0;

-- Running totals --------------------------------------------------------------------------------

ALTER TABLE tallies ADD COLUMN boards INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tallies ADD COLUMN boards_first_pass INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tallies ADD COLUMN boards_passed INTEGER NOT NULL DEFAULT 0;

-- For a work order, only its own attempts count.
ALTER TABLE work_orders ADD COLUMN boards INTEGER NOT NULL DEFAULT 0;
ALTER TABLE work_orders ADD COLUMN boards_first_pass INTEGER NOT NULL DEFAULT 0;
ALTER TABLE work_orders ADD COLUMN boards_passed INTEGER NOT NULL DEFAULT 0;

-- `earlier` is whether the board's attempt before this one passed, or NULL if it had none.
CREATE TRIGGER board_is_counted AFTER INSERT ON records
    WHEN EXISTS (SELECT 1 FROM output WHERE id = new.id) BEGIN
    INSERT INTO tallies (minute) VALUES (new.finished_at / 60000) ON CONFLICT DO NOTHING;
    UPDATE tallies
        SET (boards, boards_first_pass, boards_passed) = (
            SELECT boards + (earlier IS NULL),
                   boards_first_pass + (earlier IS NULL AND new.verdict = 'pass'),
                   boards_passed + (new.verdict = 'pass') - ifnull(earlier, 0)
            FROM (SELECT (SELECT passed FROM output WHERE serial = new.serial AND id < new.id
                          ORDER BY id DESC) AS earlier))
        WHERE minute IN (-1, (SELECT finished_at / 60000 FROM output WHERE serial = new.serial
                              ORDER BY id));
    UPDATE work_orders
        SET (boards, boards_first_pass, boards_passed) = (
            SELECT boards + (earlier IS NULL),
                   boards_first_pass + (earlier IS NULL AND new.verdict = 'pass'),
                   boards_passed + (new.verdict = 'pass') - ifnull(earlier, 0)
            FROM (SELECT (SELECT passed FROM output WHERE serial = new.serial AND id < new.id
                          AND +work_order = new.work_order ORDER BY id DESC) AS earlier))
        WHERE name = new.work_order;
END;

-- The same for the records that are there. An UPSERT sums them with no sort, so memory stays small.
INSERT INTO tallies (minute, boards, boards_first_pass, boards_passed)
    SELECT finished_at / 60000, 1, passed,
           (SELECT passed FROM output WHERE serial = first.serial ORDER BY id DESC)
    FROM output AS first
    WHERE id = (SELECT id FROM output WHERE serial = first.serial ORDER BY id)
    ON CONFLICT DO UPDATE SET boards = boards + 1,
                              boards_first_pass = boards_first_pass + excluded.boards_first_pass,
                              boards_passed = boards_passed + excluded.boards_passed;
UPDATE tallies
    SET (boards, boards_first_pass, boards_passed) =
        (SELECT sum(boards), sum(boards_first_pass), sum(boards_passed) FROM tallies)
    WHERE minute = -1;
UPDATE work_orders
    SET (boards, boards_first_pass, boards_passed) = (
        SELECT count(*), ifnull(sum(passed), 0),
               ifnull(sum((SELECT passed FROM output WHERE serial = first.serial
                           AND +work_order = name ORDER BY id DESC)), 0)
        FROM output AS first
        WHERE work_order = name
          AND id = (SELECT id FROM output WHERE serial = first.serial AND +work_order = name
                    ORDER BY id));
