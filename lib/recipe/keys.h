/*
 * A recipe's key set, which is stored apart from it: {"fixed": {field: word}}, or {"secret": hex}
 * from which each serial's keys are derived. docs/keys.md has the derivation.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/findings.h"

/*
 * Makes the key set from the keys among `settings`, or from `derivation`, which is a request's
 * "keys" or NULL. Returns a new reference, or NULL if the chip keeps TI's keys or after an error.
 */
json_t *otp_keys_take(const struct otp_part *part, const struct otp_setting *settings,
                      const json_t *derivation, json_t *findings);

enum otp_key_kind {
    OTP_KEYS_NONE,    /* the part has none */
    OTP_KEYS_DEFAULT, /* TI's */
    OTP_KEYS_FIXED,
    OTP_KEYS_DERIVED,
    OTP_KEYS_MISSING, /* the stored key set cannot be read */
};

/* `keys` may be NULL. */
enum otp_key_kind otp_keys_kind(const struct otp_part *part, const json_t *keys);

/* Whether two key sets give a board the same keys. The answer confirms a guess, so guard it. */
bool otp_keys_equal(const json_t *a, const json_t *b);

/* Sets the keys for `serial` in `settings`. `keys` may be NULL. Fails with "keys_missing". */
OTP_MUST_CHECK bool otp_keys_apply(const struct otp_part *part, const json_t *keys,
                                   const char *serial, struct otp_setting *settings,
                                   struct otp_error *error);

/* What a mismatch names in the place of any key field. */
#define OTP_KEYS_FIELD "Keys"

/*
 * Whether a field differs between two copies of the part's memory from the address `start`. All key
 * words differ if one does: reports and traces that told them apart would confirm a guess at one.
 */
bool otp_field_differs(const struct otp_part *part, const struct otp_field *field, const uint8_t *a,
                       const uint8_t *b, uint16_t start);
