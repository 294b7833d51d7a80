#include "lib/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

/* These stand for a value's braces while it is printed. No UTF-8 text has them. */
#define OPEN  '\xFE'
#define CLOSE '\xFF'

/* So that one long value leaves room for the others. */
#define VALUE_LIMIT 320

static size_t name_length(const char *text)
{
    return strspn(text, "abcdefghijklmnopqrstuvwxyz_");
}

static bool opens_value(const char *text)
{
    if (text[0] != '{')
        return false;

    const char *sign = text + 1 + name_length(text + 1);
    return otp_starts_with(text, "{case:") || otp_starts_with(sign, "=%") ||
           otp_starts_with(sign, ":%");
}

static char *mark_values(const char *format)
{
    char *marked = otp_strdup(format);

    for (char *at = marked; *at; at++) {
        if (opens_value(at) && strchr(at, '}')) {
            *strchr(at, '}') = CLOSE;
            *at = OPEN;
        }
    }
    return marked;
}

/* `values` holds names and texts in turn, each with its NUL. An empty name ends them. */
static void add_value(struct otp_error *error, const char *name, size_t name_size, const char *text,
                      size_t length)
{
    char *end = error->values;

    while (*end) {
        end += strlen(end) + 1;
        end += strlen(end) + 1;
    }

    size_t room = sizeof(error->values) - (size_t)(end - error->values);
    if (room < name_size + 3)
        return;
    memcpy(end, name, name_size);
    end += name_size + 1;
    memcpy(end, text, MIN(MIN(length, VALUE_LIMIT), room - name_size - 3));
    otp_utf8_repair(end);
}

/* Returns the text after the value at `open`. */
static const char *take_value(struct otp_error *error, const char *open, struct otp_buffer *message)
{
    const char *name = open + 1;
    const char *sign = name + name_length(name);
    const char *close = strchr(sign, CLOSE);

    if (sign == name || !close || (*sign != '=' && *sign != ':')) {
        otp_buffer_add(message, open, 1); /* a stray byte of an argument */
        return name;
    }
    if (!otp_starts_with(name, "english="))
        add_value(error, name, (size_t)(sign - name), sign + 1, (size_t)(close - sign - 1));
    if (*sign == '=')
        otp_buffer_add(message, sign + 1, (size_t)(close - sign - 1));
    return close + 1;
}

/* Adds to the error's values, and puts the text before its message. */
OTP_PRINTF(2, 0) static void prepend(struct otp_error *error, const char *format, va_list args)
{
    otp_autofree char *marked = mark_values(format);
    otp_autofree char *printed = NULL;
    otp_auto_buffer message = {0};

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral" /* it has the conversions of `format` */
    if (vasprintf(&printed, marked, args) < 0)
        abort();
#pragma GCC diagnostic pop

    const char *rest = printed;
    for (const char *open; (open = strchr(rest, OPEN));) {
        otp_buffer_add(&message, rest, (size_t)(open - rest));
        rest = take_value(error, open, &message);
    }
    otp_buffer_printf(&message, "%s%s", rest, error->message);
    snprintf(error->message, sizeof(error->message), "%s", message.data ? message.data : "");
    otp_utf8_repair(error->message);
}

void otp_error_vset(struct otp_error *error, const char *code, const char *format, va_list args)
{
    if (!error)
        return;

    struct otp_error fresh = {.code = code};
    prepend(&fresh, format, args);
    *error = fresh;
}

void otp_error_set(struct otp_error *error, const char *code, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    otp_error_vset(error, code, format, args);
    va_end(args);
}

void otp_error_prefix(struct otp_error *error, const char *format, ...)
{
    va_list args;

    if (!error)
        return;
    va_start(args, format);
    prepend(error, format, args);
    va_end(args);
}

bool otp_error_is(const struct otp_error *error, const char *code)
{
    return error->code && strcmp(error->code, code) == 0;
}

json_t *otp_error_values(const struct otp_error *error)
{
    json_t *values = json_object();

    for (const char *name = error->values; *name;) {
        const char *text = name + strlen(name) + 1;

        json_object_set_new(values, name, json_string(text));
        name = text + strlen(text) + 1;
    }
    return values;
}

void otp_alarm_add(json_t *alarms, const char *severity, const char *slot,
                   const struct otp_error *why)
{
    json_array_append_new(alarms, json_pack("{ss ss ss ss? so}", "code", why->code, "severity",
                                            severity, "message", why->message, "slot", slot,
                                            "values", otp_error_values(why)));
}

void otp_alarm(json_t *alarms, const char *severity, const char *slot, const char *code,
               const char *format, ...)
{
    struct otp_error why = {.code = code};
    va_list args;

    va_start(args, format);
    prepend(&why, format, args);
    va_end(args);
    otp_alarm_add(alarms, severity, slot, &why);
}
