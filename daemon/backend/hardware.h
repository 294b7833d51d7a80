/*
 * The real devices behind the configured slots. Taking them has two steps, because requesting a
 * line turns it off: a slot whose chip may still be burning is claimed at once, and opened later.
 * Every error's message starts with the place in the configuration file.
 */
#pragma once

#include <stdio.h>

#include "daemon/config/config.h"

struct hardware;

/*
 * Opens and locks every bus, and makes sure that every line exists, is free and is named once.
 * It requests no line and sends nothing. `config` must outlive the result. Fails if there are no
 * slots, and with "bus_busy" if another daemon has one of the buses.
 */
struct hardware *hardware_claim(const struct config *config, struct otp_error *error);

/* Gives a slot's fixture its instruments, which are borrowed. */
void hardware_set_bench(struct hardware *hardware, size_t index, const struct otp_bench *bench);

/*
 * Requests the lines of a slot, counted from 0: every output goes off. `hardware` owns the result,
 * and a second call returns it again. After a failure it may be tried anew. Different slots may
 * be opened from different threads.
 */
const struct otp_fixture *hardware_open_slot(struct hardware *hardware, size_t index,
                                             struct otp_error *error);

/*
 * For a slot's own thread, between attempts: closes each device that has failed or been unplugged,
 * and opens each that is back, with its outputs off. The fixture stays the same. Returns whether it
 * opened any. Call it often: Linux cannot finish removing an I2C adapter that is still open, and
 * until then sees nothing new on that USB hub. It may block for 30 s.
 */
bool hardware_reopen(struct hardware *hardware, size_t index);

/* Turns off the outputs of each slot that was opened, and releases everything. */
void hardware_close(struct hardware *hardware);

/*
 * For --check: writes a line to `report` for each device, with what is wrong with it if anything
 * is, and returns whether all are fit. It drives nothing, and may run beside a running station.
 */
OTP_MUST_CHECK bool hardware_check(const struct config *config, FILE *report);
