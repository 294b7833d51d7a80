/*
 * A board's own microcontroller: a second master on the chip's I2C bus. The chip's regulator feeds
 * it, so it starts again whenever the chip does. It is plain data, and keeps the board's time.
 */
#pragma once

#include "lib/sim/board.h"

#define SIM_FIRMWARE_WRITE_LIMIT 320

struct sim_microcontroller {
    bool fitted;
    int start_ms, period_ms, subcommand;
    unsigned write_count;
    struct sim_firmware_write {
        uint16_t address;
        uint8_t size, bytes[4];
    } writes[SIM_FIRMWARE_WRITE_LIMIT];

    int64_t released_us; /* when the hold line last let go of it; SIM_NEVER while it is held */
    int64_t started_us;  /* SIM_NEVER while it does not run */
    int64_t due_us;      /* of its next transfer */
    unsigned step;
};

/* Reads the "microcontroller" of a board's description, if any. Fails with "bad_request". */
OTP_MUST_CHECK bool sim_microcontroller_read(const json_t *description,
                                             struct sim_microcontroller *mcu,
                                             struct otp_error *error);

/* Makes the transfers that are due by `until_us`, and advances the board to the last of them. */
void sim_microcontroller_run(struct sim_microcontroller *mcu, struct sim_board *board,
                             const struct sim_model *model, int64_t until_us);
