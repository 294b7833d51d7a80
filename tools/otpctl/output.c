#include "tools/otpctl/output.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <wchar.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "tools/otpctl/command.h"

#define GAP         2
#define WIDTH_LIMIT 72 /* a wider cell sticks out, so that it does not widen every row */

/* Controls, and the characters that reorder or break a line. */
static bool is_unsafe(wchar_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || c == 0x061c || c == 0x200e || c == 0x200f ||
           (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
}

char *ctl_safe(const char *text)
{
    struct otp_buffer safe = {0};
    for (size_t left = strlen(text); left > 0;) {
        wchar_t c;
        size_t length = mbrtowc(&c, text, left, &(mbstate_t){0});
        bool valid = length <= left;
        if (!valid)
            length = 1;
        if (valid && !is_unsafe(c))
            otp_buffer_add(&safe, text, length);
        else if (length == 1)
            otp_buffer_printf(&safe, "\\x%02x", (unsigned char)*text);
        else
            otp_buffer_printf(&safe, "\\u%04x", (unsigned)c);
        text += length;
        left -= length;
    }
    return otp_buffer_take(&safe);
}

OTP_PRINTF(3, 0)
static void print_line(FILE *out, const char *prefix, const char *format, va_list arguments)
{
    otp_autofree char *line = NULL;
    if (vasprintf(&line, format, arguments) < 0)
        abort();
    otp_autofree char *safe = ctl_safe(line);
    fprintf(out, "%s%s\n", prefix, safe);
}

void ctl_print(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, "", format, arguments);
    va_end(arguments);
}

enum ctl_status ctl_fail(enum ctl_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fflush(stdout);
    print_line(stderr, "otpctl: ", format, arguments);
    va_end(arguments);
    return status;
}

enum ctl_status ctl_fail_with(const struct otp_error *error)
{
    return ctl_fail(otp_error_is(error, "usage") ? CTL_USAGE : CTL_TROUBLE, "%s", error->message);
}

void ctl_print_json(const json_t *value)
{
    /* ASCII, since JSON itself leaves some of a terminal's controls unescaped. */
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
    fputc('\n', stdout);
}

static void add_scalar(struct otp_buffer *text, const json_t *value)
{
    if (json_is_string(value)) {
        otp_buffer_add_text(text, json_string_value(value));
    } else if (json_is_boolean(value)) {
        otp_buffer_add_text(text, json_is_true(value) ? "yes" : "no");
    } else if (json_is_real(value)) {
        otp_buffer_printf(text, "%.9g", json_real_value(value));
    } else if (value && !json_is_null(value)) {
        otp_autofree char *dump = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(9));
        otp_buffer_add_text(text, dump);
    }
}

char *ctl_text(const json_t *value)
{
    otp_auto_buffer text = {0};
    if (!json_is_array(value))
        add_scalar(&text, value);
    for (size_t i = 0; i < json_array_size(value); i++) {
        otp_buffer_add_text(&text, i ? ", " : "");
        add_scalar(&text, json_array_get(value, i));
    }
    return ctl_safe(text.length ? text.data : "-");
}

json_t *ctl_member(const json_t *object, const char *path)
{
    for (;;) {
        size_t length = strcspn(path, ".|");
        json_t *member = json_object_getn(object, path, length);
        if (path[length] != '.')
            return member;
        object = member;
        path += length + 1;
    }
}

/* Such as "3: 2 pass, 1 fail". */
static char *counts_text(const json_t *counts)
{
    struct otp_buffer text = {0};
    const char *name, *separator = " (";
    json_t *count;

    otp_buffer_printf(&text, "%lld", json_integer_value(json_object_get(counts, "units")));
    json_object_foreach ((json_t *)counts, name, count) {
        if (strcmp(name, "units") == 0 || json_integer_value(count) == 0)
            continue;
        otp_buffer_printf(&text, "%s%lld %s", separator, json_integer_value(count), name);
        separator = ", ";
    }
    if (*separator == ',')
        otp_buffer_add_text(&text, ")");
    return otp_buffer_take(&text);
}

/* NULL if the form does not suit the value. */
static char *in_form(const json_t *value, const char *form)
{
    double number = json_number_value(value);

    if (strcmp(form, "|hex") == 0 && json_is_integer(value))
        return otp_format("0x%02llx", (unsigned long long)json_integer_value(value));
    if (strcmp(form, "|percent") == 0 && json_is_number(value))
        return otp_format("%.2f%%", 100 * number);
    if (strcmp(form, "|round") == 0 && json_is_number(value))
        return otp_format(fabs(number) < 1000 ? "%.4g" : "%.0f", number);
    if (strcmp(form, "|recipe") == 0 && otp_json_text(value, "name"))
        return otp_format("%s/%lld", otp_json_text(value, "name"),
                          json_integer_value(json_object_get(value, "version")));
    if (strcmp(form, "|boards") == 0 && json_is_object(value))
        return otp_format("%lld (%lld passed, %lld not passed)",
                          json_integer_value(json_object_get(value, "total")),
                          json_integer_value(json_object_get(value, "passed")),
                          json_integer_value(json_object_get(value, "not_passed")));
    if (strcmp(form, "|counts") == 0 && json_is_object(value))
        return counts_text(value);
    return NULL;
}

char *ctl_text_at(const json_t *object, const char *path)
{
    const json_t *value = ctl_member(object, path);
    otp_autofree char *formed = in_form(value, strchrnul(path, '|'));

    return formed ? ctl_safe(formed) : ctl_text(value);
}

/* The columns that safe text takes on a terminal. */
static int width_of(const char *text)
{
    int width = 0;
    for (size_t left = strlen(text); left > 0;) {
        wchar_t c;
        size_t length = mbrtowc(&c, text, left, &(mbstate_t){0});
        if (length > left)
            break;
        width += abs(wcwidth(c));
        text += length;
        left -= length;
    }
    return width;
}

/* Row 0 is the headings. */
static char *cell_text(const json_t *rows, size_t row, const struct ctl_column *column)
{
    if (row == 0)
        return otp_strdup(column->heading);
    return ctl_text_at(json_array_get(rows, row - 1), column->path);
}

void ctl_print_table(const json_t *rows, const struct ctl_column *columns)
{
    size_t count = 0;
    while (columns[count].heading)
        count++;
    if (json_array_size(rows) == 0 || count == 0)
        return;

    otp_autofree int *widths = otp_alloc(count, sizeof(*widths));
    for (size_t row = 0; row <= json_array_size(rows); row++) {
        for (size_t i = 0; i < count; i++) {
            otp_autofree char *text = cell_text(rows, row, &columns[i]);
            int width = width_of(text);
            widths[i] = width <= WIDTH_LIMIT ? MAX(width, widths[i]) : widths[i];
        }
    }
    for (size_t row = 0; row <= json_array_size(rows); row++) {
        for (size_t i = 0; i < count; i++) {
            otp_autofree char *text = cell_text(rows, row, &columns[i]);
            printf("%s%*s", text, i + 1 < count ? MAX(widths[i] - width_of(text), 0) + GAP : 0, "");
        }
        putchar('\n');
    }
}

void ctl_print_fields(const json_t *object, const struct ctl_column *fields)
{
    size_t width = 0;
    for (const struct ctl_column *field = fields; field->heading; field++)
        width = MAX(strlen(field->heading), width);

    for (const struct ctl_column *field = fields; field->heading; field++) {
        const json_t *value = ctl_member(object, field->path);
        if (!value || json_is_null(value) || (json_is_object(value) && !json_object_size(value)) ||
            (json_is_array(value) && !json_array_size(value)))
            continue;
        otp_autofree char *text = ctl_text_at(object, field->path);
        printf("%-*s%s\n", (int)width + GAP, field->heading, text);
    }
}

void ctl_print_section(const json_t *object, const char *path, const struct ctl_column *columns)
{
    const json_t *rows = ctl_member(object, path);

    if (json_array_size(rows) > 0)
        putchar('\n');
    ctl_print_table(rows, columns);
}

void ctl_print_findings(const json_t *findings)
{
    json_t *finding;
    size_t i;

    json_array_foreach (findings, i, finding) {
        json_int_t line = json_integer_value(json_object_get(finding, "line"));
        const char *field = otp_json_text(finding, "field");
        otp_autofree char *place = line ? otp_format("line %lld: ", line) : NULL;

        ctl_print("%s: %s%s%s%s (%s)", otp_json_text(finding, "severity"), place ? place : "",
                  field ? field : "", field ? ": " : "", otp_json_text(finding, "message"),
                  otp_json_text(finding, "code"));
    }
}
