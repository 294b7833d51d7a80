-- A reason or a change number.
ALTER TABLE recipes ADD COLUMN approval_reason TEXT;
ALTER TABLE recipes ADD COLUMN retirement_reason TEXT;
