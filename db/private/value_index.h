/* Tells a recall which records are worth reading. It may name too many, and never too few. */
#pragma once

#include "db/engine/store.h"
#include "lib/recipe/quantity.h"

/* The records that a recall can list. */
#define DB_RECALLABLE                                                                              \
    " (effect != 'blank' OR otp = 'none' AND verdict = 'pass' AND challenge IS NULL)"

/* Its thread. Stopping accepts NULL. */
struct db_value_index *db_value_index_start(struct db *db, struct otp_error *error);
void db_value_index_stop(struct db_value_index *index);

/* Waits until every record is indexed, or the disk has refused that. */
void db_value_index_update(struct db *db);

/* The records in which a field or a measurement may have a value in `span`, which has no unit. */
struct db_candidates *db_candidates_new(struct sql *sql, const char *name, bool is_measurement,
                                        const struct otp_range *span);
void db_candidates_free(struct db_candidates *candidates);

/* The first of them from `id` on. It may be an id that no record has, or 0. */
int64_t db_candidates_seek(const struct db_candidates *candidates, int64_t id, bool downwards);
