/* A growing run of bytes. Start from {0}. Once it has data, a NUL follows the last byte. */
#pragma once

#include "lib/base/base.h"

struct otp_buffer {
    char *data;
    size_t length;
    size_t capacity;
};

#define otp_auto_buffer __attribute__((cleanup(otp_buffer_release))) struct otp_buffer

void otp_buffer_add(struct otp_buffer *buffer, const void *bytes, size_t length);
void otp_buffer_add_text(struct otp_buffer *buffer, const char *text);
void otp_buffer_add_integer(struct otp_buffer *buffer, int64_t value); /* faster than printf */
void otp_buffer_printf(struct otp_buffer *buffer, const char *format, ...) OTP_PRINTF(2, 3);

/* Hands the data, never NULL, to the caller to free, and leaves the buffer empty. */
char *otp_buffer_take(struct otp_buffer *buffer);

void otp_buffer_release(struct otp_buffer *buffer);
