/* Which settings are dangerous on a fixture. The checks at import and the flow both go by this. */
#pragma once

#include "lib/bq769x2/image.h"

struct bq769x2_hazards {
    /* A permanent fail that a fixture can trip would fire the fuse, or be burnt into OTP. */
    bool arms;
    /* LOCK_CFG, or SEAL with PERM_SEAL: the chip can never again be read back in full. */
    bool locks;
    /* On the programming supply the chip shuts down too soon after boot to be read back. */
    bool shuts_down;
    /* It does so on a pack-like supply too, because room temperature trips it. */
    bool shuts_down_on_pack;
};

/* `settings` has an entry for each of the part's fields; one that is not set is its preset. */
struct bq769x2_hazards bq769x2_hazards(const struct otp_part *part,
                                       const struct otp_setting *settings);
struct bq769x2_hazards bq769x2_image_hazards(const struct bq769x2_image *image);

/* Whether the programming supply can trip a permanent fail, or one of the two shutdowns. */
bool bq769x2_fixture_trips_permanent_fail(const struct bq769x2_image *image);
bool bq769x2_fixture_is_too_low(const struct bq769x2_image *image);
bool bq769x2_fixture_is_too_warm(const struct bq769x2_image *image);

/* Whether the fixture makes the chip shut itself down in at most this time. */
bool bq769x2_shuts_down_within(const struct bq769x2_image *image, unsigned ms);

/* Whether LOOP_SLOW may let the chip shut down on the fixture before it can be read. */
bool bq769x2_outruns_scan(const struct bq769x2_image *image);

/* The address of a field that the hazards depend on, and that the part's table lacks; or 0. */
uint16_t bq769x2_missing_hazard_field(const struct otp_part *part);

bool bq769x2_seals_for_good(const struct bq769x2_image *image);

/* `target`, but with the few bits that must wait for a second burn still as in `start`. */
struct bq769x2_image bq769x2_first_stage_of(const struct bq769x2_image *target,
                                            const struct bq769x2_image *start);

/*
 * Whether a field must not come into force before the burn, because it could seal, lock, shut
 * down, permanently fail or unpower the board, switch its FETs, or change its link or readings.
 */
bool bq769x2_is_held_back(const struct otp_field *field);
