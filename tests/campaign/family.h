/* What the campaign needs to know of a chip family. Each has one file here. */
#pragma once

#include "lib/flow/attempt.h"
#include "tests/campaign/dice.h"

struct evidence;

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

    /* The "microcontroller" of a board for that recipe. May be NULL. */
    json_t *(*microcontroller)(struct dice *dice, const json_t *recipe);

    /* The member of a device's truth that must hold the settings after a pass. */
    const char *settings;

    /* Faults with which the chip itself stores only a part of what it was given. Ended by NULL. */
    const char *const *spoilers;

    /* Whether the truth shows a device that such a fault has left with any image. May be NULL. */
    bool (*is_ruined)(const json_t *board, const json_t *device);

    /* Faults with which only a dry run may pass. Ended by NULL, and may be NULL. */
    const char *const *defects;

    /* What a device has to hold in a field, where that is not just the unit's. May be NULL. */
    struct otp_setting (*wanted)(const struct otp_unit *unit, enum otp_mode mode, size_t device,
                                 size_t field);

    /* Whether a device with these settings can neither show nor use a field. May be NULL. */
    bool (*is_moot)(const json_t *settings, const struct otp_field *field);

    /* Whether a burn may leave this field for a second stage. May be NULL. */
    bool (*may_wait)(const struct otp_field *field);

    /* For recipes with a calibration: whether it finds this field, and its own promises. */
    bool (*is_measured)(const struct otp_unit *unit, const struct otp_field *field);
    bool (*judge)(const struct evidence *evidence, struct otp_error *breach);
};

extern const struct campaign_family campaign_bq769x2;
extern const struct campaign_family campaign_bq769x2_spi;
extern const struct campaign_family campaign_bq7690x;
extern const struct campaign_family campaign_bq7961x;

/* One of the BQ769x2's, with calibrations. A program has one such family. */
const struct campaign_family *campaign_calibrating(const struct campaign_family *given,
                                                   bool has_sound_boards);
