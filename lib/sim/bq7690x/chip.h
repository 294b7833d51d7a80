/*
 * The state of a simulated BQ7690x, which the files of this folder share. Section numbers are
 * those of TI's BQ76907 reference manual, SLUUCJ0.
 */
#pragma once

#include "lib/recipe/field.h"
#include "lib/sim/bits.h"
#include "lib/sim/bq7690x/model.h"

#define MEMORY_START 0x9000
#define MEMORY_SIZE  0x73
#define BUFFER_SIZE  32
#define START_US     2900 /* until I2C answers */

enum fault {
    FAULT_BAD_CELL,
    FAULT_OPEN_CELL,
    FAULT_LEAKAGE,
    FAULT_HOT,
    FAULT_LOW_VOLTAGE,
    FAULT_HIGH_VOLTAGE,
    FAULT_DEAD_FET_DRIVER,
    FAULT_DEAD_CHG_DRIVER,
    FAULT_DEAD_BALANCING,
    FAULT_DROPS_WRITE,
    FAULT_OPEN_TAP,
    FAULT_BRIDGED_TAP,
    FAULT_STACK_READS_HIGH,
    FAULT_COUNT,
};

enum behaviour {
    STARTS_IN_SHUTDOWN,
    SLEEPS_AT_ONCE,
    SLOW_MODE_CHANGES,
    CONFIG_UPDATE_TIMES_OUT,
    WRITES_ANY_TIME,
    LIMITS_ENFORCED,
    SHORT_MEMORY_READS,
    SEALED_READS_FF,
    SEALED_READS_STALE,
    KEYS_WRITE_ONLY,
    PROG_TIMER_READ_ONLY,
    ADDRESS_AT_ONCE,
    ADDRESS_STAYS,
    TRIM_READS_ZERO,
    REGOUT_DEFAULT_3V3,
    TSMODE_INVERTED,
    PASSQ_IN_QUARTERS,
    BALANCING_WAITS_FOR_SCAN,
    BEHAVIOUR_COUNT,
};

enum violation {
    OTP_COMMAND,
    TRIM_OVERWRITTEN,
    UNDOCUMENTED_WRITE,
    WRITE_OUTSIDE_CONFIG_UPDATE,
    WAKE_TOO_HIGH,
    VIOLATION_COUNT,
};

/* Places in data memory, from MEMORY_START (12.6). */
enum {
    CELL_1_GAIN = 0x00,
    STACK_GAIN = 0x02,
    CELL_2_DELTA = 0x04,
    CELL_3_DELTA = 0x05,
    CURR_GAIN = 0x06,
    CURR_OFFSET = 0x08,
    CC1_GAIN = 0x0A,
    CC1_OFFSET = 0x0C,
    TS_OFFSET = 0x0E,
    INT_TEMP_GAIN = 0x10,
    INT_TEMP_OFFSET = 0x12,
    POWER_CONFIG = 0x14,
    REGOUT_CONFIG = 0x15,
    I2C_ADDRESS = 0x16,
    I2C_CONFIG = 0x17,
    DA_CONFIG = 0x19,
    VCELL_MODE = 0x1B,
    DEFAULT_ALARM_MASK = 0x1C,
    FET_OPTIONS = 0x1E,
    BALANCING_CONFIG = 0x20,
    MAX_BALANCING_TEMP = 0x23,
    ENABLED_PROTECTIONS = 0x24,
    DSG_FET_PROTECTIONS = 0x26,
    CHG_FET_PROTECTIONS = 0x27,
    CUV_THRESHOLD = 0x2E, /* then delay and hysteresis, as for COV */
    COV_THRESHOLD = 0x32,
    OTINT_THRESHOLD = 0x4C, /* then delay and recovery */
    SLEEP_CURRENT = 0x4F,
    VOLTAGE_TIME = 0x51,
    SHUTDOWN_CELL_VOLTAGE = 0x53,
    SHUTDOWN_STACK_VOLTAGE = 0x55,
    SHUTDOWN_TEMPERATURE = 0x57,
    SECURITY_SETTINGS = 0x59,
    KEYS = 0x5A,
    UNDOCUMENTED = 0x5E,
    CELL_4_5_DELTA = 0x71,
    CELL_6_7_DELTA = 0x72,
};

enum {
    SEAL = 0x04,
    LOCK_CFG = 0x02,
    PERM_SEAL = 0x01
}; /* Security Settings */

enum {
    ALARM_SSA = 0x8000,
    ALARM_SSB = 0x4000,
    ALARM_SAA = 0x2000,
    ALARM_SAB = 0x1000,
    ALARM_XCHG = 0x0800,
    ALARM_XDSG = 0x0400,
    ALARM_CB = 0x0100,
    ALARM_FULLSCAN = 0x0080,
    ALARM_ADSCAN = 0x0040,
    ALARM_WAKE = 0x0020,
    ALARM_SLEEP = 0x0010,
    ALARM_INITCOMP = 0x0004,
    ALARM_POR = 0x0001,
};

enum mode {
    MODE_SHUTDOWN, /* or unpowered */
    MODE_NORMAL,
    MODE_SLEEP,
    MODE_DEEPSLEEP,
    MODE_CONFIG_UPDATE,
};

enum protection {
    COV,
    CUV,
    OTINT,
    PROTECTION_COUNT,
};

/* All that a reset wipes. */
struct session {
    enum mode mode;
    int64_t ready_us;            /* I2C answers from then on */
    int64_t config_change_us;    /* when it enters or leaves CONFIG_UPDATE */
    int64_t shutdown_us;         /* when a requested shutdown is due */
    uint8_t active[MEMORY_SIZE]; /* the settings in force */
    bool por, sealed, fet_enabled, sleep_enabled;

    uint8_t address, pointer;
    bool crc;
    unsigned transfers;
    bool control_written;

    /* 0x3E to 0x61 */
    uint16_t command;
    uint8_t buffer[BUFFER_SIZE], checksum, length;
    struct {
        uint16_t command;
        int64_t at_us;
        unsigned transfer;
    } previous;

    int64_t next_scan_us, next_cc1_us;
    unsigned scans; /* since measuring started */
    struct sim_bq7690x_readings shown;
    int cc1_ma, raw_current;
    int64_t charge_quarters; /* mA for 250 ms */
    uint32_t charge_ticks;

    uint16_t alerts, trips; /* Safety Alert and Safety Status, with B as the high byte */
    unsigned breaches[PROTECTION_COUNT];
    uint16_t alarm_status, alarm_enable, prog_timer;
    uint8_t fet_control, regout_control, balancing, pwm[4];
    uint8_t balancing_asked; /* it starts when the scan in progress ends */
};

struct chip {
    uint8_t cells;
    bool crc_by_default;
    uint64_t seed, faults, behaviours, violations;
    unsigned otp_commands;
    bool excused;
    bool disturbed;     /* the fixture may have ended CONFIG_UPDATE behind the station's back */
    bool has_dead_byte; /* for FAULT_DROPS_WRITE */
    uint8_t dead_byte;
    bool has_set_readings;
    struct sim_bq7690x_readings set_readings;

    int64_t now_us;
    bool powered, wake_held, has_run;
    uint8_t trim[MEMORY_SIZE];   /* zero outside the Calibration class */
    uint8_t memory[MEMORY_SIZE]; /* only a start refills it, so the truth outlasts the supply */
    struct session live;
};

static inline bool suffers(const struct chip *chip, enum fault fault)
{
    return chip->faults >> fault & 1;
}

static inline bool behaves(const struct chip *chip, enum behaviour behaviour)
{
    return chip->behaviours >> behaviour & 1;
}

static inline void violate(struct chip *chip, enum violation violation)
{
    if (!chip->excused && !(chip->disturbed && violation == WRITE_OUTSIDE_CONFIG_UPDATE))
        chip->violations |= UINT64_C(1) << violation;
}

static inline uint16_t word_at(const uint8_t *bytes, size_t place)
{
    return (uint16_t)(bytes[place] | bytes[place + 1] << 8);
}

/* bus.c */
enum otp_bus_status sim_bq7690x_transfer(struct chip *chip, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length);

/* direct.c */
uint8_t sim_bq7690x_read(struct chip *chip, uint8_t reg);
void sim_bq7690x_write(struct chip *chip, uint8_t reg, uint8_t value);
/* Latches the enabled alarms among those that stand now and `events`. */
void sim_bq7690x_raise_alarms(struct chip *chip, uint16_t events);

/* subcommands.c */
void sim_bq7690x_run_command(struct chip *chip);
void sim_bq7690x_fill_buffer(struct chip *chip);
void sim_bq7690x_commit_buffer(struct chip *chip);

/* memory.c */
const struct otp_part *sim_bq7690x_part(const struct chip *chip);
void sim_bq7690x_make_trim(struct chip *chip);
void sim_bq7690x_defaults(const struct chip *chip, uint8_t *memory);
/* Returns how many bytes of `buffer` count. */
size_t sim_bq7690x_read_memory(const struct chip *chip, uint16_t address, uint8_t *buffer);
void sim_bq7690x_write_memory(struct chip *chip, uint16_t address, const uint8_t *data,
                              size_t length);

/* modes.c */
void sim_bq7690x_start(struct chip *chip);
void sim_bq7690x_catch_up(struct chip *chip, int64_t now_us);
void sim_bq7690x_use_address(struct chip *chip);
void sim_bq7690x_request_config_update(struct chip *chip, bool enter);
void sim_bq7690x_reset(struct chip *chip);
void sim_bq7690x_leave_sleep(struct chip *chip);

/* measure.c */
void sim_bq7690x_start_measuring(struct chip *chip, int64_t at_us);
void sim_bq7690x_measure(struct chip *chip);
void sim_bq7690x_balance(struct chip *chip, uint8_t cells);
