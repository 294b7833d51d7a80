/* The hazards of a BQ7690x recipe (SLUUCJ0 12). None is for good, as nothing is burnt. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq7690x/board_test.h"
#include "lib/bq7690x/family.h"
#include "lib/recipe/rule.h"

#define FIRST_ADDRESS 0x08 /* I2C reserves the others */
#define LAST_ADDRESS  0x77
#define REGOUT_5_V    7

static const struct otp_field *field_at(const struct otp_draft *draft, uint16_t address)
{
    return otp_part_field_at(draft->recipe->part, address);
}

static unsigned value_at(const struct otp_draft *draft, uint16_t address)
{
    return (unsigned)otp_draft_value(draft, field_at(draft, address));
}

static bool is_named(const struct otp_draft *draft, uint16_t address)
{
    return draft->settings[field_at(draft, address) - draft->recipe->part->fields].set;
}

/* An export has to be usable as it is, but nobody types a gain and means it to be ignored. */
static void check_trim(const struct otp_draft *draft)
{
    const struct otp_part *part = draft->recipe->part;

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];

        if (!(field->flags & OTP_FIELD_TRIM))
            continue;
        if (draft->settings[i].set && draft->lines[i] == 0)
            otp_draft_report(draft, OTP_ERROR, "factory_trim", field,
                             "This holds each chip's own factory trim, which the station never "
                             "overwrites. Leave it out.");
        else if (draft->settings[i].set)
            otp_draft_report(draft, OTP_NOTE, "factory_trim", field,
                             "This row is not loaded: each chip keeps its own factory trim.");
    }
}

static void check_reserved_bits(const struct otp_draft *draft)
{
    const struct otp_part *part = draft->recipe->part;

    otp_part_each_field (field, part) {
        unsigned mask = otp_field_reserved_bits(field);
        unsigned value = mask ? value_at(draft, field->address) : 0;

        if (value & mask)
            otp_draft_report(draft, OTP_ERROR, "reserved_bits", field,
                             "The bits 0x%02X are reserved, and have to be 0. Use 0x%02X.",
                             value & mask, value & ~mask);
    }
}

static void check_link(const struct otp_draft *draft)
{
    static const char *const volts[] = {"1.8", "1.8", "1.8", "1.8", "2.5", "3.0", "3.3", "5"};
    const struct otp_field *regulator = field_at(draft, BQ7690X_REGOUT_CONFIG);
    unsigned address = value_at(draft, BQ7690X_I2C_ADDRESS);
    unsigned regout = value_at(draft, BQ7690X_REGOUT_CONFIG);
    unsigned voltage = regout & BQ7690X_REGOUT_VOLTAGE;

    if (address != 0 && (address < FIRST_ADDRESS || address > LAST_ADDRESS))
        otp_draft_report(draft, OTP_ERROR, "bad_address", field_at(draft, BQ7690X_I2C_ADDRESS),
                         "I2C reserves 0x%02X. Use a 7-bit address from 0x08 to 0x77.", address);
    if (!is_named(draft, BQ7690X_REGOUT_CONFIG))
        return;
    if (!(regout & BQ7690X_REGOUT_ON))
        otp_draft_report(draft, OTP_CONSENT, "regulator_off", regulator,
                         "This switches REGOUT off, and with it any processor or pull-ups that it "
                         "feeds. Set bit 3 unless the board does not use it.");
    else
        otp_draft_report(draft, voltage == REGOUT_5_V ? OTP_CONSENT : OTP_NOTE, "regulator_voltage",
                         regulator,
                         "This sets REGOUT to %s V. Check that all that it feeds is made for that.",
                         volts[voltage]);
}

static void check_range(const struct otp_draft *draft, struct bq7690x_range range,
                        enum bq7690x_option min, enum bq7690x_option max)
{
    if (range.min > range.max)
        otp_draft_report(draft, OTP_ERROR, "bad_option", NULL,
                         "options.%s (%.0f) is above options.%s (%.0f), so no board can pass.",
                         bq7690x_options[min].name, range.min, bq7690x_options[max].name,
                         range.max);
}

/* The chip shuts down at or below a voltage, and at or above a temperature. 0 is never. */
static void check_shutdown(const struct otp_draft *draft, uint16_t address,
                           struct bq7690x_range range)
{
    const struct otp_field *field = field_at(draft, address);
    bool is_ceiling = address == BQ7690X_SHUTDOWN_TEMPERATURE;
    unsigned value = value_at(draft, address);

    if (value == 0 || (is_ceiling ? value > range.max : value <= range.min))
        return;

    bool always = is_ceiling ? value <= range.min : value >= range.max;
    otp_draft_report(draft, always ? OTP_ERROR : OTP_WARNING, "shuts_down_in_test", field,
                     "At %u %s, %s board within the test limits of %.0f to %.0f shuts down and "
                     "loses its settings. Change this, or the limits in options.",
                     value, field->unit, always ? "every" : "a", range.min, range.max);
}

static void check_balancing(const struct otp_draft *draft, struct bq7690x_range celsius)
{
    const struct otp_field *ceiling = field_at(draft, BQ7690X_BALANCING_MAX_TEMPERATURE);
    double highest = otp_draft_value(draft, ceiling);
    bool always = highest < celsius.min;

    if (value_at(draft, BQ7690X_BALANCING_CONFIG) & BQ7690X_CB_NO_CMD)
        otp_draft_report(
            draft, OTP_ERROR, "balancing_barred", field_at(draft, BQ7690X_BALANCING_CONFIG),
            "With CB_NO_CMD the chip ignores commands to balance, so every board "
            "fails the balancing test. Clear bit 0, or turn options.test_balancing off.");
    if (highest < celsius.max)
        otp_draft_report(draft, always ? OTP_ERROR : OTP_WARNING, "balancing_barred", ceiling,
                         "The chip does not balance above %.0f °C, so %s board within the test "
                         "limits of %.0f to %.0f fails the balancing test. Change this, or the "
                         "limits in options.",
                         highest, always ? "every" : "a", celsius.min, celsius.max);
}

static void check_limits(const struct otp_draft *draft)
{
    unsigned cells = bq7690x_cells(draft->recipe->part, value_at(draft, BQ7690X_VCELL_MODE));
    struct bq7690x_limits limits = bq7690x_limits(draft->recipe, cells);

    check_range(draft, limits.cell_mv, BQ7690X_OPTION_CELL_MIN, BQ7690X_OPTION_CELL_MAX);
    if (limits.cell_mv.min <= limits.cell_mv.max)
        check_range(draft, limits.stack_mv, BQ7690X_OPTION_STACK_MIN, BQ7690X_OPTION_STACK_MAX);
    check_range(draft, limits.celsius, BQ7690X_OPTION_TEMPERATURE_MIN,
                BQ7690X_OPTION_TEMPERATURE_MAX);
    check_range(draft, limits.current_ma, BQ7690X_OPTION_CURRENT_MIN, BQ7690X_OPTION_CURRENT_MAX);
    check_shutdown(draft, BQ7690X_SHUTDOWN_CELL_VOLTAGE, limits.cell_mv);
    check_shutdown(draft, BQ7690X_SHUTDOWN_STACK_VOLTAGE, limits.stack_mv);
    check_shutdown(draft, BQ7690X_SHUTDOWN_TEMPERATURE, limits.celsius);
    if (bq7690x_option(draft->recipe, BQ7690X_OPTION_TEST_BALANCING))
        check_balancing(draft, limits.celsius);
}

static void check_protections(const struct otp_draft *draft)
{
    const unsigned both = BQ7690X_COV | BQ7690X_CUV;
    unsigned under = value_at(draft, BQ7690X_CUV_THRESHOLD);
    unsigned over = value_at(draft, BQ7690X_COV_THRESHOLD);

    if ((value_at(draft, BQ7690X_ENABLED_PROTECTIONS_A) & both) == both && under >= over)
        otp_draft_report(draft, OTP_WARNING, "thresholds_crossed",
                         field_at(draft, BQ7690X_CUV_THRESHOLD),
                         "Undervoltage at %u mV is not below overvoltage at %u mV, so every cell "
                         "is at fault. Correct one of the two.",
                         under, over);
}

/* The chip could take a smaller one for a subcommand (SLUUCJ0 4). */
bool bq7690x_is_usable_key(uint16_t word)
{
    return word > UINT8_MAX;
}

/* No message may show a key. */
static void check_keys(const struct otp_draft *draft)
{
    const struct otp_field *first = field_at(draft, BQ7690X_KEYS);
    const struct otp_field *second = field_at(draft, BQ7690X_KEYS + 2);
    unsigned keys[] = {value_at(draft, first->address), value_at(draft, second->address)};

    if (draft->derived_keys)
        return;
    if (keys[0] == keys[1])
        otp_draft_report(draft, OTP_ERROR, "unusable_keys", second,
                         "The two keys are the same. Make them differ.");
    for (size_t i = 0; i < OTP_COUNT(keys); i++) {
        if (!bq7690x_is_usable_key((uint16_t)keys[i]))
            otp_draft_report(draft, OTP_ERROR, "unusable_keys", i ? second : first,
                             "The chip could take this key for a subcommand. Use 0x0100 or more.");
    }
    if (value_at(draft, BQ7690X_SECURITY_SETTINGS) & BQ7690X_SEAL && keys[0] == first->preset &&
        keys[1] == second->preset)
        otp_draft_report(draft, OTP_WARNING, "default_keys",
                         field_at(draft, BQ7690X_SECURITY_SETTINGS),
                         "The chip is sealed with TI's published keys. Give it keys of your own.");
}

/* The other fields decide how the board is reached and tested. */
static void check_unit_fields(const struct otp_draft *draft)
{
    const struct otp_part *part = draft->recipe->part;

    otp_part_each_field (field, part) {
        if (json_object_get(draft->recipe->unit_fields, field->key) &&
            !otp_starts_with(field->key, "Protections:"))
            otp_draft_report(
                draft, OTP_ERROR, "bad_unit_fields", field,
                "A job may set the fields of the class Protections, but not this one.");
    }
}

void bq7690x_check(const struct otp_draft *draft)
{
    const char *part = draft->recipe->part->name;

    otp_draft_report(draft, OTP_NOTE, "not_permanent", NULL,
                     "A %s has no OTP that can be burnt: its settings go with the power. The "
                     "station loads them to test the board, and the pack's firmware has to load "
                     "them at each start. Export the recipe as C for that.",
                     part);
    if (draft->recipe->variant)
        otp_draft_report(draft, OTP_ERROR, "unknown_variant", NULL,
                         "A %s has no variants that the station can tell apart. Leave it out.",
                         part);
    otp_options_check(draft, bq7690x_options, BQ7690X_OPTION_COUNT);
    check_trim(draft);
    check_reserved_bits(draft);
    check_link(draft);
    check_limits(draft);
    check_protections(draft);
    check_keys(draft);
    check_unit_fields(draft);
    bq7690x_check_rules(draft);
    if (otp_draft_has_presets(draft) &&
        json_object_size(draft->recipe->options) == 0) /* else it is a test */
        otp_report_blank_settings(draft);
}
