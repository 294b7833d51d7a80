#include "db/private/record_values.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"

#define READBACK "\"readback\":{"

/* A quote in a string has a backslash before it, so a user's text cannot pass for a member. */
static json_t *parse_member(const struct otp_buffer *text, const char *start)
{
    const char *at = strstr(text->data, start);

    return at ? json_loads(at + strlen(start), JSON_DISABLE_EOF_CHECK, NULL) : NULL;
}

static void visit_named(const struct db_value_reader *reader, enum db_value_kind kind,
                        const char *name, double number)
{
    if (name)
        reader->visit(reader->context, &(struct db_value){kind, name, strlen(name), number});
}

/* Visits the "name":number at `at`, and returns where it ends. */
static const char *visit_pair(const struct db_value_reader *reader, const char *at)
{
    const char *quote = at + 1 + strcspn(at + 1, "\"\\");
    json_auto_t *escaped = NULL;
    json_error_t place;
    char *end;

    if (*quote == '\\') {
        escaped = json_loads(at, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &place);
        quote = escaped ? at + place.position - 1 : quote;
    }
    if (!otp_starts_with(quote, "\":"))
        return "";

    double number = strtod(quote + 2, &end);
    if (end > quote + 2 && escaped)
        visit_named(reader, DB_VALUE_READ, json_string_value(escaped), number);
    else if (end > quote + 2)
        reader->visit(reader->context,
                      &(struct db_value){DB_VALUE_READ, at + 1, (size_t)(quote - at - 1), number});
    return end + strcspn(end, ",}");
}

/* Parsing a whole record would take ten times as long. Returns whether anything was read back. */
static bool visit_readbacks(const struct db_value_reader *reader)
{
    bool found = false;

    for (const char *at = reader->stored.content.data; (at = strstr(at, READBACK));) {
        for (at += strlen(READBACK); *at == '"'; at += *at == ',') {
            at = visit_pair(reader, at);
            found = true;
        }
    }
    return found;
}

const char *db_measurement_name(const char *name)
{
    const char *colon = name && otp_starts_with(name, "device ") ? strstr(name, ": ") : NULL;

    return colon ? colon + 2 : name;
}

static void visit_measurements(const struct db_value_reader *reader)
{
    json_auto_t *measurements = parse_member(&reader->stored.content, "\"measurements\":");
    json_t *measurement;
    size_t i;

    json_array_foreach (measurements, i, measurement) {
        const json_t *value = json_object_get(measurement, "value");

        if (json_is_number(value))
            visit_named(reader, DB_VALUE_MEASURED,
                        db_measurement_name(otp_json_text(measurement, "name")),
                        json_number_value(value));
    }
}

static json_t *parse_column(sqlite3_stmt *row, int column)
{
    return row && sql_text(row, column) ? json_loads(sql_text(row, column), 0, NULL) : NULL;
}

/* Borrowed. */
static json_t *recipe_settings(struct sql *sql, struct db_value_reader *reader, const char *recipe)
{
    if (!reader->recipes)
        reader->recipes = json_object();
    if (!json_object_get(reader->recipes, recipe)) {
        json_auto_t *document = parse_column(
            sql_first(sql, "SELECT document FROM recipes WHERE name || '/' || version = ?",
                      SQL_TEXT(recipe)),
            0);
        json_object_set(reader->recipes, recipe, json_object_get(document, "settings"));
    }
    return json_object_get(reader->recipes, recipe);
}

static void visit_setting(const struct db_value_reader *reader, const char *name,
                          const json_t *value)
{
    if (json_is_string(value))
        visit_named(reader, DB_VALUE_MEANT, name, strtod(json_string_value(value), NULL));
    else if (json_is_number(value))
        visit_named(reader, DB_VALUE_MEANT, name, json_number_value(value));
}

/*
 * The read-back of a proven chip is the truth, also where calibration has replaced the recipe's
 * value. Only a second stage may have changed the chip since.
 */
static void visit_intents(struct sql *sql, struct db_value_reader *reader, sqlite3_stmt *row,
                          bool is_settled)
{
    json_auto_t *own = parse_column(row, 1);
    json_t *usual = recipe_settings(sql, reader, sql_text(row, 0));
    json_auto_t *second_stage = parse_member(&reader->stored.content, "\"second_stage\":");
    const char *name;
    json_t *value;

    if (is_settled) {
        for (size_t i = 0; i < json_array_size(second_stage); i++) {
            name = otp_json_text(json_array_get(second_stage, i), "field");
            value = json_object_get(own, name);
            visit_setting(reader, name, value ? value : json_object_get(usual, name));
        }
        return;
    }
    json_object_foreach (own, name, value)
        visit_setting(reader, name, value);
    json_object_foreach (usual, name, value) {
        if (!json_object_get(own, name))
            visit_setting(reader, name, value);
    }
}

bool db_values_read(struct sql *sql, struct db_value_reader *reader, int64_t record)
{
    if (!db_stored_read(sql, record, &reader->stored))
        return false;

    bool was_read_back = visit_readbacks(reader);
    sqlite3_stmt *row = sql_first(sql,
                                  "SELECT recipe || '/' || version, settings, effect = 'holds'"
                                  " FROM records CROSS JOIN units ON units.id = unit"
                                  " WHERE records.id = ?",
                                  SQL_INT(record));
    visit_measurements(reader);
    if (row)
        visit_intents(sql, reader, row, was_read_back && sqlite3_column_int(row, 2));
    return !sql_forgive_damage(sql) && row;
}

void db_value_reader_release(struct db_value_reader *reader)
{
    json_decref(reader->recipes);
    db_stored_release(&reader->stored);
}
