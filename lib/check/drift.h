/*
 * Notices a slot that differs from the other slots, board after board, as it does when a pin wears.
 * It compares boards that ran at about the same time, so a change of lot or of the common supply
 * raises nothing. docs/quality.md has the rules, and how well they do. It is not thread-safe.
 */
#pragma once

#include <jansson.h>

#include "lib/flow/cause.h"

#define OTP_DRIFT_DEFAULT_MV 150

/* It forgets a slot that has had none of so many boards. Earlier boards need not be added. */
#define OTP_DRIFT_MEMORY 4096

/* A board's first attempt. */
struct otp_drift_board {
    const char *slot;
    const char *kind;              /* only boards of one kind are compared: recipe and mode */
    const struct otp_cause *cause; /* may be NULL */
    double supply_mv;              /* NAN if not measured */
    double retries;                /* likewise */
};

struct otp_drift;

/* `limit_mv` is how far a slot's supply may be from the others'. 0 does not watch the supply. */
struct otp_drift *otp_drift_new(unsigned limit_mv);
void otp_drift_free(struct otp_drift *drift);

void otp_drift_add(struct otp_drift *drift, const struct otp_drift_board *board);

/* The warnings in force, as a new array of {"code", "severity", "message", "slot"}. */
json_t *otp_drift_warnings(const struct otp_drift *drift);
