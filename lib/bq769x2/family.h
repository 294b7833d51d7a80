/* BQ76952, BQ76942 and their relatives, over I2C or SPI. */
#pragma once

#include "lib/flow/family.h"

extern const struct otp_family bq769x2_family;
extern const struct otp_checker bq769x2_checker;

/* Ended by NULL. */
extern const struct otp_part *const bq769x2_parts[];

/* The family's operations. */
void bq769x2_check(const struct otp_draft *draft);
bool bq769x2_check_unit(const struct otp_unit *unit, struct otp_error *error);
bool bq769x2_is_usable_key(uint16_t word);
bool bq769x2_require_bench(const struct otp_recipe *recipe, const struct otp_bench *bench,
                           struct otp_error *error);
int64_t bq769x2_calibration_ms(const struct otp_recipe *recipe, const struct otp_fixture *fixture);
unsigned bq769x2_part_buses(const struct otp_part *part);
struct otp_recipe_buses bq769x2_recipe_buses(const struct otp_recipe *recipe);
void bq769x2_run(struct otp_run *run);
bool bq769x2_probe(struct otp_run *run);
void bq769x2_play(struct otp_run *run, const struct otp_part *part,
                  const struct otp_sequence *sequence);

/* For people: two operations of the family, and the `explain` of its fields. */
void bq769x2_list_protections(struct otp_sheet *sheet);
enum otp_unnamed bq769x2_unnamed(const struct otp_field *field);
void bq769x2_explain_user_amps(const struct otp_value *value, struct otp_buffer *text);
void bq769x2_explain_override(const struct otp_value *value, struct otp_buffer *text);
