/*
 * The monitors of a board as a whole: power, wake and addresses. A lone chip is a chain of one.
 * A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq7961x/protocol.h"

struct bq7961x_chain {
    struct bq7961x_link link;
    unsigned count; /* of monitors */
    bool bridge;    /* a BQ79600 sits between the host and them */
};

/* The address that auto-addressing gives a monitor, counted from the host. */
uint8_t bq7961x_address(const struct bq7961x_chain *chain, unsigned index);

/* Opens the relay, and requires that no monitor answers even after a WAKE. */
OTP_MUST_CHECK bool bq7961x_power_off(struct bq7961x_chain *chain);

/* Wakes the chain, which resets it, addresses it, and requires exactly `count` monitors. */
OTP_MUST_CHECK bool bq7961x_connect(struct bq7961x_chain *chain);

/* The same with a soft reset in the place of the WAKE. */
OTP_MUST_CHECK bool bq7961x_reset(struct bq7961x_chain *chain);

/* Wakes and addresses a chain of unknown length, and sets `count`, to 0 if nothing answers. */
OTP_MUST_CHECK bool bq7961x_discover(struct bq7961x_chain *chain);
