/* The settings for people: what codes mean, and the protection sheet (SLUUBY2B chapters 5, 13). */
#include <math.h>
#include <string.h>

#include "lib/bq769x2/family.h"
#include "lib/bq769x2/registers.h"
#include "lib/recipe/number.h"
#include "lib/recipe/sheet.h"

#define CONFIGURATION "Settings:Configuration:"
#define PROTECTION    "Settings:Protection:"
#define SHUTDOWN      "Power:Shutdown:"
#define CC_GAIN       "Calibration:Current:CC Gain"

#define NO_OVERRIDE 0xFFFF

/* The low four bits of a pin's configuration. */
enum sensor {
    NO_SENSOR_NEEDED,
    CELL_THERMISTOR = 0x07,
    FET_THERMISTOR = 0x0F,
};

void bq769x2_explain_user_amps(const struct otp_value *value, struct otp_buffer *text)
{
    if (!value->among)
        return;

    unsigned code = (unsigned)otp_values_get(value->among, CONFIGURATION "DA Configuration") & 3;
    otp_buffer_printf(text, "%s mA (%.0f userA)",
                      otp_decimal(value->stored * pow(10, code) / 10).text, value->stored);
}

void bq769x2_explain_override(const struct otp_value *value, struct otp_buffer *text)
{
    otp_buffer_printf(text, "0x%04X (%s)", (unsigned)value->stored,
                      value->stored == NO_OVERRIDE
                          ? "not used"
                          : "replaces the threshold by a voltage that TI does not document");
}

/* Some variants ship with their regulators on. */
enum otp_unnamed bq769x2_unnamed(const struct otp_field *field)
{
    return field->address == BQ769X2_REG12_CONFIG || field->address == BQ769X2_REG0_CONFIG
               ? OTP_UNNAMED_VARIES
               : OTP_UNNAMED_KEPT;
}

/* clang-format off */
#define P(name)  "Protections:" name
#define PF(name) "Permanent Fail:" name
#define FOR_RECOVERY_TIME   OTP_WORD("for", P("Recovery:Time"))
#define ON_CHARGE           {OTP_OVER(P("OCD:Recovery Threshold")), FOR_RECOVERY_TIME}
#define HOT(name, title)    {name, title, {OTP_OVER(P(name ":Threshold"))}, OTP_DELAY(P(name ":Delay")), \
                             {OTP_UNDER(P(name ":Recovery")), FOR_RECOVERY_TIME}, false}
#define COLD(name, title)   {name, title, {OTP_UNDER(P(name ":Threshold"))}, OTP_DELAY(P(name ":Delay")), \
                             {OTP_OVER(P(name ":Recovery")), FOR_RECOVERY_TIME}, false}
#define LATCH(tag, words)   .name = (tag), .title = (words), \
                            .threshold = {OTP_WORD("trips", P(tag ":Latch Limit"))}
#define UNLATCH(name)       {{.word = "by_the_host_or_load_detect"}, \
                             {.word = "or", .sign = "≥", .key = P(name ":Recovery Threshold"), \
                              .flag = name "_CURR_RECOV"}, \
                             {.word = "for", .key = P(name ":Recovery Time"), .flag = name "_CURR_RECOV"}}
#define FAIL(tag, words, level) .name = (tag), .title = (words), \
                            .threshold = {level(PF(tag ":Threshold"))}, \
                            .delay = OTP_DELAY(PF(tag ":Delay"))

static const struct row {
    struct otp_protection protection;
    enum sensor sensor;
    const char *override;
} protections[] = {
    {{"COV", "cell_overvoltage", {OTP_OVER(P("COV:Threshold"))}, OTP_DELAY(P("COV:Delay")),
      {{.sign = "≤", .key = P("COV:Recovery Hysteresis"), .form = OTP_TERM_BELOW},
       FOR_RECOVERY_TIME}, true}, .override = "Calibration:COV:COV Threshold Override"},
    {{"CUV", "cell_undervoltage", {OTP_UNDER(P("CUV:Threshold"))}, OTP_DELAY(P("CUV:Delay")),
      {{.sign = "≥", .key = P("CUV:Recovery Hysteresis"), .form = OTP_TERM_ABOVE},
       FOR_RECOVERY_TIME}, true}, .override = "Calibration:CUV:CUV Threshold Override"},
    {.protection = {"OCC", "charge_overcurrent", {OTP_SENSED(P("OCC:Threshold"))},
      OTP_DELAY(P("OCC:Delay")),
      {OTP_UNDER(P("OCC:Recovery Threshold")), OTP_WORD("or_PACK_below_stack_by", P("OCC:PACK-TOS Delta")),
       FOR_RECOVERY_TIME}, false}},
    {.protection = {"OCD1", "discharge_overcurrent", {OTP_SENSED(P("OCD1:Threshold"))},
      OTP_DELAY(P("OCD1:Delay")), ON_CHARGE, false}},
    {.protection = {"OCD2", "discharge_overcurrent", {OTP_SENSED(P("OCD2:Threshold"))},
      OTP_DELAY(P("OCD2:Delay")), ON_CHARGE, false}},
    {.protection = {"OCD3", "discharge_overcurrent", {OTP_UNDER(P("OCD3:Threshold"))},
      OTP_DELAY(P("OCD3:Delay")), ON_CHARGE, false}},
    {.protection = {"SCD", "short_circuit", {OTP_SENSED(P("SCD:Threshold"))}, OTP_DELAY(P("SCD:Delay")),
      {OTP_WORD("after", P("SCD:Recovery Time"))}, false}},
    {HOT("OTC", "too_hot_to_charge"), .sensor = CELL_THERMISTOR},
    {HOT("OTD", "too_hot_to_discharge"), .sensor = CELL_THERMISTOR},
    {COLD("UTC", "too_cold_to_charge"), .sensor = CELL_THERMISTOR},
    {COLD("UTD", "too_cold_to_discharge"), .sensor = CELL_THERMISTOR},
    {HOT("OTF", "FETs_too_hot"), .sensor = FET_THERMISTOR},
    {.protection = HOT("OTINT", "chip_too_hot")},
    {.protection = COLD("UTINT", "chip_too_cold")},
    {.protection = {.name = "HWDF", .title = "host_is_silent", .delay = OTP_DELAY(P("HWD:Delay")),
      .recovery = {{.word = "when_the_host_speaks"}}}},
    {.protection = {"PTO", "precharge_too_long", {OTP_OVER(P("PTO:Charge Threshold"))},
      OTP_DELAY(P("PTO:Delay")), {{.word = "by_the_host"}}, false}},
}, latches[] = {
    {.protection = {LATCH("COVL", "repeated_overvoltage"),
      .recovery = {OTP_WORD("after", P("COVL:Recovery Time"))}}},
    {.protection = {LATCH("OCDL", "repeated_overcurrent"), .recovery = UNLATCH("OCDL")}},
    {.protection = {LATCH("SCDL", "repeated_short_circuit"), .recovery = UNLATCH("SCDL")}},
}, permanent_fails[] = {
    {.protection = {FAIL("SOV", "cell_overvoltage", OTP_OVER), .is_cell_voltage = true}},
    {.protection = {FAIL("SUV", "cell_undervoltage", OTP_UNDER), .is_cell_voltage = true}},
    {.protection = {FAIL("CUDEP", "cell_empty_at_start", OTP_UNDER), .is_cell_voltage = true}},
    {.protection = {FAIL("SOCC", "charge_overcurrent", OTP_OVER)}},
    {.protection = {FAIL("SOCD", "discharge_overcurrent", OTP_UNDER)}},
    {.protection = {LATCH("SCDL", "repeated_short_circuit")}},
    {{FAIL("SOT", "cells_too_hot", OTP_OVER)}, .sensor = CELL_THERMISTOR},
    {{FAIL("SOTF", "FETs_too_hot", OTP_OVER)}, .sensor = FET_THERMISTOR},
    {.protection = {.name = "VIMR", .title = "imbalance_at_rest",
      .threshold = {OTP_OVER(PF("VIMR:Threshold")), OTP_WORD("with_a_cell_above", PF("VIMR:Check Voltage"))},
      .delay = OTP_DELAY(PF("VIMR:Delay"))}},
    {.protection = {.name = "VIMA", .title = "imbalance_in_use",
      .threshold = {OTP_OVER(PF("VIMA:Threshold")), OTP_WORD("with_a_cell_above", PF("VIMA:Check Voltage"))},
      .delay = OTP_DELAY(PF("VIMA:Delay"))}},
    {.protection = {.name = "CFETF", .title = "CHG_does_not_open",
      .threshold = {OTP_OVER(PF("CFETF:OFF Threshold"))}, .delay = OTP_DELAY(PF("CFETF:OFF Delay"))}},
    {.protection = {.name = "DFETF", .title = "DSG_does_not_open",
      .threshold = {OTP_UNDER(PF("DFETF:OFF Threshold"))}, .delay = OTP_DELAY(PF("DFETF:OFF Delay"))}},
    {.protection = {.name = "TOSF", .title = "stack_is_not_the_cells",
      .threshold = {OTP_OVER(PF("TOS:Threshold")), {.word = "for_each_cell"}},
      .delay = OTP_DELAY(PF("TOS:Delay"))}},
    {.protection = {.name = "2LVL", .title = "second_protector", .delay = OTP_DELAY(PF("2LVL:Delay"))}},
    {.protection = {.name = "CMDF", .title = "host_command"}},
    {.protection = {.name = "VSSF", .title = "self_test", .delay = OTP_DELAY(PF("VSSF:Delay"))}},
    {.protection = {.name = "LFOF", .title = "self_test", .delay = OTP_DELAY(PF("LFOF:Delay"))}},
    {.protection = {.name = "HWMX", .title = "self_test", .delay = OTP_DELAY(PF("HWMX:Delay"))}},
    {.protection = {.name = "VREF", .title = "self_test"}},
    {.protection = {.name = "DRMF", .title = "memory_test"}},
    {.protection = {.name = "IRMF", .title = "memory_test"}},
};

static const struct otp_protection shutdowns[] = {
    {.title = "cell_undervoltage", .is_cell_voltage = true,
     .threshold = {OTP_UNDER(SHUTDOWN "Shutdown Cell Voltage")},
     .delay = OTP_DELAY(SHUTDOWN "Low V Shutdown Delay")},
    {.title = "stack_undervoltage",
     .threshold = {OTP_UNDER(SHUTDOWN "Shutdown Stack Voltage")},
     .delay = OTP_DELAY(SHUTDOWN "Low V Shutdown Delay")},
    {.title = "chip_too_hot", .threshold = {OTP_OVER(SHUTDOWN "Shutdown Temperature")},
     .delay = OTP_DELAY(SHUTDOWN "Shutdown Temperature Delay")},
    {.title = "chip_too_hot", .threshold = {{.word = "at_the_OTSD_level", .flag = "OTSD"}}},
    {.title = "not_in_use", .threshold = {OTP_OVER(SHUTDOWN "Auto Shutdown Time")}},
};
/* clang-format on */

static bool has_sensor(struct otp_sheet *sheet, enum sensor sensor)
{
    static const char *const pins[] = {
        CONFIGURATION "TS1 Config",         CONFIGURATION "TS2 Config",
        CONFIGURATION "TS3 Config",         CONFIGURATION "CFETOFF Pin Config",
        CONFIGURATION "DFETOFF Pin Config", CONFIGURATION "ALERT Pin Config",
        CONFIGURATION "HDQ Pin Config",     CONFIGURATION "DCHG Pin Config",
        CONFIGURATION "DDSG Pin Config",
    };

    for (size_t i = 0; i < OTP_COUNT(pins); i++) {
        if (((unsigned)otp_values_get(otp_sheet_values(sheet), pins[i]) & 0x0F) == sensor)
            return true;
    }
    return otp_sheet_flag(sheet, "", "TINT_EN") &&
           otp_sheet_flag(sheet, "", "TINT_FETT") == (sensor == FET_THERMISTOR);
}

static enum otp_protection_state state_of(struct otp_sheet *sheet, const struct row *row,
                                          bool is_enabled)
{
    if (!is_enabled)
        return OTP_PROTECTION_OFF;
    return row->sensor == NO_SENSOR_NEEDED || has_sensor(sheet, row->sensor)
               ? OTP_PROTECTION_ON
               : OTP_PROTECTION_NO_SENSOR;
}

static bool may_override(const struct otp_values *values, const char *key)
{
    const struct otp_field *field = key ? otp_part_field(values->part, key) : NULL;

    return field && otp_values_allowed(values, field).value[0] != NO_OVERRIDE;
}

static void add_protection(struct otp_sheet *sheet, const char *group, const struct row *row)
{
    struct otp_protection protection = row->protection;
    bool is_enabled = otp_sheet_flag(sheet, PROTECTION "Enabled Protections", protection.name);

    if (may_override(otp_sheet_values(sheet), row->override))
        protection.threshold[0] = (struct otp_term){.word = "replaced_by_its_override"};
    if (otp_sheet_flag(sheet, "", "FET_CTRL_EN"))
        otp_sheet_open_fets(sheet, protection.name, PROTECTION "CHG FET", PROTECTION "DSG FET");
    otp_sheet_act(sheet, "cuts_regulators",
                  strcmp(protection.name, "HWDF") == 0 && otp_sheet_flag(sheet, "", "TOGGLE_OPT"));
    otp_sheet_add(sheet, group, &protection, state_of(sheet, row, is_enabled));
}

static void add_permanent_fail(struct otp_sheet *sheet, const struct row *row)
{
    struct otp_protection protection = row->protection;
    bool is_enabled = otp_sheet_flag(sheet, "", "PF_EN") &&
                      otp_sheet_flag(sheet, "Settings:Permanent Failure:", protection.name);
    bool blows_fuse = otp_sheet_flag(sheet, "", "PF_FUSE");
    bool is_burnt = otp_sheet_flag(sheet, "", "PF_OTP") && otp_sheet_flag(sheet, "", "OTPW_EN");

    otp_sheet_act(sheet, "opens_both", otp_sheet_flag(sheet, "", "PF_FETS"));
    otp_sheet_act(sheet, "blows_fuse", blows_fuse);
    otp_sheet_act(sheet, "burns_OTP", is_burnt);
    otp_sheet_act(sheet, "cuts_regulators", otp_sheet_flag(sheet, "", "PF_REGS"));
    otp_sheet_act(sheet, "DEEPSLEEP", otp_sheet_flag(sheet, "", "PF_DPSLP"));
    protection.recovery[0].word = blows_fuse || is_burnt ? "never" : "by_a_full_reset";
    otp_sheet_add(sheet, "permanent_fails", &protection, state_of(sheet, row, is_enabled));
}

/* The chip then starts with a blank chip's settings, so the recipe's count for nothing (5.3.15). */
static void add_otp_test(struct otp_sheet *sheet)
{
    static const struct otp_protection test = {
        .name = "OTPF", .title = "memory_test", .recovery = {{.word = "by_a_full_reset"}}};

    otp_sheet_act(sheet, "opens_both", true);
    otp_sheet_add(sheet, "permanent_fails", &test, OTP_PROTECTION_ON);
}

static void add_notes(struct otp_sheet *sheet)
{
    const struct otp_values *values = otp_sheet_values(sheet);
    const struct otp_field *gain = otp_part_field(values->part, CC_GAIN);

    if (gain && (float)otp_values_get(values, CC_GAIN) == (float)gain->preset)
        otp_sheet_note(sheet, "blank_gain",
                       "CC Gain is a blank chip's, which stands for %s. The chip's own readings of "
                       "current are right only with that resistor.",
                       otp_value_phrase(gain, gain->preset).text);
    if (values->recipe->calibration)
        otp_sheet_note(sheet, "calibrated",
                       "The station calibrates each board. These amounts are for nominal parts.");
    if (!otp_sheet_flag(sheet, "", "FET_CTRL_EN"))
        otp_sheet_note(sheet, "fets_not_driven",
                       "FET_CTRL_EN is 0, so the chip does not drive the FETs.");
    else if (!otp_sheet_flag(sheet, "", "FET_EN"))
        otp_sheet_note(sheet, "fets_need_host",
                       "FET_EN is 0. The chip does not switch the FETs by itself until a host "
                       "sends FET_ENABLE.");
}

void bq769x2_list_protections(struct otp_sheet *sheet)
{
    unsigned mode = (unsigned)otp_values_get(otp_sheet_values(sheet), CONFIGURATION "Vcell Mode");

    if (mode)
        otp_sheet_set_cells(sheet, (unsigned)__builtin_popcount(mode));
    otp_sheet_use_sense(sheet, CC_GAIN);
    for (size_t i = 0; i < OTP_COUNT(protections); i++)
        add_protection(sheet, "protections", &protections[i]);
    for (size_t i = 0; i < OTP_COUNT(latches); i++)
        add_protection(sheet, "latches", &latches[i]);
    for (size_t i = 0; i < OTP_COUNT(permanent_fails); i++)
        add_permanent_fail(sheet, &permanent_fails[i]);
    add_otp_test(sheet);
    otp_sheet_add_shutdowns(sheet, shutdowns, OTP_COUNT(shutdowns));
    add_notes(sheet);
}
