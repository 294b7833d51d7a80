/*
 * Recipes. A version never changes; only its state does, from draft to approved to retired.
 *
 * A summary is
 *
 *   {"name", "version", "hash", "state", "part", "key_set", "created_at", "created_by",
 *    "approved_at", "approved_by", "approval_reason", "retired_at", "retired_by",
 *    "retirement_reason", "copied_at", "copied_by", "copied_from", "approved_on", "retired_on"}
 *
 * and a whole recipe adds the members of otp_recipe_document(), "findings", and
 * "consents": [{"code", "by", "at"}]. `key_set` is a random id, or null. The last five members of
 * a summary are null unless a bundle brought the version or its retirement: see db/bundles.h.
 * The findings are those that the recipe would get today. They never change its state.
 */
#pragma once

#include "db/request_keys.h"
#include "lib/recipe/member_diff.h"
#include "lib/recipe/recipe.h"

/* In place of a version. */
#define DB_LATEST_APPROVED 0
#define DB_LATEST          (-1)

/*
 * Stores an import that has a recipe as the name's next version, and its keys apart from it. `key`
 * may be NULL. A repeated one gives the first version as it is now.
 */
json_t *db_recipe_create(struct db *db, const char *name, const struct otp_import *import,
                         const char *actor, const struct db_request_key *key,
                         struct otp_error *error);

/* Fails with "unknown_recipe", or for DB_LATEST_APPROVED with "recipe_not_approved". */
json_t *db_recipe_get(struct db *db, const char *name, int64_t version, struct otp_error *error);

/*
 * {"recipes": [summaries], "next"}, in the order of upload. `name` and `state` may be NULL. A name
 * with no version at all is "unknown_recipe".
 */
json_t *db_recipes_list(struct db *db, const char *name, const char *state,
                        const struct db_page *page, struct otp_error *error);

/*
 * `accept` is an array of codes, or NULL; `reason` may be NULL. Approving twice changes nothing.
 * Fails with "unknown_recipe", "recipe_retired", "recipe_refused", "second_person_required", or
 * "consent_required" and the codes that are missing.
 */
json_t *db_recipe_approve(struct db *db, const char *name, int64_t version, const json_t *accept,
                          const char *actor, const char *reason, struct otp_error *error);

/*
 * No burn starts under a retired version: this cancels its unfinished jobs, but for those that
 * only verify, and ends a standing order for it. The reply also has "cancelled_jobs": [ids].
 */
json_t *db_recipe_retire(struct db *db, const char *name, int64_t version, const char *actor,
                         const char *reason, struct otp_error *error);

/* A version that is ready for use. It is shared between threads, and never changes. */
struct db_recipe {
    int64_t id;
    char *name;
    int64_t version;
    struct otp_recipe *recipe;
    char *key_set; /* or NULL */
};

/* Takes a version, in any state, from a cache. Fails as db_recipe_get() does. */
const struct db_recipe *db_recipe_acquire(struct db *db, const char *name, int64_t version,
                                          struct otp_error *error);

/* Accepts NULL. */
void db_recipe_release(const struct db_recipe *recipe);

enum otp_key_kind db_recipe_key_kind(const struct db_recipe *recipe);

/*
 * Whether two versions have the same keys. An answer confirms a guess at a key, which otherwise
 * takes an approval and a board. So there is one only for near versions of one name, which leaves
 * few guesses; and for a version that was never approved, only if `is_for_approver`.
 */
enum otp_key_match db_recipe_keys_match(const struct db_recipe *a, const struct db_recipe *b,
                                        bool is_for_approver);

/* otp_unit_new() with the recipe's keys. Also fails with "keys_missing". */
struct otp_unit_request;
struct otp_unit *db_recipe_unit(const struct db_recipe *recipe,
                                const struct otp_unit_request *request, struct otp_error *error);
