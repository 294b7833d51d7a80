/* A station's instruments, each slot's bench, and the thread that keeps the outputs off. */
#pragma once

#include <stdio.h>

#include "daemon/config/config.h"

struct instruments;

/* How a simulated instrument is reached in place of its address. Both are borrowed. */
struct instrument_link {
    struct otp_stream *stream;
    struct otp_clock *clock;
};

/*
 * Reads the profiles and checks each slot's roles. It connects to nothing, so a station starts
 * while an instrument is off. An error's message starts with the place in the configuration.
 * `links` is NULL, or has one for each instrument.
 */
struct instruments *instruments_new(const struct config *config,
                                    const struct instrument_link *links, struct otp_error *error);

/* NULL for a slot with no instruments. */
const struct otp_bench *instruments_bench(const struct instruments *instruments, size_t slot);

/* From now on, an output that no slot is using is switched off as soon as it can be reached. */
OTP_MUST_CHECK bool instruments_start(struct instruments *instruments, struct otp_error *error);

/* Adds an alarm for each instrument that is overdue, or whose output may be on. */
void instruments_add_alarms(struct instruments *instruments, json_t *alarms);

void instruments_free(struct instruments *instruments);

/*
 * For --check: writes a line for each instrument, and returns whether all are fit. With
 * `may_connect` it asks each one who it is. Some take only one connection, which a running
 * station needs.
 */
OTP_MUST_CHECK bool instruments_check(const struct config *config, bool may_connect, FILE *report);
