/*
 * A BQ7690x in a slot: its power, its link and its modes.
 * A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq7690x/protocol.h"

struct bq7690x_chip {
    struct bqlink_link link;
    uint8_t other_address;       /* where the recipe moves it to; else the default */
    const struct otp_part *part; /* what it says it is */
    int64_t found_us;            /* when it answered after its latest power-on; 0 if it did not */
    uint16_t status;             /* Battery Status, as last read */
};

void bq7690x_chip_init(struct bq7690x_chip *chip, struct otp_run *run);

/* Opens the relay, and requires silence even after a wake pulse. */
OTP_MUST_CHECK bool bq7690x_power_off(struct bq7690x_chip *chip);

/* Powers and wakes the chip, and finds its address and CRC mode by reading only. */
OTP_MUST_CHECK bool bq7690x_power_on(struct bq7690x_chip *chip);

/* Finds them again, after something that may have changed them. */
OTP_MUST_CHECK bool bq7690x_find(struct bq7690x_chip *chip);

/*
 * Sets `part` and notes the identity; any other kind of chip is "wrong_part". No other subcommand
 * may come before it, as a BQ769x2 gives the same numbers other meanings.
 */
OTP_MUST_CHECK bool bq7690x_identify(struct bq7690x_chip *chip);

OTP_MUST_CHECK bool bq7690x_read_status(struct bq7690x_chip *chip);

/* Whether `status` shows that nobody has loaded settings since the chip's reset. */
bool bq7690x_is_fresh(const struct bq7690x_chip *chip);

/* Polls until the `mask` bits of `status` are `value`, or time is up. The caller sees which. */
OTP_MUST_CHECK bool bq7690x_await(struct bq7690x_chip *chip, uint16_t mask, uint16_t value);

/* Each of these confirms its effect. */
OTP_MUST_CHECK bool bq7690x_reset(struct bq7690x_chip *chip);
OTP_MUST_CHECK bool bq7690x_enter_config(struct bq7690x_chip *chip);
OTP_MUST_CHECK bool bq7690x_exit_config(struct bq7690x_chip *chip);
OTP_MUST_CHECK bool bq7690x_enable_fets(struct bq7690x_chip *chip, bool on);

/* Wrong keys do not end the run: `status` says whether the chip is still sealed. */
OTP_MUST_CHECK bool bq7690x_unseal(struct bq7690x_chip *chip,
                                   const uint8_t keys[BQ7690X_KEYS_SIZE]);

/* Keeps the chip awake, and waits until all its readings are newer than this call. */
OTP_MUST_CHECK bool bq7690x_await_scan(struct bq7690x_chip *chip);

/*
 * Restarts the chip and keeps silent for `watch_us`. Ends the run as "second_master" if something
 * else sends the chip a command meanwhile.
 */
OTP_MUST_CHECK bool bq7690x_require_alone(struct bq7690x_chip *chip, int64_t watch_us);
