/* The nine multifunction pins, and the temperatures that come from them (SLUUBY2B 6.4). */
#include "lib/bq769x2/review.h"
#include "lib/recipe/rule.h"

enum pin {
    CFETOFF = 0x92FA,
    DFETOFF,
    ALERT,
    TS1,
    TS2,
    TS3,
    HDQ,
    DCHG,
    DDSG,
};

#define CUSTOM_MODEL_START 0x9216
#define CUSTOM_MODEL_END   0x922C
#define ENABLED_B          0x9262

#define SHUT_TS2  0x1000 /* Power Config */
#define TINT_EN   0x08   /* DA Configuration */
#define TINT_FETT 0x10

/* The four pairs of bits of a pin that measures, from the lowest. */
enum function {
    UNUSED,
    OUTPUT,
    ALTERNATE,
    MEASURED
};
enum use {
    ADC_INPUT,
    CELL_TEMPERATURE,
    REPORTED,
    FET_TEMPERATURE
};
enum model {
    MODEL_18K,
    MODEL_180K,
    MODEL_CUSTOM,
    RAW_COUNTS
};
enum pull_up {
    PULL_UP_18K,
    PULL_UP_180K,
    NO_PULL_UP,
    UNDEFINED_PULL_UP
};

/* The options of an output, or of an alternate function. */
#define DRIVES_HIGH  0x08
#define WEAK_PULL_UP 0x10
#define USES_REG1    0x20

static unsigned pair(const struct otp_draft *draft, enum pin pin, unsigned index)
{
    return (unsigned)otp_draft_at(draft, (uint16_t)pin) >> 2 * index & 3;
}

static enum function function_of(const struct otp_draft *draft, enum pin pin)
{
    return pair(draft, pin, 0);
}

static enum use use_of(const struct otp_draft *draft, enum pin pin)
{
    return function_of(draft, pin) == MEASURED ? pair(draft, pin, 1) : ADC_INPUT;
}

static bool has_custom_model(const struct otp_draft *draft)
{
    for (uint16_t address = CUSTOM_MODEL_START; address < CUSTOM_MODEL_END; address += 2) {
        if (otp_draft_at(draft, address) != 0)
            return true;
    }
    return false;
}

/* These two return what is wrong, or NULL. */
static const char *fault_of_measurement(const struct otp_draft *draft, enum pin pin)
{
    enum use use = use_of(draft, pin);
    enum model model = pair(draft, pin, 2);
    enum pull_up pull_up = pair(draft, pin, 3);

    if (pull_up == UNDEFINED_PULL_UP)
        return "TI defines no pull-up for OPT5 and OPT4 both set";
    if (use == ADC_INPUT)
        return NULL;
    if (model == RAW_COUNTS && use != REPORTED)
        return "The protections would take this pin's raw counts for a temperature. Choose a model";
    if (model == MODEL_CUSTOM && !has_custom_model(draft))
        return "The pin uses the Custom Temperature Model, whose coefficients are all 0";
    if ((model == MODEL_18K && pull_up != PULL_UP_18K) ||
        (model == MODEL_180K && pull_up != PULL_UP_180K))
        return "The pin's pull-up is not the one that its temperature model is for, so its "
               "temperatures would be wrong";
    return NULL;
}

static bool is_output(const struct otp_draft *draft, enum pin pin)
{
    return function_of(draft, pin) == OUTPUT ||
           (function_of(draft, pin) == ALTERNATE && pin != CFETOFF && pin != DFETOFF);
}

static const char *fault_of_digital(const struct otp_draft *draft, enum pin pin)
{
    int options = otp_draft_at(draft, (uint16_t)pin);

    if (function_of(draft, pin) == UNUSED)
        return NULL;
    if ((pin >= TS1 && pin <= TS3) || (pin == HDQ && function_of(draft, pin) == ALTERNATE))
        return "This pin has no such function, so it stays unused. 3 in bits 1:0 measures it";
    if (options & WEAK_PULL_UP && options & (USES_REG1 | DRIVES_HIGH))
        return "The weak pull-up, OPT2, should only be set with OPT3 and OPT1 clear";
    if (is_output(draft, pin) && options & USES_REG1 && !(options & DRIVES_HIGH))
        return "With OPT3, the output cannot be tri-state. Set OPT1, or clear OPT3";
    return NULL;
}

static void check_pin(const struct otp_draft *draft, enum pin pin)
{
    const struct otp_part *part = draft->recipe->part;
    const struct otp_field *field = otp_part_field_at(part, (uint16_t)pin);
    const struct otp_field *reg12 = otp_part_field_at(part, BQ769X2_REG12_CONFIG);
    bool is_measured = function_of(draft, pin) == MEASURED;
    const char *fault =
        is_measured ? fault_of_measurement(draft, pin) : fault_of_digital(draft, pin);

    if (fault)
        otp_draft_report(draft, OTP_WARNING, is_measured ? "thermistor_setup" : "pin_options",
                         field, "%s (SLUUBY2B 6.4).", fault);
    else if (is_output(draft, pin) && otp_draft_at(draft, (uint16_t)pin) & USES_REG1 && reg12 &&
             draft->settings[reg12 - part->fields].set &&
             !(otp_draft_at(draft, BQ769X2_REG12_CONFIG) & BQ769X2_REG1_EN))
        otp_draft_report(draft, OTP_NOTE, "pin_needs_reg1", field,
                         "This output is driven from REG1, which is off. It cannot go high until a "
                         "host switches REG1 on (SLUUBY2B 6.4).");
}

static bool has_sensor(const struct otp_draft *draft, enum use use)
{
    int die = otp_draft_at(draft, BQ769X2_DA_CONFIGURATION) & (TINT_EN | TINT_FETT);

    for (enum pin pin = CFETOFF; pin <= DDSG; pin++) {
        if (use_of(draft, pin) == use)
            return true;
    }
    return die == (use == FET_TEMPERATURE ? TINT_EN | TINT_FETT : TINT_EN);
}

static void check_sensors(const struct otp_draft *draft)
{
    static const struct {
        uint16_t enabled_in;
        int bits;
        enum use use;
        const char *names;
    } needs[] = {
        {ENABLED_B, 0x33, CELL_TEMPERATURE, "OTC, OTD, UTC and UTD have"},
        {ENABLED_B, 0x80, FET_TEMPERATURE, "OTF has"},
        {BQ769X2_ENABLED_PF_A, 0x10, CELL_TEMPERATURE, "SOT has"},
        {BQ769X2_ENABLED_PF_A, 0x40, FET_TEMPERATURE, "SOTF has"},
    };

    for (size_t i = 0; i < OTP_COUNT(needs); i++) {
        bool is_fet = needs[i].use == FET_TEMPERATURE;

        if (otp_draft_at(draft, needs[i].enabled_in) & needs[i].bits &&
            !has_sensor(draft, needs[i].use))
            otp_draft_report(
                draft, OTP_WARNING, "no_temperature_source",
                otp_part_field_at(draft->recipe->part, needs[i].enabled_in),
                "%s no sensor, as no pin measures a %s temperature. Give a thermistor's "
                "pin 0x%02X, or set %s in DA Configuration (SLUUBY2B 4.7, 6.4).",
                needs[i].names, is_fet ? "FET" : "cell", is_fet ? 0x0F : 0x07,
                is_fet ? "TINT_EN and TINT_FETT" : "only TINT_EN");
    }
}

void bq769x2_check_pins(const struct otp_draft *draft)
{
    for (enum pin pin = CFETOFF; pin <= DDSG; pin++)
        check_pin(draft, pin);
    check_sensors(draft);
    if (use_of(draft, TS2) != ADC_INPUT && !(otp_draft_at(draft, BQ769X2_POWER_CONFIG) & SHUT_TS2))
        otp_draft_report(
            draft, OTP_WARNING, "ts2_blocks_shutdown", otp_part_field_at(draft->recipe->part, TS2),
            "A thermistor on TS2 wakes the chip from SHUTDOWN at once. Set SHUT_TS2 in "
            "Power Config, or use another pin (SLUUBY2B 13.3.2.1).");
}
