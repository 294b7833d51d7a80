/*
 * The state folder: the database, the keys and the lock that keeps a second daemon out.
 *
 * These hold for every header in db/:
 *
 * - Any thread may call any function. One that writes returns only once its change is synced, and
 *   changes nothing if it fails. One that reads never waits for a write.
 * - A json_t that is returned is a new reference, or NULL with `error` filled in. Arguments are
 *   borrowed. Absent values are null, and times are RFC 3339.
 * - A list is {"things": [...], "next"}, where `next` is the `after` of the next page, or null.
 * - `actor` is a token's holder (db/tokens.h), for the audit log, or NULL.
 * - Besides its own codes, each function can fail with "storage_full", "storage_locked" or
 *   "storage_failed". It does so within seconds, and may simply be called again.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

enum db_use {
    /*
     * Any kind of folder, also beside a running daemon. That may be an older one, so the schema is
     * not upgraded: use only tokens, the audit log and backups, whose SQL suits every version.
     */
    DB_USE_TOOL,
    DB_USE_SIMULATED,
    DB_USE_REAL,
};

struct otp_shifts;
struct otp_master_key;
struct otp_peers;

struct db_options {
    const char *folder; /* created if it is missing */
    enum db_use use;
    const char *station;      /* its name, for the records */
    unsigned traces_kept;     /* of passes; every other trace is kept for good */
    unsigned errors_in_a_row; /* so many fixture errors of one code, or twice as many of any,
                                 disable a slot; 0 for never */
    unsigned queued_units;    /* the most that may wait; 0 for no limit */
    unsigned min_free_mib;    /* no attempt begins with less room than this */
    unsigned supply_drift_mv; /* see lib/check/drift.h */
    bool second_person;       /* a recipe's approver must not be its uploader */

    /* Each may be NULL, and is borrowed until db_close(). */
    const struct otp_shifts *shifts; /* NULL for the default ones */
    const struct otp_peers *peers;
    const struct otp_master_key *master; /* a tool needs it only to use or make a key */
    const char *recovery_key;            /* a valid public half, to seal the master key to */

    /* May be NULL. Called every few seconds while db_open() upgrades, with how far it is. */
    void (*on_upgrade)(void *context, const char *text);
    void *context;
};

/* Which rows of a list to give. */
struct db_page {
    int64_t after;  /* the last page's `next`, or 0 */
    unsigned limit; /* 0 for all of them */
    bool newest_first;
};

struct db;

/*
 * Upgrades an older database, after it has made a copy, and encrypts plain keys if there is a
 * master key. Starts threads, which inherit the caller's signal mask and priority. Fails with
 * "bad_state_folder", "state_folder_in_use", "wrong_kind_of_folder", "schema_too_new",
 * "bad_master_key" or "keys_missing".
 */
struct db *db_open(const struct db_options *options, struct otp_error *error);

/*
 * Fails as db_open() would, but makes no folder, upgrades nothing, and works beside a daemon.
 * `in_use` says whether there is one.
 */
OTP_MUST_CHECK bool db_can_open(const struct db_options *options, bool *in_use,
                                struct otp_error *error);

/* Whether the master key is sealed to a recovery key, or would be by db_open(). */
bool db_has_recovery_key(const struct db_options *options);

/* No other call may be under way, and all that was acquired must be released. Accepts NULL. */
void db_close(struct db *db);

/* Whether the folder has a database. Without one, db_open() makes a new station. */
bool db_exists(const char *folder);

/* The Ed25519 key that verifies new records, in hex. The database owns it. */
const char *db_public_key(const struct db *db);

/* {"encrypted", "recovery_key"}; never NULL. */
json_t *db_key_protection(const struct db *db);

/*
 * False, with a storage code and the reason, while writes fail or hang, or while free space is
 * below the reserve. It is cheap, and waits for no write. After a failure the database tries a
 * write of its own each second, so this turns true again by itself.
 */
OTP_MUST_CHECK bool db_healthy(struct db *db, struct otp_error *why);

/* Whether the error has one of the three storage codes. */
bool db_is_storage_error(const struct otp_error *error);

/* {"free_bytes", "reserve_bytes", "database_bytes", "writes", "commits"}; never NULL. */
json_t *db_storage(struct db *db);
