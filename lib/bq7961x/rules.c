/* What SLUSF21 says that the cell inputs, the GPIOs and the other registers must or should be. */
#include <sys/param.h>

#include "lib/bq7961x/family.h"
#include "lib/bq7961x/registers.h"
#include "lib/recipe/rule.h"

#define MANUAL "SLUSF21"

enum {
    ADC_CONF1 = 0x0007,
    ADC_CONF2 = 0x0008,
    UV_DISABLE1 = 0x000C, /* UV_DISABLE2 follows it */
    GPIO_CONF1 = 0x000E,  /* each of the four has two GPIOs */
    GPIO_CONF2 = 0x000F,
};

#define NFAULT_EN 0x04 /* DEV_CONF */

#define BUS_BAR_LIMIT 2

/* clang-format off */
static const struct otp_rule warnings[] = {
    {"reserved_code", "6.5.4.5.1", {OTP_IS(ADC_CONF1, 0xC0, 0xC0)},
     "AUX_SETTLE is 3, which is reserved. Use 0, 1 or 2"},
    {"reserved_code", "6.5.4.5.2", {OTP_ABOVE(ADC_CONF2, 0x3F, 40)},
     "ADC_DLY ends at 40, which is 200 µs. The chip takes a higher code as no delay"},
    {"reserved_code", "6.5.4.9.2", {OTP_ANY(GPIO_CONF2, 0x40)}, "Bit 6 is reserved. Clear it"},
    {"reserved_code", "6.5.4.3.9", {OTP_ABOVE(BQ7961X_BBP_LOC, 0x1F, 0x10)},
     "TI defines the positions up to 0x10. The register is a number, and not a mask"},
    {"no_effect", "6.5.4.9.1",
     {OTP_ANY(GPIO_CONF1, BQ7961X_FAULT_IN_EN), OTP_NONE(BQ7961X_DEV_CONF, NFAULT_EN)},
     "FAULT_IN_EN passes GPIO8 on to NFAULT, which DEV_CONF switches off"},
};
/* clang-format on */

static const struct otp_field *field_at(const struct otp_draft *draft, unsigned reg)
{
    return &draft->recipe->part->fields[reg];
}

/* Two registers with a bit for each input, the upper eight first. */
static unsigned inputs_at(const struct otp_draft *draft, uint16_t reg)
{
    return (unsigned)(otp_draft_at(draft, reg) << 8 | otp_draft_at(draft, reg + 1));
}

static const char *fault_of_bus_bars(unsigned bars)
{
    if (__builtin_popcount(bars) > BUS_BAR_LIMIT)
        return "more than two";
    if (bars & bars << 1)
        return "two next to each other";
    return bars & 1 ? "one on input 1" : NULL;
}

static void report_unprotected(const struct otp_draft *draft, unsigned bars, unsigned without_uv)
{
    otp_autofree char *neither = bq7961x_list_of(bars);
    otp_autofree char *no_uv = bq7961x_list_of(without_uv);

    otp_draft_report(draft, OTP_WARNING, "cells_unprotected",
                     without_uv ? field_at(draft, UV_DISABLE1 + (without_uv <= 0xFF)) : NULL,
                     "Cells with no protection at all: %s. Other cells with no undervoltage "
                     "protection: %s. Clear their bits in BBVC_POSN and UV_DISABLE, unless no cell "
                     "is there (" MANUAL " 6.5.4.3.4, 6.5.4.8.3).",
                     bars ? neither : "none", without_uv ? no_uv : "none");
}

static void check_inputs(const struct otp_draft *draft)
{
    unsigned cells =
        BQ7961X_FEWEST_CELLS + (otp_draft_at(draft, BQ7961X_ACTIVE_CELL) & BQ7961X_NUM_CELL);
    unsigned active = (1U << MIN(cells, draft->recipe->part->cells)) - 1;
    unsigned bars = inputs_at(draft, BQ7961X_BBVC_POSN1);
    unsigned without_uv = inputs_at(draft, UV_DISABLE1) & active & ~bars;
    unsigned watched = active & ~without_uv;
    const struct otp_field *field = field_at(draft, BQ7961X_BBVC_POSN1 + (bars <= 0xFF));
    const char *fault = fault_of_bus_bars(bars);
    otp_autofree char *list = bq7961x_list_of(bars);

    if (fault)
        otp_draft_report(draft, OTP_ERROR, "bad_bus_bars", field,
                         "This marks bus bars on the inputs %s. The chip does not support %s "
                         "(" MANUAL " 6.3.7).",
                         list, fault);
    else if (bars & ~active)
        otp_draft_report(draft, OTP_WARNING, "no_effect", field,
                         "A bus bar lies above the inputs that ACTIVE_CELL counts, which must "
                         "include the bus bars (" MANUAL " 6.5.4.3.4).");
    else if (bars)
        otp_draft_report(draft, OTP_NOTE, "bus_bars", field,
                         "The inputs %s are bus bars, and get no voltage protection.", list);

    /* ACTIVE_CELL cannot count fewer than six, so a smaller module must exclude its top inputs. */
    if (cells == BQ7961X_FEWEST_CELLS && watched && !(watched & (watched + 1)))
        without_uv = 0;
    if (without_uv || (fault && bars & active))
        report_unprotected(draft, fault ? bars & active : 0, without_uv);
}

static void check_thermistors(const struct otp_draft *draft)
{
    const struct otp_field *thresholds = field_at(draft, BQ7961X_OTUT_THRESH);
    int conf[4];

    for (size_t i = 0; i < OTP_COUNT(conf); i++)
        conf[i] = otp_draft_at(draft, (uint16_t)(GPIO_CONF1 + i));

    struct bq7961x_gpios gpios = bq7961x_gpios_of(conf);
    otp_autofree char *lost = bq7961x_list_of(gpios.watched & gpios.taken);
    if (*lost)
        otp_draft_report(draft, OTP_WARNING, "no_temperature_source", field_at(draft, GPIO_CONF1),
                         "SPI_EN or FAULT_IN_EN takes over the GPIOs %s, so their thermistors are "
                         "not watched (" MANUAL " 6.5.4.9.1).",
                         lost);
    else if (!gpios.watched && otp_draft_value(draft, thresholds) != thresholds->preset)
        otp_draft_report(draft, OTP_WARNING, "no_temperature_source", thresholds,
                         "These thresholds have no sensor, unless a host sets one up. Give a "
                         "thermistor's GPIO the mode 1 in GPIO_CONF (" MANUAL " 6.5.4.8.5).");
}

/* Both timers have the same codes, and 0 is off. */
static void check_timeouts(const struct otp_draft *draft)
{
    int value = otp_draft_at(draft, BQ7961X_COMM_TIMEOUT_CONF);
    int warning = value >> 4 & 7, action = value & 7;

    if (action != 0 && warning >= action)
        otp_draft_report(draft, OTP_WARNING, "no_effect",
                         field_at(draft, BQ7961X_COMM_TIMEOUT_CONF),
                         "The short timeout is to warn of the long one, but is not shorter. Make "
                         "CTS_TIME less than CTL_TIME, or 0 (" MANUAL " 6.5.4.3.6).");
}

void bq7961x_check_rules(const struct otp_draft *draft)
{
    otp_rules_check(draft, OTP_WARNING, MANUAL, warnings, OTP_COUNT(warnings));
    check_inputs(draft);
    check_thermistors(draft);
    check_timeouts(draft);
}
