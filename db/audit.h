/*
 * The audit log, which is append-only. An entry is {"id", "at", "actor", "action", "subject",
 * "detail": {...}}. The other modules write their own with the change itself:
 *
 *   recipe.upload, recipe.approve, recipe.retire   subject "NAME/VERSION"
 *   recipe.send, recipe.receive                    the same
 *   job.cancel, job.rework                         the job's id
 *   slot.disable, slot.enable, slot.reset_cycles   the slot's id
 *   slot.probe, slot.sequence, slot.check          the slot's id; the daemon adds these
 *   standing_order.set, standing_order.clear       "NAME/VERSION"
 *   delivery.set_aside, delivery.replay            the target, such as "webhook:mes"
 *   delivery.disable, delivery.enable              the same
 *   token.create, token.revoke                     the token's name
 *   keys.encrypt                                   null
 *   backup.records, backup.keys, backup.restore    null, or the path
 */
#pragma once

#include "db/db.h"

/* For what happens outside the database. `subject` and `detail` may be NULL. */
OTP_MUST_CHECK bool db_audit_add(struct db *db, const char *actor, const char *action,
                                 const char *subject, const json_t *detail,
                                 struct otp_error *error);

/* {"entries": [...], "next"}. `actor` and `action` may be NULL. */
json_t *db_audit_list(struct db *db, const char *actor, const char *action,
                      const struct db_page *page, struct otp_error *error);
