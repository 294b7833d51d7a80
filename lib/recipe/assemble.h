/* What importing a recipe and loading one have in common. Only lib/recipe uses it. */
#pragma once

#include "lib/recipe/recipe.h"

/* A new map from key to stored number, without the keys. */
json_t *otp_settings_json(const struct otp_part *part, const struct otp_setting *settings);

/*
 * Copies `settings`, less the keys, and the rest from `members`: a request or a document. Takes
 * over `own`, which holds `part` or is NULL.
 */
struct otp_recipe *otp_recipe_assemble(const struct otp_part *part, struct otp_own_part *own,
                                       const struct otp_setting *settings, const json_t *members);
