/* The settings for people: what codes mean, and the protection sheet (SLUUCJ0 chapters 5, 6). */
#include <math.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/bq7690x/family.h"
#include "lib/bq7690x/registers.h"
#include "lib/recipe/number.h"
#include "lib/recipe/sheet.h"

#define CONFIGURATION "Settings:Configuration:"
#define PROTECTION    "Settings:Protection:"
#define SHUTDOWN      "Power:Shutdown:"
#define DA_CONFIG     CONFIGURATION "DA Config"

#define TSMODE           0x0100
#define PULLUP_OHMS      20000
#define REFERENCE_COUNTS (32768 * 3.0 / 5) /* the converter's range is 5/3 of its reference */
#define SLOWEST_SLOT_MS  2.93
#define SCANS_IN_FULL    5

static unsigned cells_of(const struct otp_field *mode, double stored)
{
    return stored >= 2 && stored < mode->max ? (unsigned)stored : (unsigned)mode->max;
}

static unsigned cells_in(const struct otp_values *values)
{
    const char *key = CONFIGURATION "Vcell Mode";

    return cells_of(otp_part_field(values->part, key), otp_values_get(values, key));
}

void bq7690x_explain_cells(const struct otp_value *value, struct otp_buffer *text)
{
    unsigned cells = cells_of(value->field, value->stored);

    if (value->stored <= value->field->max)
        otp_buffer_printf(text, "%s%u cells", cells == value->field->max ? "all " : "", cells);
}

/* A slot for each cell and a shared one, each with its speed in DA Config; then LOOP_SLOW. */
static double scan_ms(const struct otp_values *values)
{
    int speeds = (int)otp_values_get(values, DA_CONFIG);
    int slower = (int)otp_values_get(values, CONFIGURATION "Power Config") >> 6;

    return ldexp(cells_in(values) * ldexp(SLOWEST_SLOT_MS, -(speeds >> 4 & 3)) +
                     ldexp(SLOWEST_SLOT_MS, -(speeds & 3)),
                 slower);
}

/* Temperatures are measured once in a full scan. */
void bq7690x_explain_scans(const struct otp_value *value, struct otp_buffer *text)
{
    const char *unit = value->field->unit;
    double scans = value->stored * (otp_starts_with(unit, "ADSCAN") ? 1 : SCANS_IN_FULL);

    if (value->among)
        otp_buffer_printf(text, "%.0f ms (%.0f %s)", scans * scan_ms(value->among), value->stored,
                          unit);
}

/* TI rounds the last step to 9.77 ms, and ends the band where 9.76 ms does (6.6). */
void bq7690x_explain_current_delay(const struct otp_value *value, struct otp_buffer *text)
{
    static const struct {
        double code, ms, step_ms;
    } bands[] = {
        {193, 498.675, 9.76}, {129, 181.475, 4.88}, {65, 22.875, 2.44},
        {1, 1.22, 0.305},     {0, 0.46, 0},
    };
    size_t i = 0;

    while (i + 1 < OTP_COUNT(bands) && value->stored < bands[i].code)
        i++;
    otp_buffer_printf(
        text, "%s ms",
        otp_decimal(bands[i].ms + (value->stored - bands[i].code) * bands[i].step_ms).text);
}

/* The code has four bits, and the others are reserved. */
void bq7690x_explain_short_circuit(const struct otp_value *value, struct otp_buffer *text)
{
    unsigned code = (unsigned)value->stored & 0x0F;

    otp_choice_write(value->field->choices, code, text);
    if (code != value->stored)
        otp_buffer_printf(text, " (0x%02X)", (unsigned)value->stored);
}

void bq7690x_explain_watchdog(const struct otp_value *value, struct otp_buffer *text)
{
    double code = value->stored;

    otp_buffer_printf(text, "%.0f s", code < 16 ? code + 1 : 20 + 4 * (code - 16));
}

/* The unit, such as "54-LSBs", gives the converter's counts in one step. */
void bq7690x_explain_thermistor(const struct otp_value *value, struct otp_buffer *text)
{
    double share = value->stored * (double)strtol(value->field->unit, NULL, 10) / REFERENCE_COUNTS;
    double ohms = otp_divider_ohms(PULLUP_OHMS, share);

    if (share >= 1)
        otp_buffer_add_text(text, "never reached: above an open circuit");
    else if (share <= 0)
        otp_buffer_add_text(text, "0 Ω (never reached)");
    else
        otp_buffer_printf(text, "%.0f Ω (%ld °C with a " OTP_USUAL_THERMISTOR ")", ohms,
                          lround(otp_thermistor_celsius(&(struct otp_circuit){0}, ohms)));
}

void bq7690x_explain_user_amps(const struct otp_value *value, struct otp_buffer *text)
{
    otp_buffer_printf(text, "%.0f userA (mA, with 1 mΩ and the factory's gain)", value->stored);
}

/* TI's documents disagree on what REGOUT Config starts as. */
enum otp_unnamed bq7690x_unnamed(const struct otp_field *field)
{
    return field->address == BQ7690X_REGOUT_CONFIG ? OTP_UNNAMED_VARIES : OTP_UNNAMED_PRESET;
}

/* clang-format off */
#define VOLTAGE(name)     "Protections:Cell Voltage:Cell " name
#define CURRENT(name)     "Protections:Current:" name
#define TEMPERATURE(name) "Protections:Temperature:" name
#define RECOVERY(mark, field, how) \
    {{.sign = (mark), .key = (field), .form = (how), .zero = "by_the_host"}}
#define CELL(name, title, stem, level, mark, how) \
    {name, title, {level(VOLTAGE(stem " Protection Threshold"))}, \
     OTP_DELAY(VOLTAGE(stem " Protection Delay")), \
     RECOVERY(mark, VOLTAGE(stem " Protection Recovery Hysteresis"), how), true}
#define SENSED(name, title, stem) \
    {name, title, {OTP_SENSED(CURRENT(stem " Protection Threshold"))}, \
     OTP_DELAY(CURRENT(stem " Protection Delay")), \
     {{.word = "after", .key = CURRENT("Recovery Time"), .zero = "by_the_host"}}, false}
#define THERMAL(name, title, stem, level, mark) \
    {name, title, {level(TEMPERATURE(stem " Protection Threshold"))}, \
     OTP_DELAY(TEMPERATURE(stem " Protection Delay")), \
     RECOVERY(mark, TEMPERATURE(stem " Protection Recovery"), OTP_TERM_PLAIN), false}

static const struct otp_protection electrical[] = {
    CELL("COV", "cell_overvoltage", "Overvoltage", OTP_OVER, "≤", OTP_TERM_BELOW),
    CELL("CUV", "cell_undervoltage", "Undervoltage", OTP_UNDER, "≥", OTP_TERM_ABOVE),
    SENSED("OCC", "charge_overcurrent", "Overcurrent in Charge"),
    SENSED("OCD1", "discharge_overcurrent", "Overcurrent in Discharge 1"),
    SENSED("OCD2", "discharge_overcurrent", "Overcurrent in Discharge 2"),
    SENSED("SCD", "short_circuit", "Short Circuit in Discharge"),
}, with_thermistor[] = {
    THERMAL("OTC", "too_hot_to_charge", "Overtemperature in Charge", OTP_OVER, "≤"),
    THERMAL("OTD", "too_hot_to_discharge", "Overtemperature in Discharge", OTP_OVER, "≤"),
    THERMAL("UTC", "too_cold_to_charge", "Undertemperature in Charge", OTP_UNDER, "≥"),
    THERMAL("UTD", "too_cold_to_discharge", "Undertemperature in Discharge", OTP_UNDER, "≥"),
}, others[] = {
    THERMAL("OTINT", "chip_too_hot", "Internal Overtemperature", OTP_OVER, "≤"),
    {.name = "HWD", .title = "host_is_silent", .delay = OTP_DELAY(PROTECTION "Host Watchdog Timeout"),
     .recovery = {{.word = "when_the_host_speaks"}}},
}, shutdowns[] = {
    {.title = "cell_undervoltage", .is_cell_voltage = true,
     .threshold = {OTP_UNDER(SHUTDOWN "Shutdown Cell Voltage")}},
    {.title = "stack_undervoltage",
     .threshold = {OTP_UNDER(SHUTDOWN "Shutdown Stack Voltage")}},
    {.title = "chip_too_hot", .threshold = {OTP_OVER(SHUTDOWN "Shutdown Temperature")}},
    {.title = "chip_too_hot", .threshold = {{.word = "at_the_OTSD_level", .flag = "OTSD"}}},
    {.title = "not_in_use", .threshold = {OTP_OVER(SHUTDOWN "Auto Shutdown Time")}},
}, latch = {
    .name = "CURLATCH", .title = "repeated_overcurrent",
    .threshold = {{.word = "trips", .key = CURRENT("Latch Limit"), .zero = "off"}},
    .recovery = {{.word = "by_the_host"}},
};
/* clang-format on */

static void add_protections(struct otp_sheet *sheet, const struct otp_protection *rows,
                            size_t count, bool need_thermistor)
{
    for (const struct otp_protection *row = rows; row < rows + count; row++) {
        enum otp_protection_state state = OTP_PROTECTION_ON;

        if (!otp_sheet_flag(sheet, PROTECTION "Enabled Protections", row->name))
            state = OTP_PROTECTION_OFF;
        else if (need_thermistor && otp_sheet_any(sheet, DA_CONFIG, TSMODE))
            state = OTP_PROTECTION_NO_SENSOR;
        otp_sheet_open_fets(sheet, row->name, PROTECTION "CHG FET", PROTECTION "DSG FET");
        otp_sheet_add(sheet, "protections", row, state);
    }
}

/* Only REGOUT has a bit to enable it. The other two are on if they open the FETs. */
static void add_self_test(struct otp_sheet *sheet, const char *name, const char *enabled_in)
{
    const char *both = PROTECTION "Both FET";
    bool is_on = otp_sheet_flag(sheet, enabled_in ? enabled_in : both, name);

    otp_sheet_open_fets(sheet, name, both, both);
    otp_sheet_add(sheet, "protections",
                  &(struct otp_protection){.name = name, .title = "self_test"},
                  is_on ? OTP_PROTECTION_ON : OTP_PROTECTION_OFF);
}

static void add_latch(struct otp_sheet *sheet)
{
    bool is_on = otp_sheet_flag(sheet, PROTECTION "Enabled Protections", latch.name) &&
                 otp_sheet_any(sheet, latch.threshold[0].key, ~0U);

    otp_sheet_act(sheet, "stops_the_retries", true);
    otp_sheet_add(sheet, "latches", &latch, is_on ? OTP_PROTECTION_ON : OTP_PROTECTION_OFF);
}

void bq7690x_list_protections(struct otp_sheet *sheet)
{
    otp_sheet_set_cells(sheet, cells_in(otp_sheet_values(sheet)));
    otp_sheet_use_sense(sheet, NULL);
    otp_sheet_use_thermistor(sheet, PULLUP_OHMS, true);
    add_protections(sheet, electrical, OTP_COUNT(electrical), false);
    add_protections(sheet, with_thermistor, OTP_COUNT(with_thermistor), true);
    add_protections(sheet, others, OTP_COUNT(others), false);
    add_self_test(sheet, "REGOUT", PROTECTION "Enabled Protections");
    add_self_test(sheet, "VREF", NULL);
    add_self_test(sheet, "VSS", NULL);
    add_latch(sheet);
    otp_sheet_add_shutdowns(sheet, shutdowns, OTP_COUNT(shutdowns));

    otp_sheet_note(sheet, "not_permanent",
                   "The chip loses these settings with its power. The pack's firmware must load "
                   "them at each start.");
    otp_sheet_note(sheet, "delays_in_scans",
                   "The delays of voltages and temperatures count scans of %.1f ms. SLEEP and "
                   "balancing make them longer.",
                   scan_ms(otp_sheet_values(sheet)));
    if (!otp_sheet_flag(sheet, "", "FET_EN"))
        otp_sheet_note(sheet, "fets_need_host",
                       "FET_EN is 0. The chip does not switch the FETs by itself until a host "
                       "sends FET_ENABLE.");
}
