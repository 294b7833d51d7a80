/*
 * The bus trace of an attempt. It is kept as text, one transfer a line, which is the stored format:
 *
 *   t_us TAB step TAB address TAB write TAB read TAB error TAB note LF
 *
 * Secret bytes are already "xx" here, so nothing that handles a trace can give away a key.
 */
#pragma once

#include <jansson.h>

#include "lib/base/buffer.h"

#define OTP_TRACE_NO_ADDRESS (-1)

/* The bytes of one direction. `secret` is NULL, or has a flag for each byte. */
struct otp_trace_bytes {
    const uint8_t *bytes;
    size_t length;
    const bool *secret;
};

struct otp_transfer {
    int address; /* 7 bits on I2C; on a UART the device's; else OTP_TRACE_NO_ADDRESS */
    struct otp_trace_bytes write, read;
    const char *error; /* such as "nack", "timeout" or "crc"; NULL if all went well */
    const char *note;  /* what it means, such as "read Battery Status"; no tabs or line ends */
};

void otp_trace_add(struct otp_buffer *trace, int64_t t_us, const char *step,
                   const struct otp_transfer *transfer);

/* Hides all that was read since the trace had this length, for a reply that may be anything. */
void otp_trace_conceal(struct otp_buffer *trace, size_t from);

/* A new array of {"t_us", "step", "address", "write", "read", "error", "note"}. */
json_t *otp_trace_json(const char *trace, size_t length);
