/* A board is recalled under the first of its records that matches, and so listed once. */
#include "db/serials.h"

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "db/private/value_search.h"
#include "lib/base/text.h"

struct recall_query {
    const struct db_recall *recall;
    struct sql *sql;
    struct db_search *page, *whole; /* the filter's records, from the page's start and in all */
    struct db_value_search *values; /* or NULL */
    int64_t current;                /* the record whose turn it is */
    bool is_damaged;                /* that one */
};

static bool check_recall(struct db *db, const struct db_recall *recall, struct otp_error *error)
{
    const struct db_filter *filter = &recall->filter;
    json_auto_t *conditions = db_filter_json(filter);

    if (filter->version != 0 && !filter->recipe)
        return otp_fail(error, "bad_request", "A version needs its recipe.");
    if (json_object_size(conditions) == 0 && !recall->field && !recall->measurement)
        return otp_fail(error, "bad_request",
                        "Say what to recall: a recipe, a field and its value, a lot or dates.");
    if (!filter->recipe)
        return true;

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool known = db_recipe_find(sql, filter->recipe, filter->version ? filter->version : DB_LATEST,
                                error) != 0;
    return db_read_end(sql, error) && known;
}

static bool asks_for_contents(const struct db_recall *recall)
{
    return recall->filter.recipe || recall->field;
}

/* A rework changes what a chip holds. It does not take the board out of its lot. */
static json_t *records_of_board(const struct recall_query *query, int64_t id)
{
    if (sql_first(
            query->sql,
            "SELECT 1 FROM records CROSS JOIN challenge_boards USING (serial) WHERE records.id = ?",
            SQL_INT(id)))
        return NULL; /* it stays at the station */
    if (asks_for_contents(query->recall))
        return db_standing_live_records(query->sql, id);
    return sql_array(query->sql,
                     "SELECT id FROM records WHERE serial"
                     " = (SELECT serial FROM records WHERE id = ?) AND" DB_RECALLABLE
                     " ORDER BY id",
                     SQL_INT(id));
}

static enum db_match match_record(struct recall_query *query, const json_t *record)
{
    const struct db_filter *filter = &query->recall->filter;
    bool is_current = db_member(record, "id") == query->current;

    if ((filter->recipe && !otp_text_equal(filter->recipe, otp_json_text(record, "recipe"))) ||
        (filter->version && filter->version != db_member(record, "version"))) {
        if (is_current)
            sql_damaged(query->sql, "a record"); /* the search has found it under this recipe */
        return DB_NO;
    }

    enum db_match match =
        query->values ? db_value_search_match(query->sql, query->values, record) : DB_YES;
    query->is_damaged |= is_current && match == DB_UNREADABLE;
    return match;
}

/* Whether the search comes to this record too, and so has listed the board, or will. */
static bool is_searched(const struct recall_query *query, int64_t id)
{
    return db_search_matches(query->sql, query->whole, id) &&
           (!query->values || db_value_search_seek(query->values, id, false) == id);
}

static bool is_certain(struct recall_query *query, const json_t *records, const json_t *record,
                       enum db_match match)
{
    const json_t *latest = json_array_get(records, json_array_size(records) - 1);

    if (!asks_for_contents(query->recall) || query->recall->measurement)
        return match == DB_YES;
    return json_is_true(json_object_get(latest, "proven")) &&
           (latest == record ? match : match_record(query, latest)) == DB_YES;
}

/* Takes `summary`. NULL if that names no board. */
static json_t *entry_of(json_t *summary, bool certain)
{
    json_auto_t *record = summary;

    return json_pack("{sO sb sO sO sO sO sO}", "serial", json_object_get(record, "serial"),
                     "certain", certain, "record", json_object_get(record, "id"), "recipe",
                     json_object_get(record, "recipe"), "work_order",
                     json_object_get(record, "work_order"), "lot", json_object_get(record, "lot"),
                     "finished_at", json_object_get(record, "finished_at"));
}

/* The entry for the record's board, if it is to be listed under this record; else NULL. */
static json_t *entry_for(struct recall_query *query, int64_t id)
{
    json_auto_t *records = records_of_board(query, id);
    const json_t *record;
    size_t i;

    json_array_foreach (records, i, record) {
        int64_t other = db_member(record, "id");
        bool counts = other == id || (other < id && is_searched(query, other));
        enum db_match match = counts ? match_record(query, record) : DB_NO;

        if (match == DB_NO)
            continue;
        if (other != id)
            return NULL;

        bool certain = is_certain(query, records, record, match);
        json_t *summary = db_summary(query->sql, id);
        if (!summary)
            sql_damaged(query->sql, "a record");
        return entry_of(summary, certain);
    }
    return NULL;
}

/* The next record that both the filter and the index of values accept, or 0. */
static int64_t next_record(struct recall_query *query, bool downwards)
{
    for (;;) {
        int64_t id = db_search_next(&query->sql, query->page);
        int64_t candidate = query->values ? db_value_search_seek(query->values, id, downwards) : id;

        if (candidate == id)
            return id;
        db_search_skip_to(query->page, candidate);
    }
}

static json_t *collect(struct recall_query *query, const struct db_page *page)
{
    json_t *serials = json_array();
    json_t *list = json_pack("{so sn}", "serials", serials, "next");
    json_int_t last = 0;

    while ((query->current = next_record(query, page->newest_first)) != 0) {
        query->is_damaged = false;

        json_auto_t *entry = entry_for(query, query->current);
        bool is_unreadable = sql_forgive_damage(query->sql);
        if (!entry && !is_unreadable)
            continue;
        if (page->limit > 0 && json_array_size(serials) == page->limit) {
            json_object_set_new(list, "next", json_integer(last));
            break;
        }
        json_array_append_new(
            serials, is_unreadable ? entry_of(db_damaged_record(query->sql, query->current), false)
                                   : json_incref(entry));
        if (is_unreadable || query->is_damaged)
            db_list_damaged(query->sql, list, query->current);
        last = query->current;
    }
    return list;
}

json_t *db_recall(struct db *db, const struct db_recall *recall, const struct db_page *page,
                  struct otp_error *error)
{
    struct recall_query query = {.recall = recall};

    if (!check_recall(db, recall, error))
        return NULL;
    if (recall->field || recall->measurement) {
        if (page->after == 0)
            db_value_index_update(db);
        query.values = db_value_search_new(db, recall, error);
        if (!query.values)
            return NULL;
    }
    query.sql = db_read(db, DB_POOL_CLIENTS);
    query.page = db_search_new(query.sql, &recall->filter, page);
    query.whole = db_search_new(query.sql, &recall->filter, &(struct db_page){0});

    json_t *list = collect(&query, page);
    db_search_free(query.whole);
    db_search_free(query.page);
    db_value_search_free(query.values);
    return db_read_result(query.sql, list, error);
}
