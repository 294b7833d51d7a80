#include "lib/base/base.h"

#include <jansson.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *require(void *memory)
{
    if (!memory) {
        fputs("otpstation: out of memory\n", stderr);
        abort();
    }
    return memory;
}

static void *alloc_for_jansson(size_t size)
{
    return require(malloc(size));
}

void otp_init(void)
{
    if (sodium_init() < 0) {
        fputs("otpstation: libsodium has no source of randomness\n", stderr);
        abort();
    }
    json_set_alloc_funcs(alloc_for_jansson, free);
    json_object_seed(0);
}

void *otp_alloc(size_t count, size_t size)
{
    return require(calloc(count ? count : 1, size));
}

void *otp_realloc(void *memory, size_t count, size_t size)
{
    return require(reallocarray(memory, count ? count : 1, size));
}

char *otp_strdup(const char *text)
{
    return text ? require(strdup(text)) : NULL;
}

char *otp_format(const char *format, ...)
{
    char *text;
    va_list args;

    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    return require(length < 0 ? NULL : text);
}

void otp_free_pointer(void *address_of_pointer)
{
    free(*(void **)address_of_pointer);
}
