#include "lib/bq7690x/family.h"

static const struct otp_field fields_5[] = {
#define CELLS 5
#include "lib/bq7690x/fields.inc"
#undef CELLS
};

static const struct otp_field fields_7[] = {
#define CELLS 7
#include "lib/bq7690x/fields.inc" /* NOLINT(readability-duplicate-include) */
#undef CELLS
};

const struct otp_part *const bq7690x_parts[] = {
    &(const struct otp_part){"bq76905", &bq7690x_family, 0x7605, 5, fields_5, OTP_COUNT(fields_5)},
    &(const struct otp_part){"bq76907", &bq7690x_family, 0x7607, 7, fields_7, OTP_COUNT(fields_7)},
    NULL,
};
