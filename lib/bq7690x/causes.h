/* The ways to end that only a BQ7690x has. */
#pragma once

#include "lib/flow/cause.h"

extern const struct otp_cause bq7690x_cause_configured;
extern const struct otp_cause bq7690x_cause_tested;
extern const struct otp_cause bq7690x_cause_chip_sealed;
extern const struct otp_cause bq7690x_cause_cell_voltage;
extern const struct otp_cause bq7690x_cause_cell_spread;
extern const struct otp_cause bq7690x_cause_stack_voltage;
extern const struct otp_cause bq7690x_cause_stray_current;
extern const struct otp_cause bq7690x_cause_fet_test_failed;
extern const struct otp_cause bq7690x_cause_balancing_test_failed;
extern const struct otp_cause bq7690x_cause_seal_failed;

/* All of the above, ended by NULL. */
extern const struct otp_cause *const bq7690x_causes[];
