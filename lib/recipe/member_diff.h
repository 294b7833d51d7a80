/*
 * What differs between two recipes apart from their settings. It goes by the members of their
 * documents and knows no list of them, so a new member cannot be left out.
 */
#pragma once

#include "lib/recipe/keys.h"

/* One of the two recipes. */
struct otp_members {
    const json_t *document; /* as otp_recipe_document() gives it */
    enum otp_key_kind keys;
};

/* Of two key sets that are of one kind. */
enum otp_key_match {
    OTP_KEYS_NOT_COMPARED,
    OTP_KEYS_EQUAL,
    OTP_KEYS_UNEQUAL,
};

/*
 * A new {"keys", "rules"}. "keys" is the kind of the keys of `to`. "rules" lists {"member",
 * "before", "after", "items"}, where "items" has {"item", "before", "after"} in words for each part
 * of the member that differs. The member "keys" has the two kinds, and "changed": true, or null if
 * that is not known. `from` is NULL for a blank chip.
 */
json_t *otp_members_diff(const struct otp_members *from, const struct otp_members *to,
                         enum otp_key_match match);
