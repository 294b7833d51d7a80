/* The ways to end that only a BQ7961x has. */
#pragma once

#include "lib/flow/cause.h"

extern const struct otp_cause bq7961x_cause_chain_too_short;
extern const struct otp_cause bq7961x_cause_chain_too_long;
extern const struct otp_cause bq7961x_cause_test_mode;
extern const struct otp_cause bq7961x_cause_power_fault;
extern const struct otp_cause bq7961x_cause_factory_otp_fault;
extern const struct otp_cause bq7961x_cause_otp_load_error;
extern const struct otp_cause bq7961x_cause_page_spoilt;
extern const struct otp_cause bq7961x_cause_no_free_page;
extern const struct otp_cause bq7961x_cause_crc_mismatch;
extern const struct otp_cause bq7961x_cause_unlock_refused;
extern const struct otp_cause bq7961x_cause_prog_go_lost;
extern const struct otp_cause bq7961x_cause_voltage_test_failed;
extern const struct otp_cause bq7961x_cause_burn_too_hot;
extern const struct otp_cause bq7961x_cause_prog_error;
extern const struct otp_cause bq7961x_cause_burn_undervoltage;
extern const struct otp_cause bq7961x_cause_burn_overvoltage;

/* All of the above, ended by NULL. */
extern const struct otp_cause *const bq7961x_causes[];
