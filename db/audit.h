/*
 * The audit log, which is append-only, and chained and signed like the records. The other modules
 * write their own entries with the change itself; docs/audit.md lists the actions. An entry is
 *
 *   {"id", "at", "actor", "action", "subject", "detail": {...}, "public_key", "signed_later_at",
 *    "previous_hash", "hash", "signature"}
 *
 * The first release, and a tool that cannot read the key, write entries with no signature. The
 * next program that has the key signs them, and says so in "signed_later_at".
 */
#pragma once

#include "db/db.h"
#include "lib/base/buffer.h"
#include "lib/base/calendar.h"

/* For what happens outside the database. `subject` and `detail` may be NULL. */
OTP_MUST_CHECK bool db_audit_add(struct db *db, const char *actor, const char *action,
                                 const char *subject, const json_t *detail,
                                 struct otp_error *error);

/* An entry must match each member that is not NULL. */
struct db_audit_filter {
    const char *actor;  /* a name, for all its holders; or one holder, of which "NAME:1" is first */
    const char *action; /* whole, or up to its dot */
    const char *subject;
    const struct otp_period *period;
};

/* {"entries": [...], "next"} */
json_t *db_audit_list(struct db *db, const struct db_audit_filter *filter,
                      const struct db_page *page, struct otp_error *error);

/* An export for lib/record/verify.h, of the entries that matched when it was opened. */
struct db_audit_export;

struct db_audit_export *db_audit_export_open(struct db *db, const struct db_audit_filter *filter,
                                             struct otp_error *error);
bool db_audit_export_done(const struct db_audit_export *export);

/* Appends the next entry as a line. It holds no transaction between calls. */
OTP_MUST_CHECK bool db_audit_export_line(struct db_audit_export *export, struct otp_buffer *text,
                                         struct otp_error *error);

/* Accepts NULL. */
void db_audit_export_free(struct db_audit_export *export);
