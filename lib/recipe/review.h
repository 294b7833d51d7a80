/* All the checks of a recipe that has been read: at its import, and again whenever it is shown. */
#pragma once

#include "lib/recipe/recipe.h"

/* Adds the findings of the draft, and those that a job could cause within its unit_fields. */
void otp_draft_review(const struct otp_draft *draft);

/*
 * A new list of the findings that a stored recipe would get today. `earlier` are those of its
 * import, which alone saw its file. `keys` is its key set, or NULL; with `has_keys`, NULL means
 * that the set cannot be read.
 */
json_t *otp_recipe_review(const struct otp_recipe *recipe, bool has_keys, const json_t *keys,
                          const json_t *earlier);
