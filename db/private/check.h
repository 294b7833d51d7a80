/*
 * The check of a whole database: SQLite's structure, each record with its hash, signature, link,
 * summary and trace, each recipe, and the chain of the audit log. It only reads.
 * Its report is
 *
 *   {"finished_at", "records", "faults", "accepted", "findings": [{"record", "message"}]}
 *
 * `faults` counts all findings, and `findings` has the first of them. `accepted` is how many
 * faults somebody has taken note of.
 */
#pragma once

#include "db/engine/sql.h"

/* Called many times a second, with how far the check is. Returning false stops it. */
struct db_check_progress {
    bool (*go_on)(void *context, unsigned percent);
    void *context;
};

/* `progress` may be NULL. Damage is a finding and no failure. */
json_t *db_check_run(const char *path, const struct db_check_progress *progress,
                     struct otp_error *error);

/* The report that is stored in the database, or NULL. */
json_t *db_check_load(struct sql *sql);
void db_check_store(struct sql *sql, const json_t *report);
