/* What the files that check a BQ769x2 recipe share. bq769x2_check() calls each of their functions.
 */
#pragma once

#include "lib/bq769x2/variant.h"

struct bq769x2_review {
    const struct otp_draft *draft;
    const struct otp_part *part;
    const struct bq769x2_variant *variant; /* or NULL */
    struct bq769x2_image image;            /* the recipe, on a blank chip of that variant */
};

/* Adds a finding on the field at `address`. */
#define report(review, severity, code, address, ...)                                               \
    otp_draft_report((review)->draft, severity, code, otp_part_field_at((review)->part, address),  \
                     __VA_ARGS__)

static inline unsigned byte_at(const struct bq769x2_review *review, uint16_t address)
{
    return bq769x2_image_byte(&review->image, address);
}

static inline bool is_set(const struct bq769x2_review *review, uint16_t address)
{
    const struct otp_field *field = otp_part_field_at(review->part, address);

    return field && review->draft->settings[field - review->part->fields].set;
}

/* The variant, the bus and the regulators. */
void bq769x2_check_link(const struct bq769x2_review *review);

/* The keys, the seal and the locks. */
void bq769x2_check_security(const struct bq769x2_review *review);

/* What a burnt chip does on the fixture, and what must wait for a second burn. */
void bq769x2_check_fixture(const struct bq769x2_review *review);

/* Thresholds that make no sense together; the pins; TI's other rules. */
void bq769x2_check_protections(const struct otp_draft *draft);
void bq769x2_check_pins(const struct otp_draft *draft);
void bq769x2_check_rules(const struct otp_draft *draft);
