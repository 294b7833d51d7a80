/* What to put in a chip. A recipe never changes once it is made, so threads may share it. */
#pragma once

#include "lib/base/error.h"
#include "lib/recipe/findings.h"

#define OTP_RECIPE_FILE_LIMIT ((size_t)1024 * 1024)

struct otp_own_part;

struct otp_recipe {
    const struct otp_part *part;
    char *variant;                 /* the orderable part, or NULL */
    struct otp_setting *settings;  /* one for each of the part's fields; keys are never set */
    json_t *options;               /* an object that only the family understands */
    json_t *manu_data;             /* the layout of the per-unit data, or NULL */
    json_t *unit_fields;           /* {"key": {"min", "max"}} that a unit may set, or NULL */
    char *serial_pattern;          /* or NULL */
    char hash[65];                 /* SHA-256 of the document, in hex */
    struct otp_own_part *own_part; /* holds `part`, if the recipe's file supplied its table */
    json_t *product;               /* {"gtin"?: [...], "part_number"?: [...]}, or NULL */
    json_t *calibration;           /* an object that only the family understands, or NULL */
};

/* All that an import gives. The caller releases it with otp_import_release(). */
struct otp_import {
    struct otp_recipe *recipe; /* NULL if a finding is an error */
    json_t *settings;          /* what could be read, less the keys, even after an error */
    json_t *findings;
    json_t *keys; /* the key set, to be stored apart; NULL if the chip keeps TI's keys */
};

/*
 * Reads and checks a recipe. `request` is the body of POST /recipes less "name"; `file`, which may
 * be NULL, stands in for its "gg_csv". Returns false, with "bad_request" or "too_large" and the
 * member at fault, only if the request has the wrong shape. All else is a finding.
 */
OTP_MUST_CHECK bool otp_recipe_import(const json_t *request, const uint8_t *file, size_t file_size,
                                      struct otp_import *import, struct otp_error *error);
void otp_import_release(struct otp_import *import);

/*
 * The document that is stored and shown, a new reference: {"part", "variant", "settings",
 * "options", "manu_data", "unit_fields", "serial_pattern", "product"?, "calibration"?} and what
 * else loading it needs.
 */
json_t *otp_recipe_document(const struct otp_recipe *recipe);

/* The reverse, without the checks: a recipe that was approved stays usable. NULL on failure. */
struct otp_recipe *otp_recipe_load(const json_t *document, struct otp_error *error);

void otp_recipe_free(struct otp_recipe *recipe);

/* A recipe on its way in, as its family's checks see it. */
struct otp_draft {
    const struct otp_recipe *recipe;
    const struct otp_setting *settings; /* the recipe's, with its fixed keys */
    const unsigned *lines;              /* the file's line for each field, or 0 */
    bool derived_keys;
    json_t *findings;
    bool is_unit; /* `settings` has values that a job could give for the unit_fields */
};

/* The field's value in the draft, or else its preset. */
double otp_draft_value(const struct otp_draft *draft, const struct otp_field *field);

/* Adds a finding with the line of `field`, which may be NULL. */
void otp_draft_report(const struct otp_draft *draft, enum otp_severity severity, const char *code,
                      const struct otp_field *field, const char *format, ...) OTP_PRINTF(5, 6);
