/* A recipe's `options`, for a family whose options are all whole numbers or booleans. */
#pragma once

#include "lib/recipe/recipe.h"

struct otp_option {
    const char *name;
    int preset;
    int min, max;
    bool is_boolean;
};

/* The recipe's value, or the preset where it has none that is valid. */
int otp_option_value(const struct otp_recipe *recipe, const struct otp_option *option);

/* Reports each of the draft's options that is not in `options`, or has a value out of range. */
void otp_options_check(const struct otp_draft *draft, const struct otp_option *options,
                       size_t count);
