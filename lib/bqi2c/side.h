/* What differs between the buses of a link. Private to this folder; link.h has the contracts. */
#pragma once

#include "lib/bqi2c/link.h"

struct bqi2c_side {
    enum bqi2c_result (*read)(struct bqi2c_link *link, uint8_t reg, uint8_t *data, size_t length,
                              uint64_t secret, const char *note);
    enum bqi2c_result (*write)(struct bqi2c_link *link, uint8_t reg, const uint8_t *data,
                               size_t length, uint64_t secret, const char *note);
    enum bqi2c_result (*sense)(struct bqi2c_link *link, uint8_t reg, uint16_t *word, bool *crc,
                               const char *note);
    void (*send_once)(struct bqi2c_link *link, uint16_t command, const char *note);
    void (*send_keys)(struct bqi2c_link *link, const uint8_t *pair, int64_t pause_us);

    const char *silence; /* how BQI2C_NACK shows */
};

extern const struct bqi2c_side bqi2c_over_i2c, bqi2c_over_spi;
