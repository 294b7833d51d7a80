/* A recipe's "calibration", as a struct: the stimuli and limits of each part, and its fields. */
#pragma once

#include "lib/bq769x2/image.h"
#include "lib/recipe/recipe.h"

enum bq769x2_part {
    BQ769X2_TEMPERATURE,
    BQ769X2_CURRENT,
    BQ769X2_CELLS,
    BQ769X2_STACK, /* with PACK and LD */
    BQ769X2_PARTS,
};

#define BQ769X2_VOLTAGES (1U << BQ769X2_CELLS | 1U << BQ769X2_STACK)
#define BQ769X2_SENSORS  10
#define BQ769X2_DIVIDERS 3

#define BQ769X2_ROOM_CELSIUS 25 /* at which a thermometer's stated error is taken */

/* As a recipe spells them. Sensors and dividers are in the order of their fields. */
extern const char *const bq769x2_part_names[BQ769X2_PARTS];
extern const char *const bq769x2_sensor_names[BQ769X2_SENSORS];
extern const char *const bq769x2_divider_names[BQ769X2_DIVIDERS];

struct bq769x2_rule {
    /* In mA, or mV for each cell; the smaller first. One point alone stands in both places. */
    double points[2];
    double check; /* a further point */

    double gain_percent; /* from the nominal gain, or the chip's factory trim */
    double offset;       /* in counts, mV or K */
    double error;        /* at the check: in per cent for a current, else in mV or K */

    unsigned inputs; /* a bit for each cell input, divider or sensor */
};

struct bq769x2_plan {
    unsigned parts; /* a bit for each; 0 if the recipe does not calibrate */
    struct bq769x2_rule rules[BQ769X2_PARTS];
    size_t cells; /* how many the board has */
};

/* Reports each fault of form in `findings`, which may be NULL. A plan with a fault has no parts. */
struct bq769x2_plan bq769x2_plan_of(const struct otp_recipe *recipe, json_t *findings);

static inline bool bq769x2_has_part(unsigned parts, enum bq769x2_part part)
{
    return parts & 1U << part;
}

/* A point at zero gives Board Offset, and a point with current gives CC Gain. */
bool bq769x2_plan_has_offset(const struct bq769x2_plan *plan);
bool bq769x2_plan_has_gain(const struct bq769x2_plan *plan);

/* The rule with the points of the cell source, which the cells and the stack share. */
const struct bq769x2_rule *bq769x2_plan_voltages(const struct bq769x2_plan *plan);

/* The part that finds this field's value, or BQ769X2_PARTS. */
enum bq769x2_part bq769x2_plan_part_of(const struct bq769x2_plan *plan,
                                       const struct otp_field *field);

/* The instruments that these parts need: a bit for each enum otp_role. */
unsigned bq769x2_plan_roles(const struct bq769x2_plan *plan, unsigned parts);

/* checks.c */

/* Reports each fault in the draft's calibration. `image` has its settings. */
void bq769x2_check_calibration(const struct otp_draft *draft, const struct bq769x2_image *image);

/* Whether a chip that runs this image needs a pack-like supply to keep measuring. */
bool bq769x2_needs_real_cells(const struct bq769x2_image *image);

/* Why a part cannot be checked on a chip that runs this image, in any slot; or NULL. */
const char *bq769x2_obstacle(const struct bq769x2_plan *plan, enum bq769x2_part part,
                             const struct bq769x2_image *image);

/* The mA in one step of the reported current. */
double bq769x2_user_ma(const struct bq769x2_image *image);
