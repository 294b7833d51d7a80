#include "db/private/value_search.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/record_values.h"
#include "db/private/rows.h"
#include "db/recipes.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/value.h"

/* The field as one recipe version knows it. A stored number may mean another thing in each part. */
struct meaning {
    const struct otp_field *field;  /* or NULL */
    const struct db_recipe *recipe; /* owns the field, if the part has no table of its own */
};

struct db_value_search {
    const char *name;
    bool is_measurement;
    struct otp_range range;
    json_t *versions; /* [{"name", "version", "part"}] */
    struct meaning *meanings;
    struct db_candidates *candidates;
    struct db_value_reader reader;

    /* Of the record in hand */
    const struct otp_field *field;
    bool found, meant, meant_otherwise;
};

static struct meaning meaning_in(struct db *db, const json_t *version, const char *key)
{
    const struct otp_part *part = otp_part_find(otp_json_text(version, "part"));
    struct meaning meaning = {0};
    struct otp_error ignored; /* a damaged recipe must not stop a recall */

    if (part && !part->fields) {
        meaning.recipe = db_recipe_acquire(db, otp_json_text(version, "name"),
                                           db_member(version, "version"), &ignored);
        part = meaning.recipe ? meaning.recipe->recipe->part : NULL;
    }

    const struct otp_field *field = part ? otp_part_field(part, key) : NULL;
    meaning.field = field && !(field->flags & OTP_FIELD_SECRET) ? field : NULL;
    return meaning;
}

static bool refuse_range(const struct db_value_search *search, const struct otp_field *field,
                         struct otp_error *error)
{
    struct otp_range range = search->range;
    struct otp_amount example;

    if (!otp_value_quantity(field, field->max, &example) || !*example.unit)
        return otp_fail(error, "bad_request",
                        "{case:stored}No chip can hold that value in \"{field=%s}\". Give the "
                        "number that the chip stores, as a record's readback does, with no unit.",
                        search->name);
    if (range.unit && otp_range_convert(&range, example.unit))
        return otp_fail(error, "bad_request",
                        "{case:steps}No chip can hold that value in \"{field=%s}\". A chip stores "
                        "steps, so give a wider range with min and max.",
                        search->name);
    return otp_fail(error, "bad_request",
                    "{case:stored_or_unit}No chip can hold that value in \"{field=%s}\". Give the "
                    "number that the chip stores, as a record's readback does. For real units, "
                    "also give the unit: {unit=%s}.",
                    search->name, example.unit);
}

/* Takes the name and the numbers as a recipe would. A name that no part knows stays as it is. */
static bool read_notation(struct db_value_search *search, const struct db_recall *recall,
                          struct otp_error *error)
{
    otp_autofree const struct otp_part **parts =
        otp_alloc(json_array_size(search->versions) + 1, sizeof(void *));
    struct otp_range *range = &search->range;
    struct otp_error fault;
    const json_t *version;
    size_t count = 0, i;

    json_array_foreach (search->versions, i, version) {
        const struct otp_part *part = otp_part_find(otp_json_text(version, "part"));

        if (part && (!recall->filter.recipe ||
                     otp_text_equal(recall->filter.recipe, otp_json_text(version, "name"))))
            parts[count++] = part->fields ? part : otp_reference_part(part->family);
    }

    const struct otp_field *field = otp_field_named_in_any(parts, count, search->name, &fault);
    if (!field)
        return !otp_error_is(&fault, "ambiguous_field") ||
               otp_fail(error, "unknown_field", "%s", fault.message);
    search->name = field->key;
    if (!range->unit) {
        range->min = otp_value_of_literal(
            field, &(struct otp_literal){range->min, recall->min_is_bits, false});
        range->max = otp_value_of_literal(
            field, &(struct otp_literal){range->max, recall->max_is_bits, false});
    }
    return range->min <= range->max || otp_fail(error, "bad_request", "\"min\" is above max.");
}

/* Such as 4.1 for volts, with the unit forgotten. It would find all boards or none. */
static bool has_stray_fraction(const struct otp_range *range, const struct otp_field *field)
{
    return !range->unit && field->type != OTP_F4 &&
           (range->min != floor(range->min) || range->max != floor(range->max));
}

static bool prepare_field(struct db *db, const struct db_recall *recall,
                          struct db_value_search *search, struct otp_range *span,
                          struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    const struct otp_field *known = NULL;

    search->versions = sql_array(sql, "SELECT name, version, part FROM recipes ORDER BY part");
    search->meanings = otp_alloc(json_array_size(search->versions) + 1, sizeof(struct meaning));
    if (!db_read_end(sql, error) || !read_notation(search, recall, error))
        return false;

    *span = (struct otp_range){INFINITY, -INFINITY, NULL};
    for (size_t i = 0; i < json_array_size(search->versions); i++) {
        search->meanings[i] = meaning_in(db, json_array_get(search->versions, i), search->name);
        if (search->meanings[i].field && search->meanings[i].field != known) {
            known = search->meanings[i].field;
            otp_range_add_stored(&search->range, known, span);
        }
    }
    if (!known)
        return otp_fail(error, "unknown_field",
                        "No recipe's part has a field \"%s\" that is read back. Spell it as a "
                        "record does.",
                        search->name);
    return (span->min <= span->max && !has_stray_fraction(&search->range, known)) ||
           refuse_range(search, known, error);
}

static bool prepare_measurement(struct db *db, struct db_value_search *search,
                                struct otp_range *span, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    sqlite3_stmt *rows = sql_query(sql, "SELECT DISTINCT name, unit FROM series");
    otp_autofree char *unit = NULL;

    while (!unit && sql_step(sql, rows)) {
        if (otp_text_equal(db_measurement_name(sql_text(rows, 0)), search->name))
            unit = otp_strdup(sql_text(rows, 1));
    }
    if (!db_read_end(sql, error))
        return false;
    if (!unit)
        return otp_fail(error, "unknown_field",
                        "No record has a measurement \"%s\". Spell it as a record does, with no "
                        "device before it.",
                        search->name);
    if (search->range.unit && !otp_range_convert(&search->range, unit))
        return otp_fail(error, "bad_request", "\"%s\" is measured in \"%s\".", search->name, unit);
    search->range.unit = NULL;
    *span = search->range;
    return true;
}

static void note_value(void *context, const struct db_value *value)
{
    struct db_value_search *search = context;

    if ((value->kind == DB_VALUE_MEASURED) != search->is_measurement ||
        strncmp(value->name, search->name, value->length) != 0 || search->name[value->length])
        return;

    bool is_sought = otp_range_has(&search->range, search->field, value->number);
    if (value->kind == DB_VALUE_MEANT)
        *(is_sought ? &search->meant : &search->meant_otherwise) = true;
    else
        search->found |= is_sought;
}

struct db_value_search *db_value_search_new(struct db *db, const struct db_recall *recall,
                                            struct otp_error *error)
{
    struct db_value_search *search = otp_alloc(1, sizeof(*search));
    struct otp_range span;

    *search = (struct db_value_search){
        .name = recall->field ? recall->field : recall->measurement,
        .is_measurement = !recall->field,
        .range = recall->range,
        .reader = {.visit = note_value, .context = search},
    };
    if (recall->field ? prepare_field(db, recall, search, &span, error)
                      : prepare_measurement(db, search, &span, error)) {
        struct sql *sql = db_read(db, DB_POOL_CLIENTS);

        search->candidates = db_candidates_new(sql, search->name, search->is_measurement, &span);
        if (db_read_end(sql, error))
            return search;
    }
    db_value_search_free(search);
    return NULL;
}

void db_value_search_free(struct db_value_search *search)
{
    if (!search)
        return;
    db_value_reader_release(&search->reader);
    db_candidates_free(search->candidates);
    for (size_t i = 0; i < json_array_size(search->versions); i++)
        db_recipe_release(search->meanings[i].recipe);
    free(search->meanings);
    json_decref(search->versions);
    free(search);
}

int64_t db_value_search_seek(const struct db_value_search *search, int64_t id, bool downwards)
{
    return db_candidates_seek(search->candidates, id, downwards);
}

static const struct otp_field *field_for(const struct db_value_search *search, const json_t *record)
{
    const json_t *version;
    size_t i;

    json_array_foreach (search->versions, i, version) {
        if (db_member(version, "version") == db_member(record, "version") &&
            otp_text_equal(otp_json_text(version, "name"), otp_json_text(record, "recipe")))
            return search->meanings[i].field;
    }
    return NULL;
}

/* What was read and what was meant differ after a burn that went wrong, and in a second stage. */
enum db_match db_value_search_match(struct sql *sql, struct db_value_search *search,
                                    const json_t *record)
{
    search->field = field_for(search, record);
    search->found = search->meant = search->meant_otherwise = false;
    if (!db_values_read(sql, &search->reader, db_member(record, "id")))
        return DB_UNREADABLE;
    if (search->found)
        return search->meant_otherwise ? DB_PERHAPS : DB_YES;
    return search->meant ? DB_PERHAPS : DB_NO;
}
