/* What the campaign needs to know of a chip family. Each has one file here. */
#pragma once

#include "lib/recipe/unit.h"
#include "tests/campaign/dice.h"

struct campaign_family {
    const char *name;
    unsigned transfers; /* about as many as a long attempt has */

    /*
     * A body of POST /recipes, less its name. `earlier` is NULL, or the recipe that the board was
     * made for. One that the import refuses is drawn again, and every consent is given.
     */
    json_t *(*recipe)(struct dice *dice, const json_t *earlier);

    /* Adds to the description of a sound board for that recipe, such as its variant. May be NULL.
     */
    void (*board)(struct dice *dice, const json_t *recipe, json_t *description);

    /* The member of a device's truth that must hold the settings after a pass. */
    const char *settings;

    /* Faults with which the chip itself stores only a part of what it was given. Ended by NULL. */
    const char *const *spoilers;

    /* Whether a burn may leave this field for a second stage. May be NULL. */
    bool (*may_wait)(const struct otp_field *field);
};

extern const struct campaign_family campaign_bq769x2;
