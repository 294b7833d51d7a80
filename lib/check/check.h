/*
 * The check of a slot: the measurable part of the first-article checklist, on a spare board. It
 * presents no keys, writes no setting and burns nothing. docs/fixture.md explains each item.
 */
#pragma once

#include "lib/flow/attempt.h"

#define OTP_CHECK_FORMAT 1 /* of the report */

struct otp_check_request {
    unsigned cells; /* the inputs of each chip that the board uses; 0 for all */

    /* Returns why the check should stop, or NULL. It may be NULL. */
    const struct otp_cause *(*should_stop)(void *context);
    void *context;
};

/*
 * Probes the slot as otp_probe() does, and goes on only if that has found the board fit for the
 * programming supply. The report is a probe's, with more members:
 *
 *   format    OTP_CHECK_FORMAT
 *   items     [{name, result, value, unit, message}]; `result` is "pass", "fail" or "not_measured"
 *   settings  lines for the slot's section of the configuration
 *   fixture   {power_on_ms, power_off_ms, pack, wake}: what the slot has now
 *   times     {name: ms}: those that depend on the chip
 */
void otp_check(const struct otp_fixture *fixture, const struct otp_history *history,
               const struct otp_check_request *request, struct otp_result *result);

/*
 * Repeats a saved check on a simulated blank chip of its part, which has the array `behaviours`
 * (may be NULL). `report` also needs "transfers". Returns a new object, or NULL and "bad_report":
 *
 *   part, compared, not_compared   the last two count the report's replies and times
 *   differences                    [{kind, what, chip, model}]; `kind` is "reply" or "time"
 */
json_t *otp_check_replay(const json_t *report, const json_t *behaviours, struct otp_error *error);
