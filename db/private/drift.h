/*
 * Passes the records to lib/check/drift.h. Nothing of the result is stored: after a start, or a
 * reset of a slot's cycles, the latest records are read again. One thread at a time may use it.
 */
#pragma once

#include "db/engine/store.h"

/* Start from {0}. */
struct db_drift {
    struct otp_drift *drift;
    int64_t last_record; /* that it has read */
    int64_t last_resets; /* changes with each reset */
};

/* Reads the new records. Returns the warnings in force, or NULL if they cannot have changed. */
json_t *db_drift_follow(struct db *db, struct db_drift *state);

void db_drift_release(struct db_drift *state);
