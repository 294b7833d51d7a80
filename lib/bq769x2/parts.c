#include "lib/bq769x2/family.h"

static const struct otp_field fields_16[] = {
#define CELLS 16
#include "lib/bq769x2/fields.inc"
#undef CELLS
};

static const struct otp_field fields_10[] = {
#define CELLS 10
#include "lib/bq769x2/fields.inc"
#undef CELLS
};

static const struct otp_part bq76952 = {"bq76952", &bq769x2_family, 0x7695,
                                        16,        fields_16,       OTP_COUNT(fields_16)};
static const struct otp_part bq76942 = {"bq76942", &bq769x2_family, 0x7694,
                                        10,        fields_10,       OTP_COUNT(fields_10)};
static const struct otp_part bq76922 = {"bq76922", &bq769x2_family, 0, 5, NULL, 0};
static const struct otp_part bq769142 = {"bq769142", &bq769x2_family, 0, 14, NULL, 0};
static const struct otp_part bq76972 = {"bq76972", &bq769x2_family, 0, 16, NULL, 0};

const struct otp_part *const bq769x2_parts[] = {&bq76952,  &bq76942, &bq76922,
                                                &bq769142, &bq76972, NULL};
