#include "lib/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"

void otp_error_set(struct otp_error *error, const char *code, const char *format, ...)
{
    struct otp_error fresh = {.code = code};
    va_list args;

    if (!error)
        return;
    va_start(args, format);
    vsnprintf(fresh.message, sizeof(fresh.message), format, args);
    va_end(args);
    otp_utf8_repair(fresh.message);
    *error = fresh;
}

bool otp_error_is(const struct otp_error *error, const char *code)
{
    return error->code && strcmp(error->code, code) == 0;
}
