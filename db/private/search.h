/*
 * Finds the ids that match a filter, in order, among the records that there were at its start.
 * A page costs what it holds and what it passes over, whatever the size of the table.
 */
#pragma once

#include "db/engine/store.h"
#include "db/records.h"

#define DB_BLOCK_BITS 10 /* as in the tables record_blocks and record_values */

struct db_search;

/* Copies the filter. Keeping to the page's limit is up to the caller. */
struct db_search *db_search_new(struct sql *sql, const struct db_filter *filter,
                                const struct db_page *page);
void db_search_free(struct db_search *search);

/* The next id, or 0. It may renew the read transaction, so hold no row across it. */
int64_t db_search_next(struct sql **sql, struct db_search *search);

/* Passes over the ids before this one, which lies ahead. 0 ends a search downwards. */
void db_search_skip_to(struct db_search *search, int64_t id);

/* Whether this record is one of the search's, passed already or not. */
bool db_search_matches(struct sql *sql, const struct db_search *search, int64_t id);

/* The members of the filter that are set, as a new object. */
json_t *db_filter_json(const struct db_filter *filter);
