/*
 * A field as engineers name it: by its key, its address, TI's macro, or any words that fit no other
 * field. Wherever a user names a field, but for the rows of a .gg.csv, this finds it.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/field.h"

/*
 * NULL, with "unknown_field" or "ambiguous_field". `is_loose`, which may be NULL, tells whether the
 * name is shortened or reordered, so that the user should see what it was taken for.
 */
const struct otp_field *otp_field_named(const struct otp_part *part, const char *name,
                                        bool *is_loose, struct otp_error *error);

/*
 * The same in several parts, for a search of their records. A name that they take for different
 * keys is ambiguous. `error` must not be NULL.
 */
const struct otp_field *otp_field_named_in_any(const struct otp_part *const *parts, size_t count,
                                               const char *name, struct otp_error *error);
