/*
 * What a command sequence may do to a BQ769x2 (SLUUBY2B 12.3, 12.4).
 *
 * Only OTP_WRITE, FUSE_TOGGLE and the chip itself can do lasting harm. The chip does so only with
 * PF_FUSE, PF_OTP or OTPW_EN set. A sequence cannot set them, and may only read a chip that has
 * one.
 */
#include "lib/bq769x2/chip.h"
#include "lib/bq769x2/family.h"
#include "lib/bqlink/play.h"

/* It takes 2 ms on paper, and over 10 ms on a sleeping chip. */
#define ENTER_CONFIG_US OTP_MS(50)

#define SWAPS_LINK "changes the chip's link, and the Comm Type that a burn would store"
#define FORCES_PF  "forces a permanent fail, which can fire the fuse"

/* clang-format off */
static const struct bqlink_subcommand subcommands[] = {
    {0x0001, "DEVICE_NUMBER",        0, NULL},
    {0x0002, "FW_VERSION",           0, NULL},
    {0x0003, "HW_VERSION",           0, NULL},
    {0x0004, "IROM_SIG",             0, NULL},
    {0x0005, "STATIC_CFG_SIG",       BQLINK_SECRET, NULL},
    {0x0009, "DROM_SIG",             0, NULL},
    {0x000E, "EXIT_DEEPSLEEP",       0, NULL},
    {0x0012, "RESET",                BQLINK_LEAVES_CONFIG, NULL},
    {0x001C, "PDSGTEST",             BQLINK_ACTS, NULL},
    {0x001E, "PCHGTEST",             BQLINK_ACTS, NULL},
    {0x001F, "CHGTEST",              BQLINK_ACTS, NULL},
    {0x0020, "DSGTEST",              BQLINK_ACTS, NULL},
    {0x0022, "FET_ENABLE",           BQLINK_ACTS, NULL},
    {0x0035, "SECURITY_KEYS",        BQLINK_SECRET, NULL},
    {0x0053, "SAVED_PF_STATUS",      0, NULL},
    {0x0057, "MANUFACTURING_STATUS", 0, NULL},
    {0x0070, "MANU_DATA",            0, NULL},
    {0x0071, "DASTATUS1",            0, NULL},
    {0x0072, "DASTATUS2",            0, NULL},
    {0x0073, "DASTATUS3",            0, NULL},
    {0x0074, "DASTATUS4",            0, NULL},
    {0x0075, "DASTATUS5",            0, NULL},
    {0x0076, "DASTATUS6",            0, NULL},
    {0x0077, "DASTATUS7",            0, NULL},
    {0x0080, "CUV_SNAPSHOT",         0, NULL},
    {0x0081, "COV_SNAPSHOT",         0, NULL},
    {0x0082, "RESET_PASSQ",          0, NULL},
    {0x0083, "CB_ACTIVE_CELLS",      BQLINK_ACTS | BQLINK_TAKES_DATA, NULL},
    {0x0084, "CB_SET_LVL",           BQLINK_ACTS | BQLINK_TAKES_DATA, NULL},
    {0x0085, "CBSTATUS1",            0, NULL},
    {0x0086, "CBSTATUS2",            0, NULL},
    {0x0087, "CBSTATUS3",            0, NULL},
    {0x0090, "SET_CFGUPDATE",        BQLINK_ENTERS_CONFIG, NULL},
    {0x0092, "EXIT_CFGUPDATE",       BQLINK_LEAVES_CONFIG, NULL},
    {0x0093, "DSG_PDSG_OFF",         BQLINK_ACTS, NULL},
    {0x0094, "CHG_PCHG_OFF",         BQLINK_ACTS, NULL},
    {0x0095, "ALL_FETS_OFF",         BQLINK_ACTS, NULL},
    {0x0096, "ALL_FETS_ON",          BQLINK_ACTS, NULL},
    {0x0097, "FET_CONTROL",          BQLINK_ACTS | BQLINK_TAKES_DATA, NULL},
    {0x0099, "SLEEP_ENABLE",         0, NULL},
    {0x009A, "SLEEP_DISABLE",        0, NULL},
    {0xF081, "READ_CAL1",            0, NULL},

    /* These are listed for their reason, and so that none of them passes for a key word. */
    {0x001D, "FUSE_TOGGLE",    BQLINK_IRREVERSIBLE, "fires the fuse"},
    {0x0024, "PF_ENABLE",      0, "toggles PF_EN, which arms permanent fails"},
    {0x00A0, "OTP_WR_CHECK",   0, "is one bit away from the burn. A dry_run job makes this check"},
    {0x00A1, "OTP_WRITE",      BQLINK_IRREVERSIBLE, "burns the OTP. Only a job may do that"},
    {0x2857, "PF_FORCE_A",     0, FORCES_PF},
    {0x29A3, "PF_FORCE_B",     0, FORCES_PF},
    {0x29BC, "SWAP_COMM_MODE", 0, SWAPS_LINK},
    {0x29E7, "SWAP_TO_I2C",    0, SWAPS_LINK},
    {0x7C35, "SWAP_TO_SPI",    0, SWAPS_LINK},
    {0x7C40, "SWAP_TO_HDQ",    0, SWAPS_LINK},
    {0xF090, "CAL_CUV",        0, "writes a calibration to data memory"},
    {0xF091, "CAL_COV",        0, "writes a calibration to data memory"},
    {0},
};
/* clang-format on */

/* The commands that drive pins, which a board may have wired to its second protector. */
#define PIN_COMMANDS_START 0x2800
#define PIN_COMMANDS_END   0x2819

/* Absent: the fuse, permanent fails, Mfg Status Init, security, the link, pins and regulators. */
static const char *const fields[] = {
    "Calibration:",
    "Protections:",
    "Power:Sleep:",
    "Settings:Alarm:",
    "Settings:Cell Balancing Config:",
    "Settings:Cell Open-Wire:",
    "Settings:Configuration:CC3 Samples",
    "Settings:Configuration:DA Configuration",
    "Settings:Configuration:TS1 Config",
    "Settings:Configuration:TS2 Config",
    "Settings:Configuration:TS3 Config",
    "Settings:Configuration:Vcell Mode",
    "Settings:Current Thresholds:",
    "Settings:FET:",
    "Settings:Interconnect Resistances:",
    "Settings:Protection:Body Diode Threshold",
    "Settings:Protection:CHG FET Protections ",
    "Settings:Protection:DSG FET Protections ",
    "Settings:Protection:Enabled Protections ",
    NULL,
};

static const uint8_t registers[] = {BQ769X2_ALARM_STATUS, BQ769X2_ALARM_STATUS + 1,
                                    BQ769X2_ALARM_ENABLE, BQ769X2_ALARM_ENABLE + 1, 0};

static bool check_read_only(struct bq769x2_chip *chip, struct bqlink_rules *rules)
{
    uint8_t protection, manufacturing;

    if (chip->security != BQ769X2_FULLACCESS) {
        rules->read_only_reason = "This chip starts sealed, so it may be set to fire its fuse.";
        return true;
    }
    if (!bq769x2_read(&chip->link, BQ769X2_PROTECTION_CONFIGURATION, &protection, 1) ||
        !bq769x2_read(&chip->link, BQ769X2_MFG_STATUS_INIT, &manufacturing, 1))
        return false;
    if (protection & (BQ769X2_PROTECTION_PF_FUSE | BQ769X2_PROTECTION_PF_OTP) ||
        manufacturing & BQ769X2_MFG_OTPW_EN)
        rules->read_only_reason =
            "This chip has PF_FUSE, PF_OTP or OTPW_EN set, so a permanent fail "
            "could last.";
    return true;
}

void bq769x2_play(struct otp_run *run, const struct otp_part *part,
                  const struct otp_sequence *sequence)
{
    struct bqlink_rules rules = {
        .part = part,
        .subcommands = subcommands,
        .registers = registers,
        .memory_start = BQ769X2_MEMORY_START,
        .memory_end = BQ769X2_MEMORY_LIMIT,
        .reserved_start = PIN_COMMANDS_START,
        .reserved_end = PIN_COMMANDS_END,
        .keys = BQ769X2_UNSEAL_KEYS,
        .keys_size = BQ769X2_KEYS_SIZE,
        .fields = fields,
    };
    enum otp_supply supply = run->supply;
    struct bq769x2_chip chip;

    if (run->bus != OTP_BUS_I2C) {
        otp_run_end(run, &otp_cause_sequence_refused,
                    "The lines of a sequence are I2C transfers, and this chip uses %s.",
                    otp_bus_title(run->bus));
        return;
    }
    bq769x2_chip_init(&chip, run);
    chip.hints[chip.hint_count++].address = BQLINK_DEFAULT_ADDRESS;
    chip.was_powered = true;
    if (!bq769x2_power_off(&chip) || !bq769x2_power_on(&chip, supply) ||
        !check_read_only(&chip, &rules))
        return;
    bqlink_play(&chip.link, &rules, sequence);

    /* Should the board keep its charge, the next attempt must not take this RAM for the OTP. */
    if (run->cause != &otp_cause_sequence_refused && !rules.read_only_reason) {
        bqlink_try_command(&chip.link, BQ769X2_SET_CFGUPDATE, BQLINK_PUBLIC, "send SET_CFGUPDATE");
        otp_run_sleep(run, ENTER_CONFIG_US);
    }
}
