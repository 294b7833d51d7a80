/* Names and units as people and spreadsheets pass them on. */
#pragma once

#include "lib/recipe/field.h"

/* An ASCII letter or digit, in lower case whatever the locale; or 0 for any other byte. */
static inline char otp_name_char(char c)
{
    if (c >= 'A' && c <= 'Z')
        return (char)(c - 'A' + 'a');
    return (char)((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') ? c : 0);
}

/* Only the ASCII letters and digits, in lower case whatever the locale. The caller frees it. */
char *otp_name_fold(const char *name);

/* Finds a part's fields by key, in any letter case and with any blanks. */
struct otp_names {
    const struct otp_part *part;
    json_t *positions; /* by folded key */
};

void otp_names_init(struct otp_names *index, const struct otp_part *part);
void otp_names_release(struct otp_names *index);

/* Both may return NULL. The second is for "did you mean". */
const struct otp_field *otp_name_find(const struct otp_names *index, const char *key);
const struct otp_field *otp_name_nearest(const struct otp_names *index, const char *key);

/*
 * A short copy of a user's text that is safe in a message: whatever may be a key is starred. With a
 * `part`, its addresses and the words of its fields' names are known not to be keys.
 */
char *otp_name_mask_keys(const struct otp_part *part, const char *text);

/* Whether a Display Units cell can be the field's unit, with its symbol lost or garbled. */
bool otp_unit_matches(const struct otp_field *field, const char *cell);
