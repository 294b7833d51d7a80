/*
 * Recipe versions that go to the station's peers and come from them, as lib/keys/bundle.h has them.
 * A version keeps its name, number, hash and key set. Its state only moves forward.
 */
#pragma once

#include "db/db.h"

/* [{"name", "public_key"}]; never NULL. */
json_t *db_peers_list(const struct db *db);

/*
 * `peer` is a name or a public key. Fails with "unknown_peer", "unknown_recipe",
 * "recipe_not_approved" or "keys_missing".
 */
json_t *db_bundle_make(struct db *db, const char *name, int64_t version, const char *peer,
                       const char *actor, struct otp_error *error);

/*
 * Returns the whole recipe, with "cancelled_jobs" after a retirement. Fails as otp_bundle_read()
 * does, or with "bundle_expired", "bundle_replayed", "recipe_conflict", "recipe_retired" or
 * "second_person_required".
 */
json_t *db_bundle_receive(struct db *db, const json_t *bundle, const char *actor,
                          struct otp_error *error);
