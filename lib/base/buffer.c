#include "lib/base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/*
 * Each thread of glibc keeps freed blocks of up to 1 KiB for itself, seven of every size. Buffers
 * that grew through those sizes would leave such blocks all over the heap.
 */
#define FIRST_CAPACITY 2048

/* Makes room for `length` more bytes and a NUL, and returns where they go. */
static char *reserve(struct otp_buffer *buffer, size_t length)
{
    size_t needed = buffer->length + length + 1;

    if (!buffer->data || needed > buffer->capacity) {
        buffer->capacity = MAX(needed + needed / 2, FIRST_CAPACITY);
        buffer->data = otp_realloc(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->length;
}

void otp_buffer_add(struct otp_buffer *buffer, const void *bytes, size_t length)
{
    char *end = reserve(buffer, length);

    if (length > 0)
        memcpy(end, bytes, length);
    end[length] = '\0';
    buffer->length += length;
}

void otp_buffer_add_text(struct otp_buffer *buffer, const char *text)
{
    otp_buffer_add(buffer, text, strlen(text));
}

void otp_buffer_add_integer(struct otp_buffer *buffer, int64_t value)
{
    char digits[sizeof("-9223372036854775808")];
    size_t start = sizeof(digits);
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;

    do
        digits[--start] = (char)('0' + rest % 10);
    while ((rest /= 10) > 0);
    if (value < 0)
        digits[--start] = '-';
    otp_buffer_add(buffer, digits + start, sizeof(digits) - start);
}

void otp_buffer_printf(struct otp_buffer *buffer, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    int length = vsnprintf(NULL, 0, format, args);
    va_end(args);
    if (length < 0)
        return;

    va_start(args, format);
    vsnprintf(reserve(buffer, (size_t)length), (size_t)length + 1, format, args);
    va_end(args);
    buffer->length += (size_t)length;
}

char *otp_buffer_take(struct otp_buffer *buffer)
{
    char *data = buffer->data ? otp_realloc(buffer->data, buffer->length + 1, 1) : otp_strdup("");

    *buffer = (struct otp_buffer){0};
    return data;
}

void otp_buffer_release(struct otp_buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct otp_buffer){0};
}
