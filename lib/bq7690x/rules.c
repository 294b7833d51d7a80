/* What SLUUCJ0 says that settings must or should be, where a chip works all the same. */
#include "lib/bq7690x/family.h"
#include "lib/bq7690x/registers.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/rule.h"

#define MANUAL "SLUUCJ0"

enum {
    I2C_CONFIG = 0x9017,
    DA_CONFIG = 0x9019,
    FET_OPTIONS = 0x901E,
    BALANCING_COLDEST = 0x9021,
    BALANCING_HOTTEST = 0x9022,
    ENABLED_A = BQ7690X_ENABLED_PROTECTIONS_A,
    ENABLED_B = 0x9025,
    DSG_FET = 0x9026,
    CHG_FET = 0x9027,
    OPEN_WIRE_NORMAL = 0x902B,
    OPEN_WIRE_SLEEP = 0x902C,
    CUV_HYSTERESIS = 0x9031,
    COV_HYSTERESIS = 0x9035,
    OCD1_THRESHOLD = 0x9038,
    OCD2_THRESHOLD = 0x903A,
    SCD_THRESHOLD = 0x903C,
    OTC_THRESHOLD = 0x9040,
    OTC_RECOVERY = 0x9042,
    UTC_THRESHOLD = 0x9043,
    UTC_RECOVERY = 0x9045,
    OTD_THRESHOLD = 0x9046,
    OTD_RECOVERY = 0x9048,
    UTD_THRESHOLD = 0x9049,
    UTD_RECOVERY = 0x904B,
    OTINT_THRESHOLD = 0x904C,
    OTINT_RECOVERY = 0x904E,
};

/* Bits of those fields. */
enum {
    BUS_BUSY_TO = 0x0002,
    LONG_TO = 0x0700,
    TSMODE = 0x0100,
    PROTRCVR = 0x01,
    OCD2 = 0x08,
    OCD1 = 0x10,
    SCD = 0x20,
    VOLTAGES = BQ7690X_CUV | BQ7690X_COV,
    OTINT = 0x02,
    UTC = 0x04,
    UTD = 0x08,
    OTC = 0x10,
    OTD = 0x20,
    COWSEN = 0x08,
};

#define RESERVED "A reserved bit is set, and has to be 0"
#define FEWER_IS_HOTTER                                                                            \
    ", or the protection recovers while it is still tripped. Fewer counts are hotter"
#define NEEDS_VOLTAGES "The chip finds an open wire only through CUV and COV. Switch both on"
#define NEEDS_HOST                                                                                 \
    "With 0, only a host can end this fault, and a sealed chip ignores it. Set PROTRCVR in FET "   \
    "Options"
#define REFUSES_HOST                                                                               \
    OTP_ANY(BQ7690X_SECURITY_SETTINGS, BQ7690X_SEAL), OTP_NONE(FET_OPTIONS, PROTRCVR)

/* clang-format off */
static const struct otp_rule warnings[] = {
    {"no_temperature_source", "12.2.1.5",
     {OTP_ANY(ENABLED_B, OTC | OTD | UTC | UTD), OTP_ANY(DA_CONFIG, TSMODE)},
     "OTC, OTD, UTC and UTD have no sensor, as TSMODE in DA Config makes TS an ADC input"},
    {"thresholds_out_of_order", "6.10",
     {OTP_UP_TO(OTC_RECOVERY, OTC_THRESHOLD), OTP_ANY(OTC_RECOVERY, OTP_ALL),
      OTP_ANY(ENABLED_B, OTC)},
     "This should be above its threshold" FEWER_IS_HOTTER},
    {"thresholds_out_of_order", "6.11",
     {OTP_UP_TO(OTD_RECOVERY, OTD_THRESHOLD), OTP_ANY(OTD_RECOVERY, OTP_ALL),
      OTP_ANY(ENABLED_B, OTD)},
     "This should be above its threshold" FEWER_IS_HOTTER},
    {"thresholds_out_of_order", "6.13",
     {OTP_UP_TO(UTC_THRESHOLD, UTC_RECOVERY), OTP_ANY(ENABLED_B, UTC)},
     "This should be above its recovery" FEWER_IS_HOTTER},
    {"thresholds_out_of_order", "6.14",
     {OTP_UP_TO(UTD_THRESHOLD, UTD_RECOVERY), OTP_ANY(ENABLED_B, UTD)},
     "This should be above its recovery" FEWER_IS_HOTTER},
    {"thresholds_out_of_order", "6.12",
     {OTP_UP_TO(OTINT_THRESHOLD, OTINT_RECOVERY), OTP_ANY(ENABLED_B, OTINT)},
     "This should be above its recovery, or the protection recovers while it is still tripped"},
    {"thresholds_out_of_order", "8.5",
     {OTP_UP_TO(BQ7690X_CUV_THRESHOLD, BQ7690X_SHUTDOWN_CELL_VOLTAGE),
      OTP_ANY(BQ7690X_SHUTDOWN_CELL_VOLTAGE, OTP_ALL), OTP_ANY(ENABLED_A, BQ7690X_CUV)},
     "This should be above Shutdown Cell Voltage, or the chip shuts down before it acts"},
    {"balancing", "12.2.2.2", {OTP_BELOW(BALANCING_COLDEST, BALANCING_HOTTEST)},
     "This is below Max Temp Threshold, so no cell is ever balanced. Fewer counts are hotter"},
    {"no_effect", "6.16",
     {OTP_ANY(OPEN_WIRE_NORMAL, OTP_ALL), OTP_IS_NOT(ENABLED_A, VOLTAGES, VOLTAGES)},
     NEEDS_VOLTAGES},
    {"no_effect", "6.16",
     {OTP_ANY(OPEN_WIRE_SLEEP, COWSEN), OTP_IS_NOT(ENABLED_A, VOLTAGES, VOLTAGES)},
     NEEDS_VOLTAGES},
    {"no_effect", "12.2.1.4", {OTP_IS(I2C_CONFIG, BUS_BUSY_TO | LONG_TO, BUS_BUSY_TO)},
     "The timeout for a busy bus takes its time from bits 10:8, which switch it off"},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(CUV_HYSTERESIS, OTP_ALL), OTP_ANY(ENABLED_A, BQ7690X_CUV), REFUSES_HOST}, NEEDS_HOST},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(COV_HYSTERESIS, OTP_ALL), OTP_ANY(ENABLED_A, BQ7690X_COV), REFUSES_HOST}, NEEDS_HOST},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(OTC_RECOVERY, OTP_ALL), OTP_ANY(ENABLED_B, OTC), REFUSES_HOST}, NEEDS_HOST},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(OTD_RECOVERY, OTP_ALL), OTP_ANY(ENABLED_B, OTD), REFUSES_HOST}, NEEDS_HOST},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(UTC_RECOVERY, OTP_ALL), OTP_ANY(ENABLED_B, UTC), REFUSES_HOST}, NEEDS_HOST},
    {"cannot_recover", "12.2.1.8",
     {OTP_NONE(UTD_RECOVERY, OTP_ALL), OTP_ANY(ENABLED_B, UTD), REFUSES_HOST}, NEEDS_HOST},
    {"reserved_code", "12.2.1.5", {OTP_ANY(DA_CONFIG, 0xFE00)}, RESERVED},
    {"reserved_code", "12.2.2.1", {OTP_ANY(BQ7690X_BALANCING_CONFIG, 0xF0)}, RESERVED},
    {"reserved_code", "12.2.3.8", {OTP_ANY(OPEN_WIRE_SLEEP, 0x80)}, RESERVED},
    {"reserved_code", "12.3.2.7", {OTP_ANY(SCD_THRESHOLD, 0xF0)},
     RESERVED ". The field is a code from 0 to 15, and not millivolts"},
};
/* clang-format on */

static const struct otp_field *field_at(const struct otp_draft *draft, uint16_t address)
{
    return otp_part_field_at(draft->recipe->part, address);
}

static bool are_on(const struct otp_draft *draft, uint16_t enabled_in, int bits)
{
    return (otp_draft_at(draft, enabled_in) & bits) == bits;
}

static void check_cell_range(const struct otp_draft *draft, uint16_t address, int bit)
{
    int mv = otp_draft_at(draft, address);

    if (are_on(draft, ENABLED_A, bit) && (mv < OTP_CELL_MIN_MV || mv > OTP_CELL_MAX_MV))
        otp_draft_report(draft, OTP_WARNING, "threshold_protects_nothing", field_at(draft, address),
                         "This is %d mV a cell, which no lithium cell survives.", mv);
}

/* The two count the thermistor's reading in steps of different sizes. */
static void check_window(const struct otp_draft *draft, uint16_t hot, uint16_t cold, int bits)
{
    int hot_counts = 54 * otp_draft_at(draft, hot), cold_counts = 77 * otp_draft_at(draft, cold);

    if (are_on(draft, ENABLED_B, bits) && hot_counts >= cold_counts)
        otp_draft_report(draft, OTP_WARNING, "thresholds_crossed", field_at(draft, hot),
                         "This trips below %d counts, and undertemperature above %d, so one of the "
                         "two is always tripped (" MANUAL " 6.10, 6.13).",
                         hot_counts, cold_counts);
}

static void check_overcurrent(const struct otp_draft *draft, uint16_t address, int bit)
{
    const struct otp_value level = {field_at(draft, address), otp_draft_at(draft, address), NULL};
    const struct otp_value short_level = {field_at(draft, SCD_THRESHOLD),
                                          otp_draft_at(draft, SCD_THRESHOLD), NULL};
    double mv = otp_value_amount(&level).number, short_mv = otp_value_amount(&short_level).number;

    if (are_on(draft, ENABLED_A, bit | SCD) && mv >= short_mv)
        otp_draft_report(
            draft, OTP_WARNING, "thresholds_out_of_order", field_at(draft, address),
            "At %.0f mV this is not below the short circuit's %.0f mV, so it never acts "
            "alone (" MANUAL " 6.5, 6.7).",
            mv, short_mv);
}

void bq7690x_check_rules(const struct otp_draft *draft)
{
    static const uint16_t actions[] = {DSG_FET, CHG_FET, 0};

    otp_rules_check(draft, OTP_WARNING, MANUAL, warnings, OTP_COUNT(warnings));
    otp_check_fet_actions(draft, ENABLED_A, actions, MANUAL " 12.2.3.1");
    otp_check_fet_actions(draft, ENABLED_B, actions, MANUAL " 12.2.3.2");
    check_cell_range(draft, BQ7690X_CUV_THRESHOLD, BQ7690X_CUV);
    check_cell_range(draft, BQ7690X_COV_THRESHOLD, BQ7690X_COV);
    check_window(draft, OTC_THRESHOLD, UTC_THRESHOLD, OTC | UTC);
    check_window(draft, OTD_THRESHOLD, UTD_THRESHOLD, OTD | UTD);
    check_overcurrent(draft, OCD1_THRESHOLD, OCD1);
    check_overcurrent(draft, OCD2_THRESHOLD, OCD2);
}
