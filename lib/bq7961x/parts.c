#include "lib/bq7961x/family.h"

static const struct otp_field fields[] = {
#include "lib/bq7961x/fields.inc"
};

static const struct otp_part bq79612 = {"bq79612", &bq7961x_family, 0x02,
                                        12,        fields,          OTP_COUNT(fields)};
static const struct otp_part bq79614 = {"bq79614", &bq7961x_family, 0x01,
                                        14,        fields,          OTP_COUNT(fields)};
static const struct otp_part bq79616 = {"bq79616", &bq7961x_family, 0x21,
                                        16,        fields,          OTP_COUNT(fields)};
static const struct otp_part bq79652 = {"bq79652", &bq7961x_family, 0x06,
                                        12,        fields,          OTP_COUNT(fields)};
static const struct otp_part bq79654 = {"bq79654", &bq7961x_family, 0x05,
                                        14,        fields,          OTP_COUNT(fields)};
static const struct otp_part bq79656 = {"bq79656", &bq7961x_family, 0x04,
                                        16,        fields,          OTP_COUNT(fields)};

const struct otp_part *const bq7961x_parts[] = {&bq79612, &bq79614, &bq79616, &bq79652,
                                                &bq79654, &bq79656, NULL};
