#include "tests/unit/recipe/imports.h"

#include <stdio.h>
#include <stdlib.h>

#include "lib/recipe/text_file.h"
#include "lib/recipe/value.h"

char *source_file(const char *path)
{
    otp_autofree char *whole = otp_format(SOURCE_DIR "/%s", path);
    FILE *file = fopen(whole, "rbe");
    char *text = NULL;
    size_t size = 0;

    assert_non_null(file);
    assert_true(getdelim(&text, &size, '\0', file) > 0);
    fclose(file);
    return text;
}

char *reference_file(void)
{
    return source_file("examples/reference-16s.gg.csv");
}

static char *formula_of(const struct otp_field *field)
{
    if (field->display == OTP_SHOW_RECIPROCAL)
        return otp_format("%s/x", otp_decimal_digits(field->scale, 12).text);
    if (field->display != OTP_SHOW_SCALED || field->scale < 1)
        return otp_strdup("x+0");
    return field->offset != 0 ? otp_format("(x-%.0f)*%.0f", field->offset, field->scale)
                              : otp_format("x*%.0f", field->scale);
}

static const char *format_of(const struct otp_field *field)
{
    if (field->type == OTP_F4)
        return "f.ffffff";
    if (field->display == OTP_SHOW_HEX)
        return otp_field_size(field) == 1 ? "hh" : "hhhh";
    return field->display == OTP_SHOW_SCALED && field->scale < 1 ? "dd.d" : "ddd";
}

static void add_long_row(struct otp_buffer *file, int columns, const struct otp_field *field,
                         const char *value)
{
    otp_autofree char *names = otp_strdup(field->key);
    otp_autofree char *formula = formula_of(field);
    otp_autofree char *flags = otp_strdup(field->bits ? field->bits : "");
    const char *unit = *field->unit ? field->unit : "—";

    replace(&names, ":", "\",\"");
    if (strchr(flags, '-'))
        replace(&flags, "-", "RSVD_0");
    otp_buffer_printf(file, "\"%s\",\"%s\",\"%c\",\"%zu\",\"0x%08x\",\"%s\",\"%s\",\"%s\",", names,
                      columns == 16 ? unit : value, "UIUIF"[field->type], otp_field_size(field),
                      field -> address,
                      columns == 16 ? value : otp_value_cell(field, field->preset).text,
                      otp_decimal(field->min).text, otp_decimal(field->max).text);
    otp_buffer_printf(file, "\"%s\",\"%s\",\"x\",\"%s\",", format_of(field), formula, flags);
    if (columns == 16)
        otp_buffer_printf(file, "\"\",\"%s\"\r\n", unit);
    else
        otp_buffer_printf(file, "\"%s\",\"Help, with a comma\",\"%s\",\"00\"\r\n", unit, unit);
}

char *long_file(int columns)
{
    const struct otp_part *part = otp_part_find("bq76952");
    otp_autofree char *reference = reference_file();
    struct otp_lines lines = {.rest = strstr(reference, "\"Calibration\"")};
    otp_auto_buffer file = {0};

    otp_buffer_printf(&file,
                      "* Device Number is not available.\r\n"
                      "* Field Order: Class name, SubClass name, Parameter name, %s, Data Type, "
                      "Data Length, Address Offset, Default Value, Minimum Value, Maximum Value, "
                      "Display Format, Read Formula, Write Formula, Flags, %s\r\n",
                      columns == 16 ? "Display Units" : "Parameter Value",
                      columns == 16 ? " Help, Native Units"
                                    : "Units, Help, Native Units, Data Flash Raw Value");
    for (size_t i = 0; i < part->field_count; i++) {
        char value[32];
        assert_int_equal(sscanf(otp_lines_next(&lines), "%*[^,],%*[^,],%*[^,],\"%31[^\"]", value),
                         1);
        add_long_row(&file, columns, &part->fields[i], value);
    }
    return otp_buffer_take(&file);
}

void replace(char **text, const char *old, const char *new)
{
    otp_auto_buffer result = {0};
    const char *rest = *text;

    if (!strstr(rest, old))
        fail_msg("the text lacks %s", old);
    for (const char *found; (found = strstr(rest, old)); rest = found + strlen(old))
        otp_buffer_printf(&result, "%.*s%s", (int)(found - rest), rest, new);
    otp_buffer_add_text(&result, rest);
    free(*text);
    *text = otp_buffer_take(&result);
}

void drop_lines(char **text, const char *part)
{
    struct otp_lines lines = {.rest = *text};
    otp_auto_buffer result = {0};

    assert_contains(*text, part);
    for (const char *line; (line = otp_lines_next(&lines));) {
        if (!strstr(line, part))
            otp_buffer_printf(&result, "%s\r\n", line);
    }
    free(*text);
    *text = otp_buffer_take(&result);
}

json_t *parse_json(const char *text)
{
    otp_autofree char *quoted = otp_strdup(text);

    replace(&quoted, "'", "\"");
    json_t *json = json_loads(quoted, 0, NULL);
    assert_non_null(json);
    return json;
}

struct otp_import import_bytes(const char *request, const void *file, size_t size)
{
    json_auto_t *json = parse_json(request);
    struct otp_import import;
    struct otp_error error;

    if (!otp_recipe_import(json, file, size, &import, &error))
        fail_msg("%s", error.message);
    return import;
}

struct otp_import import_text(const char *request, const char *file)
{
    return import_bytes(request, file, file ? strlen(file) : 0);
}

double stored(const struct otp_import *import, const char *key)
{
    const json_t *value = json_object_get(import->settings, key);

    if (!value)
        fail_msg("%s is not set", key);
    return json_number_value(value);
}

size_t count_findings(const struct otp_import *import, const char *severity)
{
    const json_t *finding;
    size_t count = 0;
    size_t i;

    json_array_foreach (import->findings, i, finding)
        count += otp_text_equal(otp_json_text(finding, "severity"), severity);
    return count;
}

static void fail_with_findings(const struct otp_import *import, const char *wanted)
{
    otp_autofree char *text = json_dumps(import->findings, 0);

    fail_msg("wanted %s, got %.900s", wanted, text);
}

const char *assert_finding(const struct otp_import *import, const char *severity, const char *code)
{
    const json_t *finding;
    size_t i;

    json_array_foreach (import->findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "severity"), severity) &&
            otp_text_equal(otp_json_text(finding, "code"), code))
            return otp_json_text(finding, "message");
    }
    fail_with_findings(import, code);
    return NULL;
}

const char *assert_only_error(const struct otp_import *import, const char *code, unsigned line)
{
    const json_t *first = json_array_get(import->findings, 0);

    if (import->recipe || count_findings(import, "error") != 1 ||
        json_integer_value(json_object_get(first, "line")) != line)
        fail_with_findings(import, code);
    return assert_finding(import, "error", code);
}

void assert_findings(const struct otp_import *import, const char *expected)
{
    otp_auto_buffer found = {0};
    const json_t *finding;
    size_t i;

    json_array_foreach (import->findings, i, finding) {
        if (!otp_text_equal(otp_json_text(finding, "severity"), "note"))
            otp_buffer_printf(&found, "%s%s %s", i ? ", " : "", otp_json_text(finding, "severity"),
                              otp_json_text(finding, "code"));
    }
    if (strcmp(found.data ? found.data : "", expected) != 0)
        fail_with_findings(import, expected);
}

void assert_accepted(const struct otp_import *import)
{
    if (!import->recipe)
        fail_with_findings(import, "no error");
}

void assert_is_reference(const void *file, size_t size)
{
    otp_autofree char *clean = reference_file();
    auto_import expected = import_text(BQ76952, clean);
    auto_import import = import_bytes(BQ76952, file, size);

    if (!import.recipe || !expected.recipe || count_findings(&import, "consent") > 0) {
        fail_with_findings(&import, "no error and no consent");
        return;
    }
    assert_string_equal(import.recipe->hash, expected.recipe->hash);
    assert_true(json_equal(import.keys, expected.keys));
}
