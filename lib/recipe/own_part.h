/*
 * A part for which the station has no confirmed table. Its recipe carries one, made from a
 * 16-column export and kept in the recipe's document.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/field.h"

struct otp_own_part {
    struct otp_part part;
    json_t *table; /* the fields' text points into it */
};

/* The family's confirmed part with the most fields, which every other one resembles. */
const struct otp_part *otp_reference_part(const struct otp_family *family);

/* A new entry for a table. */
json_t *otp_table_entry(const struct otp_field *field);

/* Copies `table`. Returns NULL, with "bad_recipe", unless it is a list of such entries. */
struct otp_own_part *otp_own_part_new(const struct otp_part *named, uint16_t device_number,
                                      const json_t *table, struct otp_error *error);
void otp_own_part_free(struct otp_own_part *own);

/* The "device_number" of a recipe's options, as a number or "0x...", or 0 if it has none. */
uint16_t otp_stated_device_number(const json_t *options);
