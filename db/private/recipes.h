/* What db/recipes.c does for db/bundles.c, inside one transaction. */
#pragma once

#include "db/engine/store.h"

/* The whole recipe of db/recipes.h, or NULL. */
json_t *db_recipe_read(struct sql *sql, int64_t id);

/* Fails with "second_person_required". */
OTP_MUST_CHECK bool db_recipe_check_approver(const struct db *db, const char *uploader,
                                             const char *approver, struct otp_error *error);

/* Retires the version, unless it is retired. Returns the ids of the jobs that it cancelled. */
json_t *db_recipe_withdraw(struct sql *sql, int64_t id, const char *actor, const char *reason);
