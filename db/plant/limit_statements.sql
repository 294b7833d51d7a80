-- $1: the station's time-out. Else each try that it gave up on behind a lock would keep a backend.
-- It holds for this transaction only.
SELECT set_config('statement_timeout', $1, true)
