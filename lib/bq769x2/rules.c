/* What SLUUBY2B says that settings must, should or cannot be, where a chip works all the same. */
#include "lib/bq769x2/review.h"
#include "lib/recipe/rule.h"

#define MANUAL "SLUUBY2B"

enum {
    INT_MAXIMUM_AD = 0x91E6,
    DEADBAND = 0x922D,
    POWER = BQ769X2_POWER_CONFIG,
    VOLTAGE_TIME = 0x924A,
    WAKE_CURRENT = 0x924B,
    FET_OFF_DELAY = 0x9252,
    SHUTDOWN_COMMAND_DELAY = 0x9253,
    PROTECTION = BQ769X2_PROTECTION_CONFIGURATION,
    ENABLED_A = 0x9261,
    ENABLED_B = 0x9262,
    ENABLED_C = 0x9263,
    CHG_FET_A = 0x9265, /* B and C follow it */
    DSG_FET_A = 0x9269,
    COVL_DEC_DELAY = 0x927E,
    COVL_RECOVERY_TIME = 0x927F,
    OCDL_DEC_DELAY = 0x9290,
    SCD_RECOVERY_TIME = 0x9294,
    SCDL_DEC_DELAY = 0x9296,
    RECOVERY_TIME = 0x92AF,
    LOAD_DETECT_TIME = 0x92B4,
    DCHG_PIN = 0x9301,
    DDSG_PIN = 0x9302,
    FET_OPTIONS = 0x9308,
    CHARGE_PUMP = 0x9309,
    PRECHARGE_START = 0x930A,
    PRECHARGE_STOP = 0x930C,
    PREDISCHARGE_TIMEOUT = 0x930E,
    PREDISCHARGE_DELTA = 0x930F,
    BALANCING = 0x9335,
    BALANCING_MIN_CELSIUS = 0x9336,
    BALANCING_MAX_CELSIUS = 0x9337,
    BALANCING_MAX_CELLS = 0x933A,
    CHARGE_MIN_DELTA = 0x933D,
    CHARGE_STOP_DELTA = 0x933E,
    RELAX_MIN_DELTA = 0x9341,
    RELAX_STOP_DELTA = 0x9342,
};

/* Bits, with a group for each of those fields. */
enum {
    WK_SPD = 0x0003,
    OTSD = 0x0080,
    SLEEP = 0x0100,
    OCDL_CURR_RECOV = 0x0200,
    SCDL_CURR_RECOV = 0x0400,
    COVL = 0x10,
    OCDL = 0x20,
    SCDL = 0x40,
    PF_SOCC = 0x04,
    PF_SOCD = 0x08,
    PF_SCDL = 0x80,
    TINT_EN = 0x08,
    TINT_FETT = 0x10,
    PIN_FXN = 0x03,
    PIN_ALT = 0x02,
    SFET = 0x01,
    FET_CTRL_EN = 0x08,
    PDSG_EN = 0x10,
    CPEN = 0x01,
    CB_CHG = 0x01,
    CB_RLX = 0x02,
    CB_SLEEP = 0x04,
    CB_NOSLEEP = 0x08,
};

#define PF_IS_OFF         OTP_NONE(BQ769X2_MFG_STATUS_INIT, BQ769X2_MFG_PF_EN)
#define PF_NEEDS_PF_EN    "These permanent fails are never checked. Set PF_EN in Mfg Status Init too"
#define COUNTS_DOWN_FIRST ", or the counter falls as fast as faults raise it, and never latches"

/* clang-format off */
static const struct otp_rule warnings[] = {
    {"slow_fet_turnoff", "5.2.3.2",
     {OTP_ANY(CHG_FET_A, OTP_ALL), OTP_IS_NOT(CHG_FET_A, 0x7F, 0x18)},
     "After a fault such as a short circuit, the CHG FET may stay on for 250 ms, or for up to 1 s "
     "in SLEEP. Only 0x18 and 0x98 open it at once"},
    {"slow_fet_turnoff", "5.2.3.2",
     {OTP_ANY(DSG_FET_A, OTP_ALL), OTP_IS_NOT(DSG_FET_A, OTP_ALL, 0x80),
      OTP_IS_NOT(DSG_FET_A, OTP_ALL, 0xE4)},
     "A short circuit may stay switched on for 250 ms, or for up to 1 s in SLEEP. Only 0x80 and "
     "0xE4 open the DSG FET at once"},
    {"charge_pump", "5.2.3.1", {OTP_ANY(CHARGE_PUMP, CPEN), OTP_NONE(FET_OPTIONS, FET_CTRL_EN)},
     "The charge pump runs, but without FET_CTRL_EN no FET is ever switched on. Set both bits, or "
     "clear both"},
    {"charge_pump", "5.2.3.1",
     {OTP_NONE(CHARGE_PUMP, CPEN), OTP_ANY(FET_OPTIONS, FET_CTRL_EN),
      OTP_IS_NOT(DCHG_PIN, PIN_FXN, PIN_ALT), OTP_IS_NOT(DDSG_PIN, PIN_FXN, PIN_ALT)},
     "Without CPEN the chip cannot drive its FETs, and the pins DCHG and DDSG do not drive any. "
     "Set CPEN, or clear FET_CTRL_EN too"},
    {"precharge", "5.2.3.2.1",
     {OTP_BELOW(PRECHARGE_STOP, PRECHARGE_START)},
     "Precharge would stop before it starts. Set this above Precharge Start Voltage"},
    {"precharge", "5.2.3.2.2",
     {OTP_NONE(PREDISCHARGE_TIMEOUT, OTP_ALL), OTP_NONE(PREDISCHARGE_DELTA, OTP_ALL),
      OTP_ANY(FET_OPTIONS, PDSG_EN)},
     "Nothing ends the predischarge. Give it a timeout or a stop delta"},

    {"latch_timing", "13.6.3.2",
     {OTP_UP_TO(COVL_DEC_DELAY, RECOVERY_TIME), OTP_ANY(ENABLED_C, COVL)},
     "This should be longer than Recovery:Time" COUNTS_DOWN_FIRST},
    {"latch_timing", "13.6.3.3",
     {OTP_UP_TO(COVL_RECOVERY_TIME, COVL_DEC_DELAY), OTP_ANY(ENABLED_C, COVL)},
     "This should be longer than COVL:Counter Dec Delay, or the latch trips again as it recovers"},
    {"latch_timing", "13.6.10.2",
     {OTP_UP_TO(OCDL_DEC_DELAY, RECOVERY_TIME), OTP_ANY(ENABLED_C, OCDL)},
     "This should be longer than Recovery:Time" COUNTS_DOWN_FIRST},
    {"latch_timing", "13.6.11.2",
     {OTP_UP_TO(SCDL_DEC_DELAY, SCD_RECOVERY_TIME), OTP_ANY(ENABLED_C, SCDL)},
     "This should be longer than SCD:Recovery Time" COUNTS_DOWN_FIRST},
    {"cannot_recover", "5.2.6, 5.2.8",
     {OTP_ANY(PROTECTION, OCDL_CURR_RECOV | SCDL_CURR_RECOV), OTP_NONE(FET_OPTIONS, SFET)},
     "Recovery by a charging current needs FETs in series, and SFET in FET Options is clear"},
    {"cannot_recover", "13.6.21.1",
     {OTP_UP_TO(LOAD_DETECT_TIME, VOLTAGE_TIME), OTP_ANY(LOAD_DETECT_TIME, OTP_ALL)},
     "This should be longer than Sleep:Voltage Time, or a chip in SLEEP may not see that the load "
     "is gone"},

    {"fails_despite_recovery", "5.3.14",
     {OTP_ANY(PROTECTION, SCDL_CURR_RECOV), OTP_ANY(BQ769X2_ENABLED_PF_B, PF_SCDL)},
     "SCDL is a permanent fail here, so it should not also recover. Clear SCDL_CURR_RECOV, or SCDL "
     "in Enabled PF B"},
    {"fails_despite_recovery", "5.3.14",
     {OTP_ANY(LOAD_DETECT_TIME, OTP_ALL), OTP_ANY(BQ769X2_ENABLED_PF_B, PF_SCDL),
      OTP_NONE(ENABLED_C, OCDL)},
     "SCDL is a permanent fail here, so it should not also recover. Set this to 0, or clear SCDL "
     "in Enabled PF B"},
    {"no_effect", "13.3.10.1", {OTP_ANY(BQ769X2_ENABLED_PF_A, OTP_ALL), PF_IS_OFF}, PF_NEEDS_PF_EN},
    {"no_effect", "13.3.10.1", {OTP_ANY(BQ769X2_ENABLED_PF_B, OTP_ALL), PF_IS_OFF}, PF_NEEDS_PF_EN},
    {"no_effect", "13.3.10.1", {OTP_ANY(BQ769X2_ENABLED_PF_D, OTP_ALL), PF_IS_OFF}, PF_NEEDS_PF_EN},
    {"wrong_sign", "13.7.5.1",
     {OTP_ANY(BQ769X2_SOCC_THRESHOLD, INT16_MIN), OTP_ANY(BQ769X2_ENABLED_PF_A, PF_SOCC)},
     "A charging current is positive, so an idle pack would fail permanently"},
    {"wrong_sign", "5.3.6",
     {OTP_ABOVE(BQ769X2_SOCD_THRESHOLD, OTP_ALL, -1), OTP_ANY(BQ769X2_ENABLED_PF_A, PF_SOCD)},
     "A discharging current is negative, so an idle pack would fail permanently"},

    {"balancing", "10.1", {OTP_IS(BALANCING, CB_NOSLEEP | CB_SLEEP, CB_NOSLEEP)},
     "TI does not allow CB_NOSLEEP without CB_SLEEP. Set both"},
    {"balancing", "10.1",
     {OTP_BELOW(CHARGE_MIN_DELTA, CHARGE_STOP_DELTA), OTP_ANY(BALANCING, CB_CHG)},
     "Balancing should start at a larger difference than it stops at, the Stop Delta (Charge)"},
    {"balancing", "10.1",
     {OTP_BELOW(RELAX_MIN_DELTA, RELAX_STOP_DELTA), OTP_ANY(BALANCING, CB_RLX)},
     "Balancing should start at a larger difference than it stops at, the Stop Delta (Relax)"},
    {"balancing", "13.3.11.3", {OTP_BELOW(BALANCING_MAX_CELSIUS, BALANCING_MIN_CELSIUS)},
     "This is below Min Cell Temp, so no cell is ever balanced"},
    {"balancing", "13.3.11.6",
     {OTP_NONE(BALANCING_MAX_CELLS, OTP_ALL), OTP_ANY(BALANCING, CB_CHG | CB_RLX)},
     "The chip is to balance by itself, but may balance no cell"},

    {"shutdown_before_fets", "7.5",
     {OTP_UP_TO(SHUTDOWN_COMMAND_DELAY, FET_OFF_DELAY), OTP_ANY(FET_OFF_DELAY, OTP_ALL)},
     "This should be longer than FET Off Delay, so that the FETs open before the chip shuts down"},
    {"not_recommended", "13.3.2.1", {OTP_NONE(POWER, OTSD)},
     "Without OTSD, the chip does not shut down when its die overheats"},
    {"not_recommended", "13.2.7.3", {OTP_CHANGED(INT_MAXIMUM_AD)},
     "TI says that this should not normally be changed"},
    {"not_recommended", "13.2.11.1", {OTP_CHANGED(DEADBAND)},
     "TI says that this should not normally be changed"},
    {"reserved_code", "13.3.2.4",
     {OTP_IS(BQ769X2_HWD_REGULATOR_OPTIONS, BQ769X2_HWD_TOGGLE_OPTION, BQ769X2_HWD_TOGGLE_OPTION)},
     "TOGGLE_OPT is 3, which is reserved. Use 0, 1 or 2"},
    {"no_effect", "13.3.2.18", {OTP_IS(BQ769X2_DA_CONFIGURATION, TINT_EN | TINT_FETT, TINT_FETT)},
     "The chip ignores TINT_FETT unless TINT_EN is set too"},
};

/* TI's own default breaks the first. The others depend on the board, or on its host. */
static const struct otp_rule notes[] = {
    {"wake_speed", "7.3", {OTP_IS(POWER, WK_SPD | SLEEP, 2 | SLEEP), OTP_NAMED(POWER)},
     "WK_SPD is 2, as in a blank chip. TI advises against it, as the current that ends SLEEP may "
     "then have a large offset. 0 is the most accurate"},
    {"regulator_input", "13.3.2.3",
     {OTP_NONE(BQ769X2_REG0_CONFIG, BQ769X2_REG0_EN), OTP_NAMED(BQ769X2_REG0_CONFIG),
      OTP_ANY(BQ769X2_REG12_CONFIG, BQ769X2_REG1_EN | BQ769X2_REG2_EN)},
     "REG1 or REG2 is on and REG0 is off, so the board must supply REGIN"},
    {"regulator_input", "6.3.1",
     {OTP_ANY(BQ769X2_REG0_CONFIG, BQ769X2_REG0_EN), OTP_NAMED(BQ769X2_REG12_CONFIG),
      OTP_NONE(BQ769X2_REG12_CONFIG, BQ769X2_REG1_EN | BQ769X2_REG2_EN)},
     "REG0 is on, but feeds nothing. Clear REG0_EN unless a host switches REG1 or REG2 on"},
};
/* clang-format on */

/* At its fastest, the comparator has a noise of 100 µV. */
static void check_wake_current(const struct otp_draft *draft)
{
    const struct otp_field *gain = otp_part_field_at(draft->recipe->part, BQ769X2_CC_GAIN);
    double milliohms = gain ? gain->preset / otp_draft_value(draft, gain) : 1;
    double microvolts = otp_draft_at(draft, WAKE_CURRENT) * milliohms;

    if ((otp_draft_at(draft, POWER) & (WK_SPD | SLEEP)) == (WK_SPD | SLEEP) && microvolts <= 1000)
        otp_draft_report(draft, OTP_WARNING, "wake_speed",
                         otp_part_field_at(draft->recipe->part, POWER),
                         "With WK_SPD at 3, noise ends SLEEP unless Wake Comparator Current gives "
                         "over 1000 µV on the sense resistor. It gives %.0f µV (" MANUAL " 7.3).",
                         microvolts);
}

void bq769x2_check_rules(const struct otp_draft *draft)
{
    static const uint16_t actions[] = {
        CHG_FET_A, CHG_FET_A + 1, CHG_FET_A + 2, DSG_FET_A, DSG_FET_A + 1, DSG_FET_A + 2, 0};

    otp_rules_check(draft, OTP_WARNING, MANUAL, warnings, OTP_COUNT(warnings));
    otp_rules_check(draft, OTP_NOTE, MANUAL, notes, OTP_COUNT(notes));
    check_wake_current(draft);
    if (!(otp_draft_at(draft, FET_OPTIONS) & FET_CTRL_EN))
        return;
    otp_check_fet_actions(draft, ENABLED_A, actions, MANUAL " 13.3.3.2");
    otp_check_fet_actions(draft, ENABLED_B, actions, MANUAL " 13.3.3.3");
    otp_check_fet_actions(draft, ENABLED_C, actions, MANUAL " 13.3.3.4");
}
