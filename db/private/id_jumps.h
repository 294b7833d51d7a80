/*
 * No id is given out twice. A restored station cannot know which ids it used after its backup, so
 * the ids of records, jobs, units and the audit log jump to the time in milliseconds since 1970.
 * That is above all ids that were lost, also after several restores, in any order.
 */
#pragma once

#include "db/engine/sql.h"

/* Makes the jump, with the audit log's entry about the restore. Borrows `detail`, or NULL. */
void db_ids_jump(struct sql *sql, const char *backup, const json_t *detail);

/* The time of the latest restore, or 0. */
int64_t db_restored_at(struct sql *sql);

/* How many records there are up to this one, which exists or is 0. */
int64_t db_records_rank(struct sql *sql, int64_t id);

int64_t db_records_count(struct sql *sql);

/* [{"from", "to"}]: each pair of records with left-out ids between them. `from` may be 0. */
json_t *db_id_jumps(struct sql *sql);
