/*
 * The chip in a slot: what is known of it since it was last powered, and what can be done to it
 * without burning. A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq769x2/image.h"
#include "lib/bq769x2/mailbox.h"
#include "lib/bq769x2/protocol.h"
#include "lib/bq769x2/variant.h"
#include "lib/flow/cells.h"

/* One hint for each of the recipe, the serial's earlier recipe and a blank chip. */
#define BQ769X2_HINT_LIMIT 3

struct bq769x2_chip {
    struct bqlink_link link;

    /* The links and keys to try, likeliest first. */
    struct {
        enum otp_bus bus;
        uint8_t address;
        uint8_t keys[BQ769X2_KEYS_SIZE];
    } hints[BQ769X2_HINT_LIMIT];
    size_t hint_count;
    size_t next_hint;      /* whose address is asked first */
    enum otp_bus boot_bus; /* where the chip is looked for first, at its next start */
    bool has_answered;     /* at any start in this run */
    bool left_spi;         /* an earlier burn was to give pins of SPI to other uses */

    bool scans_slowly;  /* it should have 16 cells, so there is no use in asking early */
    bool was_powered;   /* it may still hold charge */
    int64_t timeout_us; /* how long the latest time-out took; 0 if the bus had its pull-ups */
    bool is_hurried;    /* it may shut down before that scan ends, so do not wait for it */
    bool was_seen_starting, has_scanned;

    enum bq769x2_security woke, security;
    const uint8_t *unsealed_by; /* the pair among the hints that did it, or NULL */
    bool in_config;
    int stack_mv;
    double celsius;
    struct otp_cells cells;

    bool has_versions; /* they are in the report */
    uint32_t
        checked_value; /* what the latest check outside data memory found, to compare failures */
};

void bq769x2_chip_init(struct bq769x2_chip *chip, struct otp_run *run);

/* The chip may have booted from this image, and be a variant that ships with that bus. */
void bq769x2_chip_hint(struct bq769x2_chip *chip, const struct bq769x2_image *image,
                       enum otp_bus factory_bus);

/* power.c */

/* Opens the relays, and requires the board to be silent. */
OTP_MUST_CHECK bool bq769x2_power_off(struct bq769x2_chip *chip);

/*
 * Powers and wakes the board, finds its bus, address and CRC mode by reading, and waits for its
 * first full scan. It must show that it has just loaded its RAM from OTP.
 */
OTP_MUST_CHECK bool bq769x2_power_on(struct bq769x2_chip *chip, enum otp_supply supply);

/* Finds a running chip that has been told to swap to this link. */
OTP_MUST_CHECK bool bq769x2_reconnect(struct bq769x2_chip *chip, enum otp_bus bus, uint8_t address);

/* chip.c */

OTP_MUST_CHECK bool bq769x2_read_word(struct bq769x2_chip *chip, enum bq769x2_subcommand subcommand,
                                      uint16_t *word);

/* Notes the link, the security state and the versions in the report. */
OTP_MUST_CHECK bool bq769x2_note_identity(struct bq769x2_chip *chip, uint16_t device_number);

/* Records the permanent-fail flags, and refuses those that no fixture explains. */
OTP_MUST_CHECK bool bq769x2_check_faults(struct bq769x2_chip *chip);

/* In SLEEP the readings refresh only every five seconds. */
OTP_MUST_CHECK bool bq769x2_disable_sleep(struct bq769x2_chip *chip);

/* Opens the chip as far as the hints allow. See chip->security for how far that is. */
OTP_MUST_CHECK bool bq769x2_unlock(struct bq769x2_chip *chip);

OTP_MUST_CHECK bool bq769x2_enter_config(struct bq769x2_chip *chip);
OTP_MUST_CHECK bool bq769x2_leave_config(struct bq769x2_chip *chip);

/* Sleeps. In a slot with no hold line, it looks out for another master meanwhile. */
OTP_MUST_CHECK bool bq769x2_pause_outside_config(struct bqlink_link *link, int64_t duration_us);

/* Waits for a scan that began after CONFIG_UPDATE was left. A reset meanwhile ends the run. */
OTP_MUST_CHECK bool bq769x2_await_scan(struct bq769x2_chip *chip);

/* Requires the chip to be in CONFIG_UPDATE still, which a reset would have ended. */
OTP_MUST_CHECK bool bq769x2_still_in_config(struct bq769x2_chip *chip, uint16_t *status);

/* Requires that nobody has used the chip since it started, so that its RAM stands for its OTP. */
OTP_MUST_CHECK bool bq769x2_require_untouched(struct bq769x2_chip *chip);

/* Reads the 32-byte block that holds `address`, or all of data memory. */
OTP_MUST_CHECK bool bq769x2_read_block(struct bq769x2_chip *chip, struct bq769x2_image *image,
                                       uint16_t address);
OTP_MUST_CHECK bool bq769x2_read_memory(struct bq769x2_chip *chip, struct bq769x2_image *image);
OTP_MUST_CHECK bool bq769x2_read_manu_data(struct bq769x2_chip *chip, struct bq769x2_image *image);

/* Writes the fields in which `wanted` differs from `ram`, neighbours in one block, and no more. */
OTP_MUST_CHECK bool bq769x2_write_changes(struct bq769x2_chip *chip,
                                          const struct bq769x2_image *ram,
                                          const struct bq769x2_image *wanted);

/* measure.c */

/* Records stack voltage and die temperature, which freeze in CONFIG_UPDATE. `ram` has the scale. */
OTP_MUST_CHECK bool bq769x2_measure(struct bq769x2_chip *chip, const struct bq769x2_image *ram);

/* Records each cell input, after bq769x2_measure(). `wanted` says which the board uses. */
OTP_MUST_CHECK bool bq769x2_measure_cells(struct bq769x2_chip *chip,
                                          const struct bq769x2_image *ram,
                                          const struct bq769x2_image *wanted);

/* Requires the cell inputs to be within the recipe's limits, and their sum to confirm the stack. */
OTP_MUST_CHECK bool bq769x2_require_cells(struct bq769x2_chip *chip);

/* Requires the latest measurement to be within the limits for a burn. */
OTP_MUST_CHECK bool bq769x2_require_conditions(struct bq769x2_chip *chip);
