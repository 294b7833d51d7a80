/* The checks on a recipe at import, and on a unit's own settings. */
#pragma once

#include "lib/recipe/unit.h"

/* As struct otp_family describes them. */
void bq769x2_check(const struct otp_draft *draft);
bool bq769x2_check_unit(const struct otp_unit *unit, struct otp_error *error);
bool bq769x2_is_usable_key(uint16_t word);

/* Warns of thresholds that make no sense together. bq769x2_check() calls it. */
void bq769x2_check_protections(const struct otp_draft *draft);
