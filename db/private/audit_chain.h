/* The signatures of the audit log. db/private/rows.h has the functions that write an entry. */
#pragma once

#include "db/engine/store.h"

/* Signs the entries that have no signature yet. A disk that refuses leaves them as they are. */
void db_audit_sign_pending(struct db *db);

/*
 * The entry as db/audit.h describes it, or NULL. What is damaged in it is left out, so that it no
 * longer matches its hash.
 */
json_t *db_audit_entry(struct sql *sql, int64_t id);
