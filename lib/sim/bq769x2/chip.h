/*
 * The state of a simulated BQ769x2, which the files of this folder share. Section numbers are those
 * of TI's BQ76952 manual, SLUUBY2B.
 */
#pragma once

#include "lib/recipe/field.h"
#include "lib/sim/bits.h"
#include "lib/sim/bq769x2/names.h"
#include "lib/sim/model.h"

#define MEMORY_START   0x9180
#define MEMORY_SIZE    (0x9345 - MEMORY_START)
#define BLOCK_SIZE     32 /* the transfer buffer, and MANU_DATA */
#define MAX_CELLS      16
#define GAINS          (MAX_CELLS + 4)
#define SIGNATURES     8
#define ZERO_CELSIUS   2732        /* in 0.1 K */
#define SCAN_US        OTP_MS(189) /* three measurement loops (4.1.1) */
#define SECONDS(count) OTP_MS((count)*INT64_C(1000))

/* The settings that the chip acts on (13.9). */
enum {
    CELL_GAINS = 0x9180,
    PACK_GAIN = 0x91A0,
    TOS_GAIN = 0x91A2,
    LD_GAIN = 0x91A4,
    CC_GAIN = 0x91A8,
    VCELL_OFFSET = 0x91B0,
    VDIV_OFFSET = 0x91B2,
    OFFSET_SAMPLES = 0x91C6,
    BOARD_OFFSET = 0x91C8,
    INTERNAL_TEMP_OFFSET = 0x91CA,
    CUV_OVERRIDE = 0x91D4,
    COV_OVERRIDE = 0x91D6,
    CONFIG_RAM_SIGNATURE = 0x91E0,
    MIN_BLOW_FUSE_VOLTAGE = 0x9231, /* the first setting that is not calibration */
    POWER_CONFIG = 0x9234,
    REG12_CONFIG = 0x9236,
    REG0_CONFIG = 0x9237,
    COMM_TYPE = 0x9239,
    I2C_ADDRESS = 0x923A,
    SPI_CONFIGURATION = 0x923C,
    COMM_IDLE_TIME = 0x923D,
    SHUTDOWN_CELL_VOLTAGE = 0x923F,
    SHUTDOWN_STACK_VOLTAGE = 0x9241,
    LOW_V_SHUTDOWN_DELAY = 0x9243,
    SHUTDOWN_TEMPERATURE = 0x9244,
    SHUTDOWN_TEMPERATURE_DELAY = 0x9245,
    VOLTAGE_TIME = 0x924A,
    SHUTDOWN_COMMAND_DELAY = 0x9253,
    AUTO_SHUTDOWN_TIME = 0x9254,
    SECURITY_SETTINGS = 0x9256,
    UNSEAL_KEYS = 0x9257,
    FULL_ACCESS_KEYS = 0x925B,
    PROTECTION_CONFIGURATION = 0x925F,
    ENABLED_PROTECTIONS_A = 0x9261,
    DEFAULT_ALARM_MASK = 0x926D,
    CUV_THRESHOLD = 0x9275,
    ENABLED_PF = 0x92C0,
    CUDEP_THRESHOLD = 0x92C8,
    CUDEP_DELAY = 0x92CA,
    CFETOFF_PIN_CONFIG = 0x92FA,
    HDQ_PIN_CONFIG = 0x9300,
    DA_CONFIGURATION = 0x9303,
    VCELL_MODE = 0x9304,
    INTERCONNECTS = 0x9315,
    MFG_STATUS_INIT = 0x9343,
};
#define KEYS_SIZE 8
#define MISO_REG1 0x40 /* in SPI Configuration */

enum {
    SEAL = 0x01,
    LOCK_CFG = 0x02,
    PERM_SEAL = 0x04
}; /* Security Settings */
enum {
    FET_EN = 0x10,
    PF_EN = 0x40,
    OTPW_EN = 0x80
}; /* Manufacturing Status */
enum {
    ADSCAN = 0x0002,
    FULLSCAN = 0x0080,
    INITCOMP = 0x0200,
    INITSTART = 0x0400
}; /* alarms */

/* PF Status A to D as one word, A lowest. */
enum {
    PF_CUDEP = 0x80,
    PF_OTPF = 0x010000,
    PF_DRMF = 0x020000,
    PF_CMDF = 0x800000
};

enum security {
    NOT_LOADED,
    FULL_ACCESS,
    UNSEALED,
    SEALED,
};

/* What happens by itself. Of two that are due together, the earlier in this list comes first. */
enum timer {
    TIMER_BURN,
    TIMER_RESET,
    TIMER_SECURITY,
    TIMER_INIT,
    TIMER_ENTER,
    TIMER_EXIT,
    TIMER_LOOP,
    TIMER_SCAN,
    TIMER_PF,
    TIMER_FETS,
    TIMER_MANU_DATA,
    TIMER_SHUTDOWN,
    TIMER_SHUTDOWN_COMMAND,
    TIMER_IDLE,
    TIMER_COUNT,
};

/* Registers 0x3E to 0x61 (3.1). */
enum {
    SUBCOMMAND_LOW = 0x3E,
    SUBCOMMAND_HIGH = 0x3F,
    CHECKSUM = 0x60,
    LENGTH = 0x61,
};

struct mailbox {
    uint8_t echo[2];
    uint8_t data[BLOCK_SIZE];
    uint8_t checksum, length;
};

struct readings {
    int16_t cells_mv[MAX_CELLS];
    int16_t stack, pack, load; /* in the unit that DA Configuration gave at the time */
    int16_t die_decikelvin;
    int32_t stack_mv;
    uint16_t count;
};

/* Each in the order of its fields in data memory. */
enum divider {
    PACK_DIVIDER,
    STACK_DIVIDER,
    LOAD_DIVIDER,
    DIVIDERS,
};
enum {
    DIE_SENSOR = 0,
    TS1_SENSOR = 4,
    SENSORS = 10
};

/* The last raw counts, and the readings for which `struct readings` has no room. */
struct samples {
    int32_t cells[MAX_CELLS], cc2;
    int16_t dividers[DIVIDERS];
    int16_t current, pins_decikelvin[SENSORS - 1];
    uint16_t loops, cc2_count;
};

/* How the board is built for calibration, where 0 is the default, and what a bench does to it. */
struct on_bench {
    double shunt_mohm, nominal_shunt_mohm;
    int32_t cell_inputs;
    struct sim_stimulus stimulus;
};

struct otp {
    uint8_t images[2][MEMORY_SIZE]; /* RAM = preset XOR both (3.2) */
    uint8_t manu_data[BLOCK_SIZE];
    uint8_t signatures_used;
    bool bad_signature;
    uint32_t saved_pf;
};

/* What the station has sent to register 0x3E, whether it arrived or not. */
struct sent {
    uint8_t low_byte;
    uint32_t low_bytes;
};

#define SPI_FRAME_SIZE 3

struct spi_frame {
    uint8_t command, data;
    bool excused;
    struct sent sent; /* by the time of this frame */
};

struct spi {
    bool on, follows_reg1, pins_taken, pins_analog;
    uint16_t reg1_mv;

    bool is_cold; /* the oscillator has not run since the reset */
    int64_t runs_us, stops_us;

    uint8_t reply[SPI_FRAME_SIZE];
    int64_t busy_until_us;
    bool has_waiting; /* `waiting` runs at `busy_until_us` */
    struct spi_frame waiting;

    uint8_t last_command, high_byte;
    bool has_fresh_low_byte, trailer_read; /* since a subcommand last started */
    int64_t low_byte_us;
    uint32_t starts, low_bytes_at_start;
};

/* All that a reset or a shutdown wipes. */
struct ram {
    bool running;
    uint8_t memory[MEMORY_SIZE];
    uint8_t manu_data[BLOCK_SIZE];
    int64_t due_us[TIMER_COUNT];
    int64_t started_us;
    bool is_fixture_driven; /* the fixture started the chip, or made it run a command that nobody
                               sent */
    bool storing;           /* it takes no subcommand until `ready_us` */
    uint16_t late_alarms;   /* raised, and not yet in Alarm Status */

    int64_t listens_us;
    uint8_t address;
    bool crc, other_bus, spoken_to;
    uint8_t pointer, low_byte;
    uint16_t readings_read;

    struct mailbox mailbox, stale;
    uint16_t command, previous_command;
    int64_t addressed_us, ready_us, previous_us;
    bool may_be_key; /* nothing has come between `command` and the next word */

    enum security security;
    bool locked, config_update, otp_blocked, por, watchdog, sleep_allowed, asleep, deep_sleep;
    bool settling, starting, fets_on, fuse, undervoltage, check_passed;
    int64_t settled_us, watched_since_us;
    uint16_t manufacturing, alarm_raw, alarm_status, alarm_enable, signature_at_entry;
    uint16_t fields_written, dead_field;
    uint32_t pf;
    struct readings readings;

    struct spi spi;
    bool swap_stored; /* a swap has written Comm Type */
    struct samples samples;
    bool station_knows_i2c; /* it has answered the station there, and not only another master */
};

struct chip {
    char map[12]; /* the part whose field table it has */
    uint8_t documented[(MEMORY_SIZE + 7) / 8];
    uint16_t device_number;
    uint8_t cells;
    uint8_t variant; /* the last digit of the orderable part; 0 for the plain one */
    uint16_t trim[GAINS];
    int32_t programming_mv, die_decicelsius;
    uint64_t seed, faults, behaviours, violations;

    struct otp otp;
    bool fuse_blown, fets_were_on;
    unsigned otp_writes, burn_commands, stray_burn_commands, boots, watchdog_resets;

    int64_t now_us;
    int64_t quiet_until_us;
    enum sim_supply supply;
    bool wake, excused;
    bool burn_sent; /* by the station, since the supply came */
    struct ram ram;

    /* The boards of release 1 end with `ram.readings`, and have zeros for all that follows. */
    uint64_t more_behaviours;
    struct sent sent;
    unsigned burns_sent;
    int64_t frame_end_us;
    struct on_bench bench;
    int32_t supply_drop_mv;
};

#define FIRST_STATE_SIZE 2000

_Static_assert(offsetof(struct chip, ram.readings.count) == 1992, "new members go after this one");

static inline bool has_fault(const struct chip *chip, enum fault fault)
{
    return chip->faults & sim_bit(fault);
}

static inline bool shows(const struct chip *chip, enum behaviour behaviour)
{
    uint64_t mask = (unsigned)behaviour < SIM_MASK_BITS ? chip->behaviours : chip->more_behaviours;

    return mask & sim_bit((unsigned)behaviour % SIM_MASK_BITS);
}

static inline void violate_unless_excused(struct chip *chip, enum violation violation)
{
    if (!chip->excused)
        chip->violations |= sim_bit(violation);
}

static inline uint8_t setting8(const struct chip *chip, unsigned address)
{
    return chip->ram.memory[address - MEMORY_START];
}

static inline uint16_t setting16(const struct chip *chip, unsigned address)
{
    return (uint16_t)(setting8(chip, address) | setting8(chip, address + 1) << 8);
}

static inline uint8_t *setting_at(struct chip *chip, unsigned address)
{
    return &chip->ram.memory[address - MEMORY_START];
}

static inline bool is_documented(const struct chip *chip, size_t offset)
{
    return offset < MEMORY_SIZE && chip->documented[offset / 8] >> offset % 8 & 1;
}

/* LOOP_SLOW is bits 3:2 of Power Config, and each step halves the speed (table 4-2). */
static inline int64_t scan_us(const struct chip *chip)
{
    return SCAN_US << (setting8(chip, POWER_CONFIG) >> 2 & 3);
}

static inline void start_timer(struct chip *chip, enum timer timer, int64_t delay_us)
{
    chip->ram.due_us[timer] = chip->now_us + delay_us;
}

static inline void stop_timer(struct chip *chip, enum timer timer)
{
    chip->ram.due_us[timer] = SIM_NEVER;
}

static inline bool is_pending(const struct chip *chip, enum timer timer)
{
    return chip->ram.running && chip->ram.due_us[timer] != SIM_NEVER;
}

/* names.c */
extern const char *const sim_bq769x2_faults[];
extern const char *const sim_bq769x2_behaviours[];
extern const char *const sim_bq769x2_violations[];

/* create.c */
extern const char *const sim_bq769x2_parts[];
bool sim_bq769x2_create(void *state, const json_t *description, uint64_t seed,
                        struct otp_error *error);

/* bus.c */
enum otp_bus_status sim_bq769x2_transfer(struct chip *chip, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length);
/* Takes up the bus, address and CRC mode that the settings name. */
void sim_bq769x2_apply_link(struct chip *chip);
bool sim_bq769x2_names_spi(const struct chip *chip);
bool sim_bq769x2_is_listening(const struct chip *chip);

/* spi.c */
bool sim_bq769x2_exchange(struct chip *chip, struct sim_spi_frame *wire);
void sim_bq769x2_restart_spi(struct chip *chip, bool on);
/* Takes up the settings of REG1, and of the pins that SPI shares. */
void sim_bq769x2_apply_pins(struct chip *chip);
/* Runs what the interface has put off. It comes before sim_bq769x2_catch_up(). */
void sim_bq769x2_catch_up_spi(struct chip *chip, int64_t now_us);
unsigned sim_bq769x2_miso_mv(const struct chip *chip);

/* sent.c */
bool sim_bq769x2_overhear(void *state, enum sim_wire wire, uint8_t address, const uint8_t *write,
                          size_t length);

/* registers.c */
uint8_t sim_bq769x2_read_register(struct chip *chip, uint8_t reg);
void sim_bq769x2_write_register(struct chip *chip, uint8_t reg, uint8_t value);

/* mailbox.c */
uint8_t sim_bq769x2_read_mailbox(const struct chip *chip, size_t offset);
void sim_bq769x2_address(struct chip *chip, uint16_t word);
void sim_bq769x2_commit(struct chip *chip);
void sim_bq769x2_reply(struct chip *chip, const uint8_t *data, size_t size);
void sim_bq769x2_next_block(struct chip *chip);

/* subcommands.c */
enum {
    SUBCOMMAND_SECURITY_KEYS = 0x0035,
    SUBCOMMAND_MANU_DATA = 0x0070,
    SUBCOMMAND_OTP_WRITE = 0x00A1,
};
/* Runs `ram.command`. Returns false if there is no such subcommand, or none at this access. */
bool sim_bq769x2_run(struct chip *chip);

/* memory.c */
const struct otp_part *sim_bq769x2_map(const struct chip *chip);
/* What RAM would hold after a reset with an empty OTP, and with the OTP as it is. */
void sim_bq769x2_presets(const struct chip *chip, uint8_t memory[MEMORY_SIZE]);
void sim_bq769x2_boot_image(const struct chip *chip, uint8_t memory[MEMORY_SIZE]);
void sim_bq769x2_read_memory(const struct chip *chip, unsigned address, uint8_t data[BLOCK_SIZE]);
void sim_bq769x2_write_memory(struct chip *chip, unsigned address, const uint8_t *data,
                              size_t size);
void sim_bq769x2_write_manu_data(struct chip *chip, const uint8_t *data, size_t size);
uint16_t sim_bq769x2_gain(const struct chip *chip, unsigned address);
uint16_t sim_bq769x2_signature(const struct chip *chip);

/* otp.c */
bool sim_bq769x2_signature_is_bad(const struct chip *chip);
unsigned sim_bq769x2_signatures_used(const struct chip *chip);
/* The LOCK, HT, LV and HV bits of a result. */
uint8_t sim_bq769x2_otp_check_flags(const struct chip *chip);
bool sim_bq769x2_may_burn_in_background(const struct chip *chip);
void sim_bq769x2_otp_check(struct chip *chip);
void sim_bq769x2_count_burn_command(struct chip *chip);
void sim_bq769x2_otp_write(struct chip *chip);
void sim_bq769x2_finish_burn(struct chip *chip);
void sim_bq769x2_cut_burn(struct chip *chip);
bool sim_bq769x2_manu_data_waits(const struct chip *chip);
void sim_bq769x2_start_manu_data(struct chip *chip);
void sim_bq769x2_burn_manu_data_byte(struct chip *chip);

/* modes.c */
void sim_bq769x2_catch_up(struct chip *chip, int64_t now_us);
void sim_bq769x2_power_down(struct chip *chip);
void sim_bq769x2_boot(struct chip *chip, bool excused);
void sim_bq769x2_seal(struct chip *chip);
void sim_bq769x2_stop_measuring(struct chip *chip);
void sim_bq769x2_resume(struct chip *chip);
void sim_bq769x2_note_activity(struct chip *chip);

/* measure.c */
void sim_bq769x2_measure(const struct chip *chip, struct readings *readings);
void sim_bq769x2_measure_loop(struct chip *chip);
/* Takes the last sample of the current that falls due by `until_us`. */
void sim_bq769x2_measure_current(struct chip *chip, int64_t until_us);
void sim_bq769x2_probe(const struct chip *chip, struct sim_pins *pins);
void sim_bq769x2_raise_alarm(struct chip *chip, uint16_t bits);
void sim_bq769x2_scan(struct chip *chip, int64_t until_us);
void sim_bq769x2_reply_counts(struct chip *chip);
void sim_bq769x2_reply_calibration(struct chip *chip);
int sim_bq769x2_lowest_cell_mv(const struct chip *chip, const struct readings *readings);

/* predict.c */
void sim_bq769x2_predict(const void *state, const struct sim_point *point, bool blank,
                         struct sim_report *report);
json_t *sim_bq769x2_analog_truth(const struct chip *chip);

/* protect.c */
void sim_bq769x2_watch(struct chip *chip);
void sim_bq769x2_watch_loop(struct chip *chip);
void sim_bq769x2_check_pf(struct chip *chip);
void sim_bq769x2_fail(struct chip *chip, uint32_t bits);
void sim_bq769x2_check_armed(struct chip *chip);
void sim_bq769x2_switch_fets(struct chip *chip);
