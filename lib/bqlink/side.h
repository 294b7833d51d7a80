/* What differs between the buses of a link. Private to this folder; link.h has the contracts. */
#pragma once

#include "lib/bqlink/link.h"

struct bqlink_side {
    enum bqlink_result (*read)(struct bqlink_link *link, uint8_t reg, uint8_t *data, size_t length,
                               uint64_t secret, const char *note);
    enum bqlink_result (*write)(struct bqlink_link *link, uint8_t reg, const uint8_t *data,
                                size_t length, uint64_t secret, const char *note);
    enum bqlink_result (*sense)(struct bqlink_link *link, uint8_t reg, uint16_t *word, bool *crc,
                                const char *note);
    void (*send_once)(struct bqlink_link *link, uint16_t command, const char *note);
    void (*send_keys)(struct bqlink_link *link, const uint8_t *pair, int64_t pause_us);

    const char *silence; /* how BQLINK_NACK shows */
};

extern const struct bqlink_side bqlink_over_i2c, bqlink_over_spi;
