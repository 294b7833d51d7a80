/* A board is recalled under the first of its live records that matches, and so listed once. */
#include "db/serials.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"

enum match {
    NO,
    PERHAPS,
    YES,
};

struct recall_query {
    const struct db_recall *recall;
    struct sql *sql;
    struct db_search *search;
    struct db_stored stored;
    int64_t current;          /* the record whose turn it is */
    bool is_damaged;          /* that one */
    struct otp_buffer member; /* the field, as it stands before its value in a record's text */
    json_t *by_recipe;        /* {"NAME/VERSION": what that version sets the field to} */
};

static bool is_sought(const struct recall_query *query, double value)
{
    double sought = query->recall->value;

    /* A chip's floats have 32 bits, and people type no more digits than those need. */
    return value == sought || (value != floor(value) && (float)value == (float)sought);
}

/* NULL if the part has no such field that is read back. */
static const struct otp_field *field_of(const char *name, const char *key)
{
    const struct otp_part *part = otp_part_find(name);
    const struct otp_field *field = part && part->fields ? otp_part_field(part, key) : NULL;

    return field && !(field->flags & OTP_FIELD_SECRET) ? field : NULL;
}

/* By the field's width and not its limits, which a spoilt chip need not keep to. */
static bool can_hold(const struct otp_field *field, double value)
{
    double span = ldexp(1, 8 * (int)otp_field_size(field));
    double lowest = field->type == OTP_I1 || field->type == OTP_I2 ? -span / 2 : 0;

    return field->type == OTP_F4 ||
           (value == floor(value) && value >= lowest && value < lowest + span);
}

static bool prepare_field(struct recall_query *query, struct otp_error *error)
{
    const char *field = query->recall->field;
    json_auto_t *name = json_string(field);
    bool known = false, possible = false;
    sqlite3_stmt *rows =
        sql_query(query->sql,
                  "SELECT name || '/' || version, part,"
                  " (SELECT value FROM json_each(document, '$.settings') WHERE key = ?)"
                  " FROM recipes",
                  SQL_TEXT(field));

    query->by_recipe = json_object();
    while (sql_step(query->sql, rows)) {
        bool is_set = sqlite3_column_type(rows, 2) != SQLITE_NULL;
        const struct otp_field *in_part = field_of(sql_text(rows, 1), field);

        known = known || is_set || in_part;
        possible = possible || (in_part ? can_hold(in_part, query->recall->value) : is_set);
        if (is_set)
            json_object_set_new(query->by_recipe, sql_text(rows, 0),
                                json_real(sqlite3_column_double(rows, 2)));
    }
    otp_json_compact(&query->member, name);
    otp_buffer_add_text(&query->member, ":");
    if (!known)
        return otp_fail(error, "unknown_field",
                        "No recipe's part has a field \"%s\" that is read back. Spell it as a "
                        "record does.",
                        field);
    return possible || otp_fail(error, "bad_request",
                                "No chip can hold that value in \"%s\". Give the number that the "
                                "chip stores, as a record's readback does, and not one in real "
                                "units.",
                                field);
}

static bool prepare(struct recall_query *query, struct otp_error *error)
{
    const struct db_recall *recall = query->recall;

    if (!recall->recipe && (!recall->field || recall->version != 0))
        return otp_fail(error, "bad_request", "Give a recipe, or a field and its value, or both.");
    if (recall->recipe && db_recipe_find(query->sql, recall->recipe,
                                         recall->version ? recall->version : DB_LATEST, error) == 0)
        return false;
    return !recall->field || prepare_field(query, error);
}

/* What the record's unit was meant to get, or NaN if the field was to be left as found. */
static double intended(const struct recall_query *query, int64_t id)
{
    sqlite3_stmt *row = sql_first(
        query->sql,
        "SELECT recipe || '/' || version, (SELECT value FROM json_each(settings) WHERE key = ?)"
        " FROM records CROSS JOIN units ON units.id = unit WHERE records.id = ?",
        SQL_TEXT(query->recall->field), SQL_INT(id));

    if (!row)
        return NAN;
    if (sqlite3_column_type(row, 1) == SQLITE_TEXT)
        return strtod(sql_text(row, 1), NULL);
    if (sqlite3_column_type(row, 1) != SQLITE_NULL)
        return sqlite3_column_double(row, 1);

    const json_t *value = json_object_get(query->by_recipe, sql_text(row, 0));
    return value ? json_real_value(value) : NAN;
}

/* Parsing a whole record would take twenty times as long. A chain has a read-back for each chip. */
static bool was_read_back(const struct recall_query *query)
{
    const struct otp_buffer *text = &query->stored.content;

    for (const char *at = text->data; (at = strstr(at, query->member.data));) {
        at += query->member.length;

        json_auto_t *value = json_loadb(at, strcspn(at, ",}"), JSON_DECODE_ANY, NULL);
        if (json_is_number(value) && is_sought(query, json_number_value(value)))
            return true;
    }
    return false;
}

/* The two differ after a burn that went wrong, and in a second stage that could not be read. */
static enum match match_field(struct recall_query *query, int64_t id)
{
    double meant = intended(query, id);

    if (!db_stored_read(query->sql, id, &query->stored)) {
        query->is_damaged |= id == query->current;
        return PERHAPS;
    }
    if (was_read_back(query))
        return isnan(meant) || is_sought(query, meant) ? YES : PERHAPS;
    return is_sought(query, meant) ? PERHAPS : NO;
}

static enum match match_record(struct recall_query *query, const json_t *record)
{
    const struct db_recall *recall = query->recall;

    if ((recall->recipe && !otp_text_equal(recall->recipe, otp_json_text(record, "recipe"))) ||
        (recall->version && recall->version != db_member(record, "version"))) {
        if (db_member(record, "id") == query->current)
            sql_damaged(query->sql, "a record"); /* the search has found it under this recipe */
        return NO;
    }
    return recall->field ? match_field(query, db_member(record, "id")) : YES;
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
    json_auto_t *live = db_standing_live_records(query->sql, id);

    for (size_t i = 0; i < json_array_size(live); i++) {
        const json_t *record = json_array_get(live, i);
        enum match match = db_member(record, "id") <= id ? match_record(query, record) : NO;

        if (match == NO)
            continue;
        if (db_member(record, "id") != id)
            return NULL;

        const json_t *latest = json_array_get(live, json_array_size(live) - 1);
        bool certain = json_is_true(json_object_get(latest, "proven")) &&
                       (latest == record ? match : match_record(query, latest)) == YES;
        json_t *summary = db_summary(query->sql, id);
        if (!summary)
            sql_damaged(query->sql, "a record");
        return entry_of(summary, certain);
    }
    return NULL;
}

static json_t *collect(struct recall_query *query, const struct db_page *page)
{
    struct db_filter filter = {.recipe = query->recall->recipe, .version = query->recall->version};
    json_t *serials = json_array();
    json_t *list = json_pack("{so sn}", "serials", serials, "next");
    json_int_t last = 0;

    query->search = db_search_new(query->sql, &filter, page);
    while ((query->current = db_search_next(&query->sql, query->search)) != 0) {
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
    struct recall_query query = {.recall = recall, .sql = db_read(db, DB_POOL_CLIENTS)};
    json_t *result = prepare(&query, error) ? collect(&query, page) : NULL;

    json_decref(query.by_recipe);
    otp_buffer_release(&query.member);
    db_stored_release(&query.stored);
    db_search_free(query.search);
    return db_read_result(query.sql, result, error);
}
