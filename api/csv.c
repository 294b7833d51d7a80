#include "api/csv.h"

#include <string.h>

/* New columns go at the end: people's spreadsheets count them. */
static const struct {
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

void api_csv_header(struct otp_buffer *csv, const json_t *fields)
{
    json_t *field;
    size_t i;

    for (i = 0; i < OTP_COUNT(columns); i++)
        otp_buffer_printf(csv, "%s%s", i == 0 ? "\xEF\xBB\xBF" : ",", columns[i].title);
    json_array_foreach (fields, i, field) {
        otp_buffer_add_text(csv, ",");
        add_cell(csv, field);
    }
    otp_buffer_add_text(csv, "\r\n");
}

void api_csv_row(struct otp_buffer *csv, const json_t *record, const json_t *fields)
{
    const json_t *readback = json_object_get(record, "readback");
    json_t *field;
    size_t i;

    for (i = 0; i < OTP_COUNT(columns); i++) {
        const json_t *value =
            json_object_get(record, columns[i].member ? columns[i].member : columns[i].title);

        if (i > 0)
            otp_buffer_add_text(csv, ",");
        add_cell(csv, columns[i].inner ? json_object_get(value, columns[i].inner) : value);
    }
    json_array_foreach (fields, i, field) {
        otp_buffer_add_text(csv, ",");
        add_cell(csv, json_object_get(readback, json_string_value(field)));
    }
    otp_buffer_add_text(csv, "\r\n");
}
