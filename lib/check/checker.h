/*
 * What the check of a slot needs from a chip family. `chip` is the family's own state. An operation
 * that returns false has ended the run.
 */
#pragma once

#include "lib/flow/run.h"

/* In a range: the reply to this subcommand or address of data memory, and not a register. */
#define OTP_CHECK_COMMAND(number) (0x10000U | (number))

struct otp_check_range {
    uint32_t first, last;
};

struct otp_checker {
    size_t chip_size;
    unsigned start_ms;  /* from a wake until `ask` can succeed, by the data sheet */
    size_t longest;     /* the data bytes of the flow's longest transfer */
    int min_mv, max_mv; /* of the supply */
    int margin_mv;      /* that the reading must keep from both */
    const struct otp_check_range *varying; /* what differs between good chips; ended by {0} */

    /* Takes over the chip that the probe has left powered. It may end the run as "not_spare". */
    bool (*attach)(void *chip, struct otp_run *run);

    /* The flow's own. The second says whether the chip still has what `mark_ram` left. */
    bool (*power_off)(void *chip);
    bool (*power_on)(void *chip, bool *kept_ram);

    /* Changes something that only a loss of power undoes. NULL if being awake is that. */
    bool (*mark_ram)(void *chip);

    /* Reads something once, after a wake if that goes over the bus. A NACK may be repeated. */
    enum otp_bus_status (*ask)(void *chip);

    /* One try each, which never ends the run. The word does not change by itself. */
    enum otp_bus_status (*read_constant)(void *chip, uint16_t *word);
    enum otp_bus_status (*transfer)(void *chip, size_t length);

    /* Only reads, from a chip that has just got its supply. NULL if that would show nothing. */
    bool (*watch)(void *chip, int64_t watch_us, bool *is_alone);
};

extern const struct otp_cause otp_cause_not_spare;
