-- What a calibration found goes with the intent to burn it, as the record's "calibration" in JSON.
-- A recovery, a retry and a retest then know which values were meant.
ALTER TABLE intents ADD COLUMN calibration TEXT;
