/* The part of a recall that asks for a range of values. */
#pragma once

#include "db/private/value_index.h"
#include "db/serials.h"

enum db_match {
    DB_NO,
    DB_PERHAPS,
    DB_YES,
    DB_UNREADABLE,
};

struct db_value_search;

/* Call it outside any transaction. It borrows `recall`, and fails as db_recall() does. */
struct db_value_search *db_value_search_new(struct db *db, const struct db_recall *recall,
                                            struct otp_error *error);
void db_value_search_free(struct db_value_search *search);

/* As db_candidates_seek(). */
int64_t db_value_search_seek(const struct db_value_search *search, int64_t id, bool downwards);

/* `record` is {"id", "recipe", "version"}. */
enum db_match db_value_search_match(struct sql *sql, struct db_value_search *search,
                                    const json_t *record);
