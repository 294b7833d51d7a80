/* An I2C bus that expects a given list of transfers, inside a run on a virtual clock. */
#pragma once

#include "lib/bqlink/link.h"

/* Bytes are hex as TI prints them, without the address bytes: "3E 22 63 00 00". */
struct scripted_transfer {
    const char *write;
    const char *reply; /* NULL for a plain write */
    enum otp_bus_status status;
};

struct i2c_script {
    struct otp_i2c bus;
    struct otp_clock clock;
    struct otp_fixture fixture;
    struct otp_order order;
    struct otp_run run;
    struct bqlink_link link;

    const struct scripted_transfer *transfers;
    size_t count, done;
    int64_t now_us;
};

void i2c_script_start(struct i2c_script *script, bool crc,
                      const struct scripted_transfer *transfers, size_t count);

/* Fails the test unless every transfer was made. */
void i2c_script_finish(struct i2c_script *script);

#define SEND(write)                                                                                \
    {                                                                                              \
        write, NULL, OTP_BUS_OK                                                                    \
    }
#define ASK(write, reply)                                                                          \
    {                                                                                              \
        write, reply, OTP_BUS_OK                                                                   \
    }
#define REFUSED(write)                                                                             \
    {                                                                                              \
        write, NULL, OTP_BUS_NACK                                                                  \
    }

/* Declares and starts `script`, with its `link`. */
#define SCRIPT(crc, ...)                                                                           \
    static const struct scripted_transfer transfers[] = {__VA_ARGS__};                             \
    struct i2c_script script;                                                                      \
    struct bqlink_link *link = &script.link;                                                       \
    i2c_script_start(&script, crc, transfers, OTP_COUNT(transfers))
