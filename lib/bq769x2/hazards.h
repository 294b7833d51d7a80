/*
 * Which settings are dangerous on a fixture. The checks at import and the flow both judge by this.
 * `settings` has one entry for each of the part's fields; one that is not set counts as its preset.
 */
#pragma once

#include "lib/recipe/field.h"

struct bq769x2_hazards {
    /* A permanent fail that a fixture can trip would fire the fuse, or be burnt into OTP. */
    bool arms;
    /* LOCK_CFG, or SEAL with PERM_SEAL: the chip can never again be read back in full. */
    bool locks;
    /* On the programming supply the chip shuts down too soon after boot to be read back. */
    bool shuts_down;
};

struct bq769x2_hazards bq769x2_hazards(const struct otp_part *part,
                                       const struct otp_setting *settings);

/*
 * Copies `settings` to `first`, less the few bits that have to wait for a second burn. The two
 * are equal where one burn is enough.
 */
void bq769x2_first_stage(const struct otp_part *part, const struct otp_setting *settings,
                         struct otp_setting *first);
