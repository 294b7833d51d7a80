/* The registers for people: what codes mean, and the protection sheet (SLUSF21 6.5.4). */
#include <sys/param.h>

#include "lib/bq7961x/family.h"
#include "lib/bq7961x/registers.h"
#include "lib/recipe/sheet.h"

#define TIMEOUTS    "off|100 ms|2 s|10 s|1 min|10 min|30 min|1 h"
#define SLEEP_TIMES "off|5 s|10 s|1 min|10 min|30 min|1 h|2 h"
#define CTL_ACT     0x08 /* COMM_TIMEOUT_CONF */

#define SPI_EN     0x40 /* GPIO_CONF1 */
#define SPI_GPIOS  0x78
#define FAULT_GPIO 0x80
#define GPIO_COUNT 8
#define GPIO_OTUT  1 /* the mode in which the temperature comparators watch a GPIO */

#define HOTTEST_PERCENT   10
#define COOLEST_PERCENT   39
#define USUAL_PULLUP_OHMS 10000

struct bq7961x_gpios bq7961x_gpios_of(const int conf[4])
{
    struct bq7961x_gpios gpios = {.taken = (conf[0] & SPI_EN ? SPI_GPIOS : 0) |
                                           (conf[0] & BQ7961X_FAULT_IN_EN ? FAULT_GPIO : 0)};

    for (unsigned i = 0; i < GPIO_COUNT; i++) {
        if ((conf[i / 2] >> i % 2 * 3 & 7) == GPIO_OTUT)
            gpios.watched |= 1U << i;
    }
    return gpios;
}

char *bq7961x_list_of(unsigned mask)
{
    struct otp_buffer list = {0};

    for (unsigned number = 1; mask; number++, mask >>= 1) {
        if (mask & 1)
            otp_buffer_printf(&list, "%s%u", list.length ? ", " : "", number);
    }
    return otp_buffer_take(&list);
}

static unsigned bits_of(const struct otp_value *value, unsigned low, unsigned width)
{
    return (unsigned)value->stored >> low & ((1U << width) - 1);
}

static void explain_voltage(const struct otp_value *value, const char *otherwise,
                            struct otp_buffer *text)
{
    unsigned code = (unsigned)value->stored & BQ7961X_THRESHOLD_CODE;

    if (!otp_choice_write(value->field->choices, code, text))
        otp_buffer_printf(text, OTP_UNDEFINED "%s", otherwise);
    if (code != value->stored)
        otp_buffer_printf(text, " (0x%02X)", (unsigned)value->stored);
}

void bq7961x_explain_overvoltage(const struct otp_value *value, struct otp_buffer *text)
{
    explain_voltage(value, "2700 mV", text);
}

void bq7961x_explain_undervoltage(const struct otp_value *value, struct otp_buffer *text)
{
    explain_voltage(value, "3100 mV", text);
}

static struct otp_amount hot_share(const struct otp_value *value)
{
    unsigned percent = HOTTEST_PERCENT + bits_of(value, 0, 5);

    return (struct otp_amount){MIN(percent, COOLEST_PERCENT), "%", percent > COOLEST_PERCENT};
}

static struct otp_amount cold_share(const struct otp_value *value)
{
    return (struct otp_amount){66 + 2 * bits_of(value, 5, 3), "%", false};
}

void bq7961x_explain_temperatures(const struct otp_value *value, struct otp_buffer *text)
{
    struct otp_amount hot = hot_share(value);

    otp_buffer_printf(text, "UT at %.0f %% and OT at %.0f %% of TSREF", cold_share(value).number,
                      hot.number);
    if (hot.is_undefined)
        otp_buffer_printf(text, " (OT_THR=%u is undefined)", bits_of(value, 0, 5));
    else if (hot.number == HOTTEST_PERCENT)
        otp_buffer_add_text(text, " (TI also gives 39 % for this OT code)");
}

static struct otp_amount die_warning(const struct otp_value *value)
{
    return (struct otp_amount){85 + 10 * bits_of(value, 3, 2), "°C", false};
}

void bq7961x_explain_power(const struct otp_value *value, struct otp_buffer *text)
{
    otp_buffer_printf(text, "0x%02X (TWARN at %.0f °C, SLEEP timeout ", (unsigned)value->stored,
                      die_warning(value).number);
    otp_choice_write(SLEEP_TIMES, bits_of(value, 0, 3), text);
    otp_buffer_add_text(text, ")");
}

void bq7961x_explain_timeouts(const struct otp_value *value, struct otp_buffer *text)
{
    otp_buffer_printf(text, "0x%02X (short timeout ", (unsigned)value->stored);
    otp_choice_write(TIMEOUTS, bits_of(value, 4, 3), text);
    otp_buffer_printf(text, ", timeout to %s ",
                      (unsigned)value->stored & CTL_ACT ? "SHUTDOWN" : "SLEEP");
    otp_choice_write(TIMEOUTS, bits_of(value, 0, 3), text);
    otp_buffer_add_text(text, ")");
}

enum otp_unnamed bq7961x_unnamed(const struct otp_field *field)
{
    if (field->address == BQ7961X_ACTIVE_CELL)
        return OTP_UNNAMED_VARIES;
    /* In a chain, an address that is named counts up from device to device. */
    return bq7961x_is_per_board(field->address) || field->address == BQ7961X_DIR0_ADDR_OTP
               ? OTP_UNNAMED_KEPT
               : OTP_UNNAMED_PRESET;
}

static struct otp_amount time_of(const char *times, unsigned code)
{
    otp_auto_buffer text = {0};

    otp_choice_write(times, code, &text);
    return otp_amount_read(text.data);
}

static struct otp_amount short_timeout(const struct otp_value *value)
{
    return time_of(TIMEOUTS, bits_of(value, 4, 3));
}

static struct otp_amount long_timeout(const struct otp_value *value)
{
    return time_of(TIMEOUTS, bits_of(value, 0, 3));
}

static struct otp_amount sleep_timeout(const struct otp_value *value)
{
    return time_of(SLEEP_TIMES, bits_of(value, 0, 3));
}

/* clang-format off */
#define FIXED   {{.word = "not_adjustable"}}
#define BY_HOST {{.word = "by_the_host"}}
#define LEVEL(mark, field, reader) {{.sign = (mark), .key = (field), .read = (reader)}}
#define TIME(field, reader)        {{.key = (field), .zero = "off", .read = (reader)}}

static const struct otp_protection
    overvoltage = {"OV", "cell_overvoltage", {OTP_OVER("OV_THRESH")}, FIXED, BY_HOST, true},
    undervoltage = {"UV", "cell_undervoltage", {OTP_UNDER("UV_THRESH")}, FIXED, BY_HOST, true},
    hot = {"OT", "cells_too_hot", LEVEL("≥", "OTUT_THRESH", hot_share), FIXED, BY_HOST, false},
    cold = {"UT", "cells_too_cold", LEVEL("≤", "OTUT_THRESH", cold_share), FIXED, BY_HOST, false},
    die = {"TWARN", "chip_too_hot", LEVEL("≥", "PWR_TRANSIT_CONF", die_warning), FIXED, BY_HOST,
           false},
    silence = {.name = "CTS", .title = "host_is_silent",
               .delay = TIME("COMM_TIMEOUT_CONF", short_timeout), .recovery = BY_HOST},
    long_silence = {.name = "CTL", .title = "host_is_silent",
                    .delay = TIME("COMM_TIMEOUT_CONF", long_timeout),
                    .recovery = {{.word = "by_waking"}}},
    long_sleep = {.name = "SLP", .title = "not_in_use",
                  .delay = TIME("PWR_TRANSIT_CONF", sleep_timeout),
                  .recovery = {{.word = "by_waking"}}};
/* clang-format on */

static enum otp_protection_state on_if(bool is_on)
{
    return is_on ? OTP_PROTECTION_ON : OTP_PROTECTION_OFF;
}

static void add_fault(struct otp_sheet *sheet, const struct otp_protection *row, const char *fault,
                      const char *mask, enum otp_protection_state state)
{
    bool is_masked = otp_sheet_flag(sheet, "FAULT_MSK", mask);

    otp_sheet_act(sheet, fault, true);
    otp_sheet_act(sheet, "masked", is_masked);
    otp_sheet_act(sheet, "pulls_NFAULT", !is_masked && otp_sheet_flag(sheet, "", "NFAULT_EN"));
    otp_sheet_add(sheet, "faults", row, state);
}

static void note_inputs(struct otp_sheet *sheet, const char *code, const char *lack, unsigned mask)
{
    otp_autofree char *list = bq7961x_list_of(mask);

    if (mask)
        otp_sheet_note(sheet, code, "These inputs have no %s: %s.", lack, list);
}

static unsigned inputs_in(const struct otp_values *values, const char *upper, const char *lower)
{
    return (unsigned)otp_values_get(values, upper) << 8 | (unsigned)otp_values_get(values, lower);
}

static void add_voltages(struct otp_sheet *sheet)
{
    const struct otp_values *values = otp_sheet_values(sheet);
    unsigned count = (unsigned)otp_values_get(values, "ACTIVE_CELL") & BQ7961X_NUM_CELL;
    unsigned active = (1U << MIN(BQ7961X_FEWEST_CELLS + count, values->part->cells)) - 1;
    unsigned bars = inputs_in(values, "BBVC_POSN1", "BBVC_POSN2") & active;
    unsigned no_uv = inputs_in(values, "UV_DISABLE1", "UV_DISABLE2") & active & ~bars;

    otp_sheet_set_cells(sheet, (unsigned)__builtin_popcount(active & ~bars));
    add_fault(sheet, &overvoltage, "FAULT_OV", "MSK_OV", on_if(active & ~bars));
    add_fault(sheet, &undervoltage, "FAULT_UV", "MSK_UV", on_if(active & ~bars & ~no_uv));
    note_inputs(sheet, "bus_bars", "voltage protection, as they are bus bars", bars);
    note_inputs(sheet, "no_undervoltage", "undervoltage protection", no_uv);
}

static void add_temperatures(struct otp_sheet *sheet)
{
    static const char *const keys[] = {"GPIO_CONF1", "GPIO_CONF2", "GPIO_CONF3", "GPIO_CONF4"};
    const struct otp_values *values = otp_sheet_values(sheet);
    int modes[OTP_COUNT(keys)];

    for (size_t i = 0; i < OTP_COUNT(keys); i++)
        modes[i] = (int)otp_values_get(values, keys[i]);

    struct bq7961x_gpios gpios = bq7961x_gpios_of(modes);
    enum otp_protection_state state =
        gpios.watched & ~gpios.taken ? OTP_PROTECTION_ON : OTP_PROTECTION_NO_SENSOR;

    otp_sheet_use_thermistor(sheet, USUAL_PULLUP_OHMS, false);
    add_fault(sheet, &hot, "FAULT_OT", "MSK_OT", state);
    add_fault(sheet, &cold, "FAULT_UT", "MSK_UT", state);
    if (((unsigned)otp_values_get(values, "OTUT_THRESH") & 0x1F) == 0)
        otp_sheet_note(sheet, "unclear_code",
                       "For the overtemperature code 0, TI gives both 10 %% and 39 %%.");
}

void bq7961x_list_protections(struct otp_sheet *sheet)
{
    otp_sheet_note(sheet, "host_starts_comparators",
                   "The chip drives no FET: a host must act on each fault. OV, UV, OT and UT work "
                   "only after the host has started the comparators.");
    add_voltages(sheet);
    add_temperatures(sheet);
    add_fault(sheet, &die, "FAULT_SYS", "MSK_SYS", OTP_PROTECTION_ON);
    add_fault(sheet, &silence, "FAULT_SYS", "MSK_SYS",
              on_if(otp_sheet_flag(sheet, "", "CTS_TIME")));

    otp_sheet_act(sheet, otp_sheet_flag(sheet, "", "CTL_ACT") ? "shuts_down" : "SLEEP", true);
    otp_sheet_add(sheet, "shutdowns", &long_silence, on_if(otp_sheet_flag(sheet, "", "CTL_TIME")));
    otp_sheet_act(sheet, "shuts_down", true);
    otp_sheet_add(sheet, "shutdowns", &long_sleep, on_if(otp_sheet_flag(sheet, "", "SLP_TIME")));
}
