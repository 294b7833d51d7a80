#include "api/csv.h"

#include <stdlib.h>
#include <string.h>

#include "api/input.h"
#include "db/recipes.h"
#include "lib/base/text.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/quantity.h"

struct api_csv {
    bool has_load, in_real_units;
    json_t *measurements, *fields;    /* each [{"name", "unit"}], or NULL */
    const struct db_recipe **recipes; /* those of the records, ended by NULL */
};

/* These never change: people's spreadsheets count them. */
static const struct column {
    const char *title;
    const char *member, *inner; /* by default the member is the title */
} columns[] = {
    {.title = "id"},
    {.title = "serial"},
    {.title = "verdict"},
    {.title = "code"},
    {.title = "message"},
    {.title = "mode"},
    {.title = "otp"},
    {.title = "burns"},
    {.title = "attempt"},
    {.title = "part"},
    {"recipe", "recipe", "name"},
    {"recipe_version", "recipe", "version"},
    {"recipe_hash", "recipe", "hash"},
    {.title = "work_order"},
    {.title = "lot"},
    {.title = "operator"},
    {.title = "station"},
    {.title = "slot"},
    {.title = "job"},
    {.title = "started_at"},
    {.title = "finished_at"},
    {.title = "duration_ms"},
    {.title = "retries"},
    {.title = "permanent"},
    {.title = "simulated"},
    {.title = "software_version"},
    {.title = "hash"},
};

static const struct column load_columns[] = {
    {.title = "loaded_by"},
    {.title = "scan"},
    {.title = "panel"},
    {.title = "position"},
    {.title = "retry_of"},
    {.title = "failed_burns"},
    {"interlock_allow", "interlock", "allow"},
    {"interlock_reason", "interlock", "reason"},
};

static bool acquire_recipes(struct api_request *request, const struct db_filter *filter,
                            struct api_csv *csv)
{
    json_auto_t *versions = db_records_recipes(request->db, filter, &request->error);
    json_t *version;
    size_t i;

    csv->recipes = otp_alloc(json_array_size(versions) + 1, sizeof(void *));
    json_array_foreach (versions, i, version) {
        csv->recipes[i] = db_recipe_acquire(request->db, otp_json_text(version, "name"),
                                            json_integer_value(json_object_get(version, "version")),
                                            &request->error);
        if (!csv->recipes[i])
            return false;
    }
    return versions != NULL;
}

/* Each field that a matching record can have read back, with its real unit. */
static json_t *known_fields(const struct api_csv *csv)
{
    json_t *known = json_object();
    struct otp_amount largest;

    for (const struct db_recipe **recipe = csv->recipes; *recipe; recipe++) {
        otp_part_each_field (field, (*recipe)->recipe->part) {
            if ((field->flags & OTP_FIELD_SECRET) || json_object_get(known, field->key))
                continue;

            bool has_unit = csv->in_real_units && otp_value_quantity(field, field->max, &largest);
            json_object_set_new(known, field->key, json_string(has_unit ? largest.unit : ""));
        }
    }
    return known;
}

static void add_field(struct api_csv *csv, const char *name, const json_t *unit)
{
    json_array_append_new(csv->fields, json_pack("{ss ss}", "name", name, "unit",
                                                 unit ? json_string_value(unit) : ""));
}

/* The key of the field that the name stands for, or else the name. NULL if it fits several. */
static const char *key_of(struct api_request *request, const struct api_csv *csv, const char *name)
{
    struct otp_error fault;
    size_t count = 0;

    while (csv->recipes[count])
        count++;

    otp_autofree const struct otp_part **parts = otp_alloc(count + 1, sizeof(void *));
    for (size_t i = 0; i < count; i++)
        parts[i] = csv->recipes[i]->recipe->part;

    const struct otp_field *field = otp_field_named_in_any(parts, count, name, &fault);
    if (field || !otp_error_is(&fault, "ambiguous_field"))
        return field ? field->key : name;
    api_set_refusal(request, "fields", "is not clear: %s", fault.message);
    return NULL;
}

static bool choose_fields(struct api_request *request, struct api_csv *csv)
{
    otp_autofree char *asked = otp_strdup(api_query(request, "fields"));
    json_auto_t *known = known_fields(csv);
    const char *name;

    csv->fields = json_array();
    for (char *rest = asked; (name = strsep(&rest, ","));) {
        name = key_of(request, csv, name);
        if (!name)
            return false;
        if (json_object_size(known) > 0 && !json_object_get(known, name))
            return api_refuse(request, "fields",
                              "names \"%s\", which none of these records has. GET /parts/{part} "
                              "lists the fields.",
                              name);
        add_field(csv, name, json_object_get(known, name));
    }
    if (!asked) {
        json_t *unit;

        json_object_foreach (known, name, unit)
            add_field(csv, name, unit);
    }
    return true;
}

static bool choose_columns(struct api_request *request, const struct db_filter *filter,
                           struct api_csv *csv)
{
    bool has_readback = false, has_measurements = false;
    const char *units = NULL;

    if (!api_query_flag(request, "readback", &has_readback) ||
        !api_query_flag(request, "measurements", &has_measurements) ||
        !api_query_flag(request, "load", &csv->has_load) ||
        !api_query_choice(request, "units", "stored, real", &units))
        return false;
    csv->in_real_units = otp_text_equal(units, "real");
    if (has_measurements) {
        csv->measurements = db_records_measurements(request->db, filter, &request->error);
        if (!csv->measurements)
            return false;
    }
    return !(has_readback || units || api_query(request, "fields")) ||
           (acquire_recipes(request, filter, csv) && choose_fields(request, csv));
}

struct api_csv *api_csv_new(struct api_request *request, const struct db_filter *filter)
{
    struct api_csv *csv = otp_alloc(1, sizeof(*csv));

    if (choose_columns(request, filter, csv))
        return csv;
    api_csv_free(csv);
    return NULL;
}

void api_csv_free(struct api_csv *csv)
{
    if (!csv)
        return;
    for (const struct db_recipe **recipe = csv->recipes; recipe && *recipe; recipe++)
        db_recipe_release(*recipe);
    free(csv->recipes);
    json_decref(csv->fields);
    json_decref(csv->measurements);
    free(csv);
}

/* Quotes alone do not stop a spreadsheet from taking text for a formula; an apostrophe does. */
static bool looks_like_formula(const char *text)
{
    const char *first = text + strspn(text, " \n");

    return *first != '\0' && strchr("=+-@\t\r", *first);
}

static void add_text(struct otp_buffer *csv, const char *text)
{
    bool guarded = looks_like_formula(text);

    if (!guarded && !strpbrk(text, "\",; \t\r\n")) {
        otp_buffer_add_text(csv, text);
        return;
    }
    otp_buffer_add_text(csv, guarded ? "\"'" : "\"");
    for (const char *quote; (quote = strchr(text, '"')); text = quote + 1) {
        otp_buffer_add(csv, text, (size_t)(quote - text));
        otp_buffer_add_text(csv, "\"\"");
    }
    otp_buffer_add_text(csv, text);
    otp_buffer_add_text(csv, "\"");
}

static void add_cell(struct otp_buffer *csv, const json_t *value)
{
    if (json_is_string(value))
        add_text(csv, json_string_value(value));
    else if (json_is_integer(value))
        otp_buffer_printf(csv, "%lld", json_integer_value(value));
    else if (json_is_real(value))
        otp_buffer_printf(csv, "%.9g", json_real_value(value)); /* all that a chip's float holds */
    else if (json_is_boolean(value))
        otp_buffer_add_text(csv, json_is_true(value) ? "true" : "false");
}

static void add_titles(struct otp_buffer *text, const json_t *named)
{
    for (size_t i = 0; i < json_array_size(named); i++) {
        const char *name = otp_json_text(json_array_get(named, i), "name");
        const char *unit = otp_json_text(json_array_get(named, i), "unit");
        otp_autofree char *title = *unit ? otp_format("%s (%s)", name, unit) : otp_strdup(name);

        otp_buffer_add_text(text, ",");
        add_text(text, title);
    }
}

void api_csv_header(const struct api_csv *csv, struct otp_buffer *text)
{
    for (size_t i = 0; i < OTP_COUNT(columns); i++)
        otp_buffer_printf(text, "%s%s", i == 0 ? "\xEF\xBB\xBF" : ",", columns[i].title);
    for (size_t i = 0; csv->has_load && i < OTP_COUNT(load_columns); i++)
        otp_buffer_printf(text, ",%s", load_columns[i].title);
    add_titles(text, csv->measurements);
    add_titles(text, csv->fields);
    otp_buffer_add_text(text, "\r\n");
}

static void add_member(struct otp_buffer *text, const json_t *record, const struct column *column)
{
    const json_t *value = json_object_get(record, column->member ? column->member : column->title);

    otp_buffer_add_text(text, column == columns ? "" : ",");
    add_cell(text, column->inner ? json_object_get(value, column->inner) : value);
}

/* Of several with one name, the last is the one that the attempt went on with. */
static const json_t *measured(const json_t *record, const json_t *column)
{
    const json_t *measurements = json_object_get(record, "measurements");

    for (size_t i = json_array_size(measurements); i-- > 0;) {
        const json_t *measurement = json_array_get(measurements, i);
        const char *unit = otp_json_text(measurement, "unit");

        if (otp_text_equal(otp_json_text(measurement, "name"), otp_json_text(column, "name")) &&
            otp_text_equal(unit ? unit : "", otp_json_text(column, "unit")))
            return json_object_get(measurement, "value");
    }
    return NULL;
}

static const struct otp_part *part_of(const struct api_csv *csv, const json_t *record)
{
    const char *hash = otp_json_text(json_object_get(record, "recipe"), "hash");

    for (const struct db_recipe **recipe = csv->recipes; *recipe; recipe++) {
        if (otp_text_equal((*recipe)->recipe->hash, hash))
            return (*recipe)->recipe->part;
    }
    return NULL;
}

/* A number if it is in the column's unit, so that a spreadsheet can compute with it. */
static json_t *real_value(const struct otp_part *part, const json_t *column, const json_t *stored)
{
    const struct otp_field *field =
        part ? otp_part_field(part, otp_json_text(column, "name")) : NULL;
    struct otp_amount quantity;

    if (!field || !json_is_number(stored))
        return NULL;
    if (otp_value_quantity(field, json_number_value(stored), &quantity) &&
        otp_text_equal(quantity.unit, otp_json_text(column, "unit")))
        return json_real(quantity.number);
    return otp_value_shown(field, stored, NULL);
}

static void add_readback(const struct api_csv *csv, const json_t *record, struct otp_buffer *text)
{
    const struct otp_part *part = csv->in_real_units ? part_of(csv, record) : NULL;
    const json_t *readback = json_object_get(record, "readback");

    for (size_t i = 0; i < json_array_size(csv->fields); i++) {
        const json_t *column = json_array_get(csv->fields, i);
        const json_t *stored = json_object_get(readback, otp_json_text(column, "name"));
        json_auto_t *real = real_value(part, column, stored);

        otp_buffer_add_text(text, ",");
        add_cell(text, csv->in_real_units ? real : stored);
    }
}

void api_csv_row(const struct api_csv *csv, const json_t *record, struct otp_buffer *text)
{
    for (size_t i = 0; i < OTP_COUNT(columns); i++)
        add_member(text, record, &columns[i]);
    for (size_t i = 0; csv->has_load && i < OTP_COUNT(load_columns); i++)
        add_member(text, record, &load_columns[i]);
    for (size_t i = 0; i < json_array_size(csv->measurements); i++) {
        otp_buffer_add_text(text, ",");
        add_cell(text, measured(record, json_array_get(csv->measurements, i)));
    }
    add_readback(csv, record, text);
    otp_buffer_add_text(text, "\r\n");
}
