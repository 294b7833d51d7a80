/* A stream of bytes to a bench instrument. One thread at a time uses it. */
#pragma once

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

struct otp_stream {
    /* Ends the last connection, drops what it left unread, and makes a new one. */
    bool (*connect)(struct otp_stream *stream, int64_t timeout_us, struct otp_error *error);

    /* OTP_BUS_FAULT means that the connection is gone. */
    enum otp_bus_status (*send)(struct otp_stream *stream, const char *bytes, size_t length,
                                int64_t timeout_us);

    /* Returns as soon as any bytes have come. With a time-out of 0 it does not wait. */
    enum otp_bus_status (*receive)(struct otp_stream *stream, char *bytes, size_t capacity,
                                   size_t *received, int64_t timeout_us);

    void (*close)(struct otp_stream *stream);
};

/*
 * Linux's streams. Neither opens anything before its `connect`. `host` is a numeric address, since
 * looking up a name has no time limit.
 */
struct otp_stream *otp_stream_tcp(const char *host, unsigned port);

/*
 * A serial port at `baud`, 8N1, or a usbtmc device. The kernel cannot wait for the latter's reply
 * in parts: its `receive` waits OTP_USBTMC_TIMEOUT_MS, or not at all.
 */
#define OTP_USBTMC_TIMEOUT_MS 10000
struct otp_stream *otp_stream_device(const char *path, unsigned baud);
