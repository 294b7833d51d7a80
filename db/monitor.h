/*
 * What a daemon watches in its state folder, on a thread of low priority: missing keys, damage, and
 * slots that drift. A read that meets damage starts a check of the whole store.
 */
#pragma once

#include "db/db.h"

/*
 * {"running", "percent", "error", "report"}. `report` is that of the latest check that finished
 * (db/private/check.h), and `error` says why a later one did not. Never NULL.
 */
json_t *db_check_state(struct db *db);

/* Starts a check, unless one is running, and gives the state. It holds up no attempt. */
json_t *db_check_start(struct db *db, const char *actor);

/* Ends the alarm for the faults of the latest report, and gives the state. Fails with "no_damage".
 */
json_t *db_check_accept(struct db *db, const char *actor, const char *reason,
                        struct otp_error *error);

/* Appends the alarms for all three, as api/station.h describes them. It reads no file. */
void db_add_alarms(struct db *db, json_t *alarms);
