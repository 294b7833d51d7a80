/* BQ76905 and BQ76907, over I2C. They have no OTP that a customer can burn. */
#pragma once

#include "lib/flow/family.h"
#include "lib/flow/option.h"

/*
 * An attempt's deadline: this long, and the slot's times for four starts that each wait five times
 * for silence. The overrun is for the transfers and waits that can follow it.
 */
#define BQ7690X_LIMIT_MS       40000
#define BQ7690X_LIMIT_CYCLES   20
#define BQ7690X_OVERRUN_MS     10000
#define BQ7690X_OVERRUN_CYCLES 2

extern const struct otp_family bq7690x_family;
extern const struct otp_checker bq7690x_checker;

/* Ended by NULL. */
extern const struct otp_part *const bq7690x_parts[];

enum bq7690x_option {
    BQ7690X_OPTION_CELL_MIN,
    BQ7690X_OPTION_CELL_MAX,
    BQ7690X_OPTION_SPREAD_MAX,
    BQ7690X_OPTION_STACK_MIN, /* for both, 0 is the cells' limit times their number */
    BQ7690X_OPTION_STACK_MAX,
    BQ7690X_OPTION_TEMPERATURE_MIN,
    BQ7690X_OPTION_TEMPERATURE_MAX,
    BQ7690X_OPTION_CURRENT_MIN,
    BQ7690X_OPTION_CURRENT_MAX,
    BQ7690X_OPTION_TEST_FETS,
    BQ7690X_OPTION_TEST_BALANCING,
    BQ7690X_OPTION_COUNT,
};

extern const struct otp_option bq7690x_options[BQ7690X_OPTION_COUNT];

int bq7690x_option(const struct otp_recipe *recipe, enum bq7690x_option option);

/* The family's operations. */
void bq7690x_check(const struct otp_draft *draft);
bool bq7690x_is_usable_key(uint16_t word);
void bq7690x_run(struct otp_run *run);
bool bq7690x_probe(struct otp_run *run);
void bq7690x_play(struct otp_run *run, const struct otp_part *part,
                  const struct otp_sequence *sequence);
void bq7690x_export_c(const struct otp_recipe *recipe, struct otp_buffer *source);

/* The part of bq7690x_check() that warns of TI's other rules. */
void bq7690x_check_rules(const struct otp_draft *draft);

/* For people: two operations of the family, and the `explain` of its fields. */
void bq7690x_list_protections(struct otp_sheet *sheet);
enum otp_unnamed bq7690x_unnamed(const struct otp_field *field);
void bq7690x_explain_cells(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_scans(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_current_delay(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_short_circuit(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_watchdog(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_thermistor(const struct otp_value *value, struct otp_buffer *text);
void bq7690x_explain_user_amps(const struct otp_value *value, struct otp_buffer *text);
