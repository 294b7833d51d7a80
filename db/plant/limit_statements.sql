-- $1: the station's time-out. Else each try that it gave up on behind a lock would keep a backend.
SELECT set_config('statement_timeout', $1, false)
