/*
 * The state of a simulated BQ7961x board, which the files of this folder share. Section numbers
 * are those of TI's BQ79616 data sheet, SLUSF21.
 */
#pragma once

#include "lib/sim/bits.h"
#include "lib/sim/model.h"

#define MAX_MONITORS 63
#define IMAGE_SIZE   56 /* the shadow registers, and a page of OTP */
#define LONGEST_READ 128

enum fault {
    /* Each of these has a copy, FAULT_TOP further on, that affects only the top monitor. */
    FAULT_FALSE_SUCCESS,
    FAULT_DROPS_WRITE,
    FAULT_LOW_VOLTAGE,
    FAULT_HOT,
    FAULT_SUVERR,
    FAULT_UVERR,
    FAULT_TEST_MODE,
    FAULT_PAGE1_USED,
    FAULTS_WITH_TOP,

    FAULT_SILENT_SUCCESS = FAULTS_WITH_TOP,
    FAULT_HIGH_VOLTAGE,
    FAULT_SUVERR_ONCE,
    FAULT_SOVERR,
    FAULT_OVERR,
    FAULT_PROGERR,
    FAULT_OTERR,
    FAULT_STAYS_LOCKED,
    FAULT_LOAD_SEC,
    FAULT_LOAD_DED,
    FAULT_FACTORY_CRC,
    FAULT_FACTORY_LOAD_ERROR,
    FAULT_BOTH_PAGES_USED,
    FAULT_BROKEN_CHAIN,
    FAULT_POWER_LOST_IN_BURN,
    FAULT_TOP_WRONG_PART,
    FAULT_TOP,

    FAULT_OPEN_TAP = FAULT_TOP + FAULTS_WITH_TOP,
    FAULT_BRIDGED_TAP,
    FAULT_STACK_READS_HIGH,
    FAULT_LARGE_LDOIN_RESISTOR,
    FAULT_WEAK_CELL,
    FAULT_COUNT,
};

enum behaviour {
    BLANK_ADDRESS_0,
    BLANK_LOADS_CLEAN,
    ACTIVE_CELL_BY_PART,
    SHARED_DIE_ID,
    A_STEP,
    NO_DEV_STAT,
    LOOSE_PINGS,
    DUMMY_READS_UNANSWERED,
    MULTIDROP_AT_ONCE,
    SLOW_BURN,
    TIMEOUT_RUNS_IN_BURN,
    DONE_WITH_ERROR,
    OTERR_USES_PAGE,
    WRONG_CRC_REFUSED,
    SECOND_GO_BURNS,
    FAILED_PAGE2_HIDES_PAGE1,
    BRIDGE_IGNORES_BROADCAST,
    BRIDGE_NEVER_SLEEPS,
    BRIDGE_OTHER_CONF,
    BEHAVIOUR_COUNT,
};

enum violation {
    TRAFFIC_DURING_BURN,
    SECOND_PROG_GO,
    BROADCAST_BURN,
    WRONG_CRC_BURNT,
    BURN_OUT_OF_RANGE,
    BURN_OF_USED_PAGE,
    BURN_IN_TEST_MODE,
    TI_REGISTER_WRITTEN,
    BROADCAST_READ_THROUGH_BRIDGE,
    VIOLATION_COUNT,
};

/* The registers and bits that more than one file needs (6.5). */
enum {
    DIR0_ADDR_OTP = 0x00,
    DIR1_ADDR_OTP = 0x01,
    DEV_CONF = 0x02,
    ACTIVE_CELL = 0x03,
    OV_THRESH = 0x09,
    PWR_TRANSIT_CONF = 0x18,
    COMM_TIMEOUT_CONF = 0x19,
    CUST_MISC1 = 0x21,
    CUST_CRC_HI = 0x36,
    CONTROL1 = 0x0309,
    OTP_ECC_DATAIN1 = 0x0343,
};
enum {
    MULTIDROP_EN = 0x20,
    FCOMM_EN = 0x10
}; /* DEV_CONF */
enum {
    STACK_DEV = 0x02,
    TOP_STACK = 0x01
}; /* COMM_CTRL */
enum {
    UART_RC = 0x04,
    COMMCLR_DET = 0x02,
    STOP_DET = 0x01
}; /* FAULT_COMM1 */
enum {
    FCOMM_DET = 0x10
}; /* FAULT_COMM3 */
enum {
    DRST = 0x10,
    CTL = 0x08,
    CTS = 0x04
};     /* FAULT_SYS */
enum { /* FAULT_OTP */
    DED_DET = 0x40,
    SEC_DET = 0x20,
    CUST_CRC = 0x10,
    FACT_CRC = 0x08,
    CUSTLDERR = 0x04,
    FACTLDERR = 0x02,
    GBLOVERR = 0x01,
};

enum { /* OTP_CUSTx_STAT */
    LOADED = 0x80,
    LOADWRN = 0x40,
    LOADERR = 0x20,
    PROGOK = 0x08,
    UVOK = 0x04,
    OVOK = 0x02,
    TRY = 0x01,
    GOOD_PAGE = PROGOK | UVOK | OVOK | TRY,
};

enum mode {
    MODE_SHUTDOWN,
    MODE_SLEEP,
    MODE_ACTIVE,
};

struct page {
    uint8_t image[IMAGE_SIZE];
    uint8_t status; /* the low half of OTP_CUSTx_STAT, as the next reset will show it */
};

struct adc {
    uint8_t control;
    int64_t first_result_us;
};

/* All that a reset wipes. */
struct registers {
    uint8_t shadow[IMAGE_SIZE];
    uint8_t address[2]; /* by direction */
    uint8_t comm_ctrl, control2, adc_ctrl2, ecc_data[10];
    bool reversed, takes_address, multidrop;
    struct adc main_adc, aux_adc;

    uint16_t crc_result;
    int64_t crc_due_us;
    uint8_t fault_comm1, fault_comm3, fault_otp, fault_sys;

    uint8_t unlock_step; /* how many bytes of the code have come in order */
    uint8_t page_select, prog_stat, page_stat[2];
    bool had_prog_go;
};

struct burn {
    bool running;
    bool stores;
    uint8_t error; /* the bit of OTP_PROG_STAT that it will end with, or 0 */
    int64_t ends_us;
};

/* A monitor, or the BQ79600. */
struct device {
    enum mode mode;
    int64_t ready_us; /* it is still entering its mode until then */
    int64_t idle_since_us;
    struct registers reg;

    struct burn burn;
    struct page pages[2];
    unsigned otp_writes, burn_commands;

    bool has_dead_register; /* for FAULT_DROPS_WRITE */
    uint8_t dead_register;
};

/* The UART receiver of the device that is wired to the host. */
struct receiver {
    uint8_t frame[14];
    uint8_t length;
    bool lost;    /* it saw no start of a frame, and waits for a COMM CLEAR */
    bool cleared; /* a COMM CLEAR came after the last frame */
};

struct chain {
    uint8_t part; /* an index into the model's parts */
    uint8_t part_id, cells;
    bool has_current_adc, has_bridge;
    uint16_t programming_cv; /* on each monitor, in 10 mV; 0 for the default */
    uint64_t seed, faults, behaviours, violations;

    int64_t now_us;
    enum sim_supply supply;
    struct receiver receiver;
    bool bridge_needs_second_wake;

    unsigned count; /* of devices, from the host upwards, with the bridge */
    struct device devices[MAX_MONITORS + 1];
};

static inline unsigned position(const struct chain *chain, const struct device *device)
{
    return (unsigned)(device - chain->devices);
}

static inline bool is_bridge(const struct chain *chain, const struct device *device)
{
    return chain->has_bridge && device == chain->devices;
}

static inline bool is_top(const struct chain *chain, const struct device *device)
{
    return position(chain, device) + 1 == chain->count;
}

static inline bool suffers(const struct chain *chain, const struct device *device, enum fault fault)
{
    if (fault < FAULTS_WITH_TOP && is_top(chain, device) &&
        (chain->faults >> (FAULT_TOP + fault) & 1))
        return true;
    return chain->faults >> fault & 1;
}

static inline bool behaves(const struct chain *chain, enum behaviour behaviour)
{
    return chain->behaviours >> behaviour & 1;
}

static inline void violate(struct chain *chain, enum violation violation)
{
    chain->violations |= UINT64_C(1) << violation;
}

/* frames.c */
uint16_t sim_bq7961x_crc(const uint8_t *bytes, size_t length);
size_t sim_bq7961x_receive(struct chain *chain, const uint8_t *bytes, size_t length, uint8_t *reply,
                           size_t capacity);

/* power.c */
void sim_bq7961x_catch_up(struct chain *chain, int64_t now_us);
void sim_bq7961x_lose_power(struct chain *chain);
void sim_bq7961x_glitch(struct chain *chain);
void sim_bq7961x_ping(struct chain *chain, int64_t low_us);
void sim_bq7961x_write_control1(struct chain *chain, struct device *device, uint8_t value);
void sim_bq7961x_send_hw_reset(struct chain *chain, struct device *device);
/* The next device up, or NULL if there is none or nothing gets through to it. */
struct device *sim_bq7961x_above(struct chain *chain, const struct device *device);

/* registers.c */
uint8_t sim_bq7961x_read(const struct chain *chain, struct device *device, unsigned address);
void sim_bq7961x_write(struct chain *chain, struct device *device, unsigned address, uint8_t value,
                       bool single);
int sim_bq7961x_bat_mv(const struct chain *chain, const struct device *device);
int sim_bq7961x_die_celsius(const struct chain *chain, const struct device *device);

/* otp.c */
/* Fills in the shadow registers, page statuses and FAULT_OTP of `reg` as a reset does. */
void sim_bq7961x_load(const struct chain *chain, const struct device *device,
                      struct registers *reg);
void sim_bq7961x_margin_read(const struct chain *chain, struct device *device);
void sim_bq7961x_use_up_page(const struct chain *chain, struct page *page);
bool sim_bq7961x_unlocked(const struct device *device);
void sim_bq7961x_follow_unlock(const struct chain *chain, struct device *device, unsigned address,
                               uint8_t value);
void sim_bq7961x_prog_go(struct chain *chain, struct device *device);
void sim_bq7961x_finish_burn(const struct chain *chain, struct device *device);
/* Notes the violation if any device is burning. */
bool sim_bq7961x_disturbs_burn(struct chain *chain);
