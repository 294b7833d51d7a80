/*
 * What a command sequence may do to a BQ7690x (SLUUCJ0 11). All its settings go with the power, so
 * only the link and REGOUT, which could overvolt the board, are out of bounds.
 */
#include "lib/bq7690x/chip.h"
#include "lib/bq7690x/family.h"
#include "lib/bqlink/play.h"

/* clang-format off */
static const struct bqlink_subcommand subcommands[] = {
    {0x0001, "DEVICE_NUMBER",   0, NULL},
    {0x0002, "FW_VERSION",      0, NULL},
    {0x0003, "HW_VERSION",      0, NULL},
    {0x0004, "PASSQ",           0, NULL},
    {0x0005, "RESET_PASSQ",     0, NULL},
    {0x000E, "EXIT_DEEPSLEEP",  0, NULL},
    {0x000F, "DEEPSLEEP",       0, NULL},
    {0x0010, "SHUTDOWN",        0, NULL},
    {0x0012, "RESET",           BQLINK_LEAVES_CONFIG, NULL},
    {0x0022, "FET_ENABLE",      0, NULL},
    {0x0030, "SEAL",            0, NULL},
    {0x0035, "SECURITY_KEYS",   BQLINK_TAKES_DATA | BQLINK_SECRET, NULL},
    {0x0083, "CB_ACTIVE_CELLS", BQLINK_TAKES_DATA, NULL},
    {0x0090, "SET_CFGUPDATE",   BQLINK_ENTERS_CONFIG, NULL},
    {0x0092, "EXIT_CFGUPDATE",  BQLINK_LEAVES_CONFIG, NULL},
    {0x0094, "PROG_TIMER",      BQLINK_TAKES_DATA, NULL},
    {0x0099, "SLEEP_ENABLE",    0, NULL},
    {0x009A, "SLEEP_DISABLE",   0, NULL},
    {0x009B, "PROT_RECOVERY",   BQLINK_TAKES_DATA, NULL},
    {0},
};
/* clang-format on */

static const char *const fields[] = {
    "Calibration:",
    "Power:",
    "Protections:",
    "Security:",
    "Settings:Cell Balancing:",
    "Settings:Configuration:Charge Detector Time",
    "Settings:Configuration:DA Config",
    "Settings:Configuration:Default Alarm Mask",
    "Settings:Configuration:FET Options",
    "Settings:Configuration:Power Config",
    "Settings:Configuration:Vcell Mode",
    "Settings:Protection:",
    NULL,
};

/* Alarm Status, Alarm Enable, FET Control and the two PWM controls. */
static const uint8_t registers[] = {0x62, 0x63, 0x66, 0x67, 0x68, 0x6A, 0x6B, 0x6C, 0x6D, 0};

void bq7690x_play(struct otp_run *run, const struct otp_part *part,
                  const struct otp_sequence *sequence)
{
    const struct bqlink_rules rules = {
        .part = part,
        .subcommands = subcommands,
        .registers = registers,
        .memory_start = BQ7690X_MEMORY_START,
        .memory_end = BQ7690X_MEMORY_END,
        .keys = BQ7690X_KEYS,
        .keys_size = BQ7690X_KEYS_SIZE,
        .fields = fields,
    };
    struct bq7690x_chip chip;

    bq7690x_chip_init(&chip, run);
    if (bq7690x_power_off(&chip) && bq7690x_power_on(&chip))
        bqlink_play(&chip.link, &rules, sequence);
}
