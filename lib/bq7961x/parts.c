#include "lib/bq7961x/family.h"
#include "lib/bq7961x/registers.h"

static const struct otp_field fields_1x[BQ7961X_IMAGE_SIZE] = {
#define CURRENT_SENSE 0
#include "lib/bq7961x/fields.inc"
#undef CURRENT_SENSE
};

static const struct otp_field fields_5x[BQ7961X_IMAGE_SIZE] = {
#define CURRENT_SENSE 1
#include "lib/bq7961x/fields.inc" /* NOLINT(readability-duplicate-include) */
#undef CURRENT_SENSE
};

#define PART(name, part_id, cells, fields)                                                         \
    &(const struct otp_part)                                                                       \
    {                                                                                              \
        name, &bq7961x_family, part_id, cells, fields, OTP_COUNT(fields)                           \
    }

const struct otp_part *const bq7961x_parts[] = {
    PART("bq79612", 0x02, 12, fields_1x),
    PART("bq79614", 0x01, 14, fields_1x),
    PART("bq79616", 0x21, 16, fields_1x),
    PART("bq79652", 0x06, 12, fields_5x),
    PART("bq79654", 0x05, 14, fields_5x),
    PART("bq79656", 0x04, 16, fields_5x),
    NULL,
};
