-- An entry's place in the chain. An entry has none until a program with the key has seen it.
CREATE TABLE audit_signatures (
    entry           INTEGER PRIMARY KEY REFERENCES audit,
    public_key      TEXT NOT NULL,
    signed_later_at INTEGER, -- NULL if the entry was signed as it was written
    previous_hash   BLOB NOT NULL,
    hash            BLOB NOT NULL,
    signature       BLOB NOT NULL
) STRICT;
CREATE INDEX audit_by_action ON audit (action);

CREATE TRIGGER audit_signatures_stay BEFORE UPDATE ON audit_signatures
    BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_signatures_last BEFORE DELETE ON audit_signatures
    BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;
