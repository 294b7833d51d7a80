/* A recipe made particular to one board: its keys, its own settings and its per-unit data. */
#pragma once

#include "lib/recipe/recipe.h"
#include "lib/recipe/serial.h"

#define OTP_UNIT_DATA_LIMIT 32

/* What a job says of one unit. All but `serial` may be NULL. */
struct otp_unit_request {
    const char *serial;
    const char *lot;
    int64_t unix_ms;        /* the time for a "date" piece */
    const json_t *settings; /* values for the recipe's unit_fields */
    const char *data;       /* hex, for a "data" piece */
};

struct otp_unit {
    const struct otp_recipe *recipe; /* borrowed */
    char *serial;
    struct otp_setting *settings; /* one for each of the part's fields, keys included */
    bool has_data;
    uint8_t data[OTP_UNIT_DATA_LIMIT]; /* the family's unit_data_size bytes count */
};

/* What a recipe's unit_fields allow for one field, as stored. */
struct otp_limits {
    double min, max;
    bool is_optional;
};

/* False if a job cannot set the field, or if its limits are faulty. */
bool otp_unit_limits(const struct otp_recipe *recipe, const struct otp_field *field,
                     struct otp_limits *limits);

/*
 * A new copy of a unit's settings, under the fields' keys; or NULL with "bad_request". `known` may
 * be NULL, or an object in which the calls for one recipe keep the names that they have looked up.
 */
json_t *otp_unit_settings_by_key(const struct otp_recipe *recipe, const json_t *settings,
                                 json_t *known, struct otp_error *error);

/* Reports each fault in the recipe's manu_data, unit_fields and serial_pattern. */
void otp_unit_rules_check(const struct otp_recipe *recipe, json_t *findings);

/*
 * `keys` is the import's key set, or NULL. Returns NULL, with "bad_request" and the member at
 * fault, if the request does not suit the recipe; so this also serves to check a job.
 */
struct otp_unit *otp_unit_new(const struct otp_recipe *recipe, const json_t *keys,
                              const struct otp_unit_request *request, struct otp_error *error);

/* Wipes the keys. */
void otp_unit_free(struct otp_unit *unit);

/* Whose per-unit data a chip holds. Only the serial and the CRC count: lot and date may differ. */
enum otp_owner {
    OTP_OWNER_NOBODY,  /* all zeros */
    OTP_OWNER_THIS,    /* this unit's serial, and a right CRC if the layout has one */
    OTP_OWNER_OTHER,   /* another serial */
    OTP_OWNER_UNNAMED, /* data, but the recipe lays out no serial; its CRC, if any, is right */
    OTP_OWNER_DAMAGED, /* a wrong CRC */
};

/* For OTP_OWNER_OTHER, `serial` receives the one found, as printable text. */
enum otp_owner otp_unit_data_owner(const struct otp_unit *unit, const uint8_t *found,
                                   char serial[OTP_SERIAL_LIMIT + 1]);
