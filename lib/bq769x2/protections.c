/* Thresholds of enabled protections that the chip can hold, but that no pack can have meant. */
#include <math.h>
#include <string.h>

#include "lib/bq769x2/review.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/rule.h"

#define SUPPLY_MIN_MV 4700 /* SLUSE13B 7.3 */

#define MODE_KEY "Settings:Configuration:Vcell Mode"

#define ENABLED(letter)    "Settings:Protection:Enabled Protections " letter
#define ENABLED_PF(letter) "Settings:Permanent Failure:Enabled PF " letter

struct threshold {
    const char *key;
    const char *enabled_in; /* NULL if any value but 0 enables it */
    unsigned bit;
};

#define PROTECTION(name, field, letter, bit)                                                       \
    {                                                                                              \
        "Protections:" name ":" field, ENABLED(letter), bit                                        \
    }
#define PERMANENT(name, bit)                                                                       \
    {                                                                                              \
        "Permanent Fail:" name ":Threshold", ENABLED_PF("A"), bit                                  \
    }

static const struct threshold cuv = PROTECTION("CUV", "Threshold", "A", 0x04);
static const struct threshold cov = PROTECTION("COV", "Threshold", "A", 0x08);
static const struct threshold ocd1 = PROTECTION("OCD1", "Threshold", "A", 0x20);
static const struct threshold ocd2 = PROTECTION("OCD2", "Threshold", "A", 0x40);
static const struct threshold scd = PROTECTION("SCD", "Threshold", "A", 0x80);
static const struct threshold utc = PROTECTION("UTC", "Threshold", "B", 0x01);
static const struct threshold utc_recovery = PROTECTION("UTC", "Recovery", "B", 0x01);
static const struct threshold utd = PROTECTION("UTD", "Threshold", "B", 0x02);
static const struct threshold utd_recovery = PROTECTION("UTD", "Recovery", "B", 0x02);
static const struct threshold utint = PROTECTION("UTINT", "Threshold", "B", 0x04);
static const struct threshold utint_recovery = PROTECTION("UTINT", "Recovery", "B", 0x04);
static const struct threshold otc = PROTECTION("OTC", "Threshold", "B", 0x10);
static const struct threshold otc_recovery = PROTECTION("OTC", "Recovery", "B", 0x10);
static const struct threshold otd = PROTECTION("OTD", "Threshold", "B", 0x20);
static const struct threshold otd_recovery = PROTECTION("OTD", "Recovery", "B", 0x20);
static const struct threshold otint = PROTECTION("OTINT", "Threshold", "B", 0x40);
static const struct threshold otint_recovery = PROTECTION("OTINT", "Recovery", "B", 0x40);
static const struct threshold otf = PROTECTION("OTF", "Threshold", "B", 0x80);
static const struct threshold otf_recovery = PROTECTION("OTF", "Recovery", "B", 0x80);
static const struct threshold suv = PERMANENT("SUV", 0x01);
static const struct threshold sov = PERMANENT("SOV", 0x02);
static const struct threshold sot = PERMANENT("SOT", 0x10);
static const struct threshold sotf = PERMANENT("SOTF", 0x40);
static const struct threshold shutdown_cell = {"Power:Shutdown:Shutdown Cell Voltage", NULL, 0};
static const struct threshold shutdown_stack = {"Power:Shutdown:Shutdown Stack Voltage", NULL, 0};

#define ALWAYS_TRIPPED "one of the two is always tripped"
#define NO_HYSTERESIS  "the protection recovers while it is still tripped"
#define FAILS_FIRST    "the pack fails permanently before the protection that recovers can act"
#define HIDDEN         "the protection for the smaller fault never acts alone"

static const struct {
    const struct threshold *lower, *upper;
    const char *unit, *otherwise;
} orders[] = {
    {&cuv, &cov, "mV", ALWAYS_TRIPPED},
    {&utc, &otc, "°C", ALWAYS_TRIPPED},
    {&utd, &otd, "°C", ALWAYS_TRIPPED},
    {&utint, &otint, "°C", ALWAYS_TRIPPED},
    {&suv, &sov, "mV", ALWAYS_TRIPPED},
    {&shutdown_cell, &cov, "mV", ALWAYS_TRIPPED},
    {&utc, &utc_recovery, "°C", NO_HYSTERESIS},
    {&utd, &utd_recovery, "°C", NO_HYSTERESIS},
    {&utint, &utint_recovery, "°C", NO_HYSTERESIS},
    {&otc_recovery, &otc, "°C", NO_HYSTERESIS},
    {&otd_recovery, &otd, "°C", NO_HYSTERESIS},
    {&otint_recovery, &otint, "°C", NO_HYSTERESIS},
    {&otf_recovery, &otf, "°C", NO_HYSTERESIS},
    {&suv, &cuv, "mV", FAILS_FIRST},
    {&cov, &sov, "mV", FAILS_FIRST},
    {&otc, &sot, "°C", FAILS_FIRST},
    {&otd, &sot, "°C", FAILS_FIRST},
    {&otf, &sotf, "°C", FAILS_FIRST},
    {&ocd1, &scd, "mV", HIDDEN},
    {&ocd2, &scd, "mV", HIDDEN},
    {&shutdown_cell, &cuv, "mV", "the chip shuts down before the undervoltage protection acts"},
};

static const struct otp_field *field_of(const struct otp_draft *draft, const char *key)
{
    return otp_part_field(draft->recipe->part, key);
}

static double stored(const struct otp_draft *draft, const char *key)
{
    const struct otp_field *field = field_of(draft, key);

    return field ? otp_draft_value(draft, field) : 0;
}

/* In mV or °C. NAN, with which every comparison is false, if the protection is off. */
static double level(const struct otp_draft *draft, const struct threshold *threshold)
{
    const struct otp_field *field = field_of(draft, threshold->key);
    double value = stored(draft, threshold->key);
    bool is_enabled = threshold->enabled_in
                          ? (unsigned)stored(draft, threshold->enabled_in) & threshold->bit
                          : value != 0;

    if (!field || !is_enabled)
        return NAN;
    return otp_value_amount(&(struct otp_value){field, value, NULL}).number;
}

static const char *short_name(const struct threshold *threshold)
{
    return strchr(threshold->key, ':') + 1;
}

static void check_orders(const struct otp_draft *draft)
{
    for (size_t i = 0; i < OTP_COUNT(orders); i++) {
        double lower = level(draft, orders[i].lower), upper = level(draft, orders[i].upper);
        if (lower >= upper)
            otp_draft_report(draft, OTP_WARNING, "thresholds_out_of_order",
                             field_of(draft, orders[i].lower->key),
                             "%s (%.0f %s) should be below %s (%.0f %s). As it is, %s.",
                             short_name(orders[i].lower), lower, orders[i].unit,
                             short_name(orders[i].upper), upper, orders[i].unit,
                             orders[i].otherwise);
    }
}

static void check_cell_range(const struct otp_draft *draft, const struct threshold *threshold)
{
    double mv = level(draft, threshold);

    if (mv < OTP_CELL_MIN_MV || mv > OTP_CELL_MAX_MV)
        otp_draft_report(draft, OTP_WARNING, "threshold_protects_nothing",
                         field_of(draft, threshold->key),
                         "This is %.0f mV a cell, which no lithium cell survives. The field "
                         "counts steps of 50.6 mV.",
                         mv);
}

/* Which bit is the top input's is not known for a smaller part that has no confirmed table. */
static void check_end_cells(const struct otp_draft *draft, unsigned mode)
{
    const struct otp_recipe *recipe = draft->recipe;
    unsigned top = recipe->own_part && recipe->part->cells < 16 ? 0 : recipe->part->cells;
    const unsigned inputs[] = {1, 2, top};

    for (size_t i = 0; i < OTP_COUNT(inputs); i++) {
        if (mode && inputs[i] && !(mode >> (inputs[i] - 1) & 1))
            otp_draft_report(draft, OTP_WARNING, "cells_unprotected", field_of(draft, MODE_KEY),
                             "Input %u gets no protection, but inputs 1 and 2 and the top input "
                             "always hold a real cell. A smaller pack leaves out inputs between "
                             "them (SLUSE14B table 16-3).",
                             inputs[i]);
    }
}

static void check_stack_unit(const struct otp_draft *draft, unsigned cells)
{
    const struct otp_field *field =
        otp_part_field_at(draft->recipe->part, BQ769X2_DA_CONFIGURATION);
    double mv = cells * level(draft, &cov);

    if (field && mv > INT16_MAX &&
        !(otp_draft_at(draft, field->address) & BQ769X2_DA_USER_VOLTS_CV))
        otp_draft_report(draft, OTP_WARNING, "stack_reading_saturates", field,
                         "%u cells reach %.1f V, and in millivolts the stack's reading ends at "
                         "32.767 V. Set USER_VOLTS_CV (SLUUBY2B 13.3.2.18).",
                         cells, mv / 1000);
}

static void check_stack(const struct otp_draft *draft)
{
    unsigned mode = (unsigned)stored(draft, MODE_KEY);
    unsigned cells = mode ? (unsigned)__builtin_popcount(mode) : draft->recipe->part->cells;
    double mv = level(draft, &shutdown_stack);

    check_stack_unit(draft, cells);
    if (cells >= 3)
        check_end_cells(draft, mode);
    if (cells < 3)
        otp_draft_report(draft, OTP_WARNING, "too_few_cells", field_of(draft, MODE_KEY),
                         "This watches %u of the cells, and the chip needs at least 3. The field "
                         "has a bit for each cell, and is not a count.",
                         cells);
    else if (mv < SUPPLY_MIN_MV || mv > cells * OTP_CELL_MAX_MV)
        otp_draft_report(draft, OTP_WARNING, "unlikely_shutdown_voltage",
                         field_of(draft, shutdown_stack.key),
                         "This is %.2f V, which is %s. A file gives this field in mV, and the "
                         "chip stores it in steps of 10 mV.",
                         mv / 1000,
                         mv < SUPPLY_MIN_MV ? "below the 4.7 V that the chip needs"
                                            : "more than the charged pack has");
}

void bq769x2_check_protections(const struct otp_draft *draft)
{
    check_orders(draft);
    check_cell_range(draft, &cuv);
    check_cell_range(draft, &cov);
    check_stack(draft);
}
