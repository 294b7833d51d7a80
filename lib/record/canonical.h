/* JSON as text with no white space, the same in every locale and with every version of Jansson. */
#pragma once

#include <jansson.h>

#include "lib/base/buffer.h"

#define OTP_HASH_SIZE 32

/* Appends the form of RFC 8785, which is the same however the value was spelt or ordered. */
void otp_json_canonical(struct otp_buffer *text, const json_t *value);

/* The SHA-256 of that form. */
void otp_json_hash(const json_t *value, uint8_t hash[OTP_HASH_SIZE]);

/* Appends a form that keeps the order of members, and reals apart from integers. */
void otp_json_compact(struct otp_buffer *text, const json_t *value);

/* Appends the form that a recipe's hash is taken of, which docs/recipes.md defines. */
void otp_json_recipe_form(struct otp_buffer *text, const json_t *value);
