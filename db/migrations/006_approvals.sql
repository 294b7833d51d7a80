-- A reason or a change number.
ALTER TABLE recipes ADD COLUMN approval_reason TEXT;
ALTER TABLE recipes ADD COLUMN retirement_reason TEXT;

-- Only for what came in a bundle. `copied_from` is the peer's name in this station's configuration;
-- the two "_on" columns have the name that the station gave itself.
ALTER TABLE recipes ADD COLUMN copied_at INTEGER;
ALTER TABLE recipes ADD COLUMN copied_by TEXT;
ALTER TABLE recipes ADD COLUMN copied_from TEXT;
ALTER TABLE recipes ADD COLUMN approved_on TEXT;
ALTER TABLE recipes ADD COLUMN retired_on TEXT;
