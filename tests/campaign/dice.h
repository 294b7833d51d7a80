/* Chance that a seed decides, the same on every machine. */
#pragma once

#include <jansson.h>

#include "lib/recipe/field.h"

struct dice {
    uint64_t state;
};

/* From 0 to `count` - 1. */
unsigned dice_roll(struct dice *dice, size_t count);

bool dice_percent(struct dice *dice, unsigned percent);

#define dice_pick(dice, array) ((array)[dice_roll(dice, OTP_COUNT(array))])

/* A value within the field's range, as a new JSON number. */
json_t *dice_value(struct dice *dice, const struct otp_field *field);
