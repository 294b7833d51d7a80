/* The ways to end that only this family has. */
#pragma once

#include "lib/flow/cause.h"

extern const struct otp_cause bq769x2_cause_programmed_unverified;
extern const struct otp_cause bq769x2_cause_wrong_variant;
extern const struct otp_cause bq769x2_cause_permanent_fail;
extern const struct otp_cause bq769x2_cause_otp_corrupt;
extern const struct otp_cause bq769x2_cause_keys_refused;
extern const struct otp_cause bq769x2_cause_chip_locked;
extern const struct otp_cause bq769x2_cause_chip_armed;
extern const struct otp_cause bq769x2_cause_may_be_armed;
extern const struct otp_cause bq769x2_cause_unsafe_rework;
extern const struct otp_cause bq769x2_cause_config_update_refused;
extern const struct otp_cause bq769x2_cause_otp_blocked;
extern const struct otp_cause bq769x2_cause_otp_locked;
extern const struct otp_cause bq769x2_cause_no_signature_slot;
extern const struct otp_cause bq769x2_cause_no_flips_left;
extern const struct otp_cause bq769x2_cause_no_valid_result;
extern const struct otp_cause bq769x2_cause_otp_write_refused;
extern const struct otp_cause bq769x2_cause_otp_write_lost;
extern const struct otp_cause bq769x2_cause_not_sealed;
extern const struct otp_cause bq769x2_cause_shutdown_pending;
extern const struct otp_cause bq769x2_cause_calibration_out_of_limits;
extern const struct otp_cause bq769x2_cause_calibration_check_failed;
extern const struct otp_cause bq769x2_cause_stored_calibration_wrong;
extern const struct otp_cause bq769x2_cause_not_calibrated;
extern const struct otp_cause bq769x2_cause_calibration_unproven;
extern const struct otp_cause bq769x2_cause_new_link_failed;

/* All of the above, ended by NULL. */
extern const struct otp_cause *const bq769x2_causes[];
