/* An I2C bus that expects a given list of transfers, inside a run on a virtual clock. */
#pragma once

#include "lib/bqi2c/link.h"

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
    struct bqi2c_link link;

    const struct scripted_transfer *transfers;
    size_t count, done;
    int64_t now_us;
};

void i2c_script_start(struct i2c_script *script, bool crc,
                      const struct scripted_transfer *transfers, size_t count);

/* Fails the test unless every transfer was made. */
void i2c_script_finish(struct i2c_script *script);
