/* The checks that the families share: TI's rules as rows of a table, and a few that need code. */
#pragma once

#include "lib/recipe/recipe.h"

enum otp_test {
    OTP_TEST_NOTHING, /* ends a rule's conditions */
    OTP_TEST_EQUAL,
    OTP_TEST_UNEQUAL,
    OTP_TEST_ABOVE,
    OTP_TEST_NAMED,       /* the recipe sets the field */
    OTP_TEST_CHANGED,     /* from a blank chip's value */
    OTP_TEST_BELOW_FIELD, /* `value` is the other field's address */
    OTP_TEST_UP_TO_FIELD,
};

/* On the bits `mask` of the whole number at `address`. It is false if the part lacks the field. */
struct otp_condition {
    enum otp_test test;
    uint16_t address;
    int mask, value;
};

/* clang-format off */
#define OTP_ALL                          (-1)
#define OTP_IS(address, mask, value)     {OTP_TEST_EQUAL, address, mask, value}
#define OTP_IS_NOT(address, mask, value) {OTP_TEST_UNEQUAL, address, mask, value}
#define OTP_ABOVE(address, mask, value)  {OTP_TEST_ABOVE, address, mask, value}
#define OTP_ANY(address, mask)           OTP_IS_NOT(address, mask, 0)
#define OTP_NONE(address, mask)          OTP_IS(address, mask, 0)
#define OTP_NAMED(address)               {OTP_TEST_NAMED, address, OTP_ALL, 0}
#define OTP_CHANGED(address)             {OTP_TEST_CHANGED, address, OTP_ALL, 0}
#define OTP_BELOW(address, other)        {OTP_TEST_BELOW_FIELD, address, OTP_ALL, other}
#define OTP_UP_TO(address, other)        {OTP_TEST_UP_TO_FIELD, address, OTP_ALL, other}
/* clang-format on */

/* It is broken if all its conditions hold. The finding is on the field of the first. */
struct otp_rule {
    const char *code, *section;
    struct otp_condition when[4];
    const char *message;
};

/* Reports each rule that is broken, with its section of TI's `document`. */
void otp_rules_check(const struct otp_draft *draft, enum otp_severity severity,
                     const char *document, const struct otp_rule *rules, size_t count);

/* The whole number at this address in the draft, or 0 if the part has no field there. */
int otp_draft_at(const struct otp_draft *draft, uint16_t address);

/* Whether each field is left out, or has its preset. */
bool otp_draft_has_presets(const struct otp_draft *draft);

/* For a draft whose settings are a blank chip's: reports that, unless each unit adds something. */
void otp_report_blank_settings(const struct otp_draft *draft);

/*
 * Reports the bits of `enabled` that some of the fields `actions` have, by name, but that none of
 * them sets. The list ends with 0.
 */
void otp_check_fet_actions(const struct otp_draft *draft, uint16_t enabled, const uint16_t *actions,
                           const char *source);

/* Beyond these, no lithium chemistry survives. */
#define OTP_CELL_MIN_MV 1400
#define OTP_CELL_MAX_MV 4600
