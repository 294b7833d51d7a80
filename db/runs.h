/* What the audit log says of the daemon itself: each start and stop, and what changed between. */
#pragma once

#include "db/db.h"

/* A start that lacks this setting, after one that had it, is a bypass. */
#define DB_INTERLOCK_SETTING "[interlock] url"

/* Both objects map the name of a setting to its text. */
struct db_run {
    int64_t started_at;
    const json_t *settings;
    const json_t *secrets; /* the log gets only a keyed hash of each */
};

/*
 * Writes "station.start". Before that it writes "station.crash" if the last run has no stop,
 * "station.version" and "station.configuration" if those differ from the last run's, and
 * "interlock.bypass" if the last run asked the MES and this one does not.
 */
OTP_MUST_CHECK bool db_run_begin(struct db *db, const struct db_run *run, struct otp_error *error);

/* Writes "station.stop". `failure` says why the start failed, or is NULL. */
OTP_MUST_CHECK bool db_run_end(struct db *db, const char *failure, struct otp_error *error);
