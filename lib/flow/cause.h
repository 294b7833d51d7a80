/* The ways in which an attempt ends. Each family adds its own to these. */
#pragma once

#include "lib/base/base.h"

enum otp_verdict {
    OTP_VERDICT_PASS,
    OTP_VERDICT_FAIL,  /* the board is at fault */
    OTP_VERDICT_ERROR, /* the station or the fixture is, or nobody can tell */
    OTP_VERDICT_ABORTED,
};

struct otp_cause {
    const char *code; /* stable, and unique among all families */
    enum otp_verdict verdict;
    bool fixture;       /* counts towards taking the slot out of service */
    const char *advice; /* what the operator does next */
};

const char *otp_verdict_name(enum otp_verdict verdict);
OTP_MUST_CHECK bool otp_verdict_parse(const char *name, enum otp_verdict *verdict);

extern const struct otp_cause otp_cause_programmed;
extern const struct otp_cause otp_cause_already_programmed;
extern const struct otp_cause otp_cause_nothing_to_burn;
extern const struct otp_cause otp_cause_verified;
extern const struct otp_cause otp_cause_dry_run_ok;
extern const struct otp_cause otp_cause_chip_found;
extern const struct otp_cause otp_cause_no_answer;
extern const struct otp_cause otp_cause_powered_when_off;
extern const struct otp_cause otp_cause_no_reload;
extern const struct otp_cause otp_cause_bus_error;
extern const struct otp_cause otp_cause_bus_stuck;
extern const struct otp_cause otp_cause_adapter_fault;
extern const struct otp_cause otp_cause_line_fault;
extern const struct otp_cause otp_cause_chip_timeout;
extern const struct otp_cause otp_cause_chip_reset;
extern const struct otp_cause otp_cause_low_voltage;
extern const struct otp_cause otp_cause_high_voltage;
extern const struct otp_cause otp_cause_too_hot;
extern const struct otp_cause otp_cause_too_cold;
extern const struct otp_cause otp_cause_wrong_part;
extern const struct otp_cause otp_cause_wrong_serial;
extern const struct otp_cause otp_cause_duplicate_serial;
extern const struct otp_cause otp_cause_unit_data_damaged;
extern const struct otp_cause otp_cause_other_image;
extern const struct otp_cause otp_cause_not_programmed;
extern const struct otp_cause otp_cause_write_mismatch;
extern const struct otp_cause otp_cause_verify_mismatch;
extern const struct otp_cause otp_cause_burn_not_stored;
extern const struct otp_cause otp_cause_burned_not_verified;
extern const struct otp_cause otp_cause_wrong_bus;
extern const struct otp_cause otp_cause_storage_failed;
extern const struct otp_cause otp_cause_interrupted;
extern const struct otp_cause otp_cause_board_removed;
extern const struct otp_cause otp_cause_cancelled;
extern const struct otp_cause otp_cause_slot_disabled;
extern const struct otp_cause otp_cause_serial_held;
extern const struct otp_cause otp_cause_station_stopping;
extern const struct otp_cause otp_cause_second_master;
extern const struct otp_cause otp_cause_took_too_long;
extern const struct otp_cause otp_cause_bad_cell_tap;
extern const struct otp_cause otp_cause_stack_mismatch;
extern const struct otp_cause otp_cause_no_instrument;
extern const struct otp_cause otp_cause_instrument_overdue;
extern const struct otp_cause otp_cause_instrument_limit;
extern const struct otp_cause otp_cause_reference_too_coarse;
extern const struct otp_cause otp_cause_instrument_failed;
extern const struct otp_cause otp_cause_unsteady_reading;

/* All of the above, ended by NULL. */
extern const struct otp_cause *const otp_common_causes[];
