/* Power modes, and what changes them: pings, tones, resets and time-outs (5.6, 6.4). */
#include "lib/sim/bq7961x/chain.h"

#define SECONDS(n) OTP_MS((n)*INT64_C(1000))

#define START_US        10000 /* from SHUTDOWN */
#define RESET_US        1000
#define LEAVE_SLEEP_US  230
#define TONE_US         1600
#define SHUT_DOWN_US    20000
#define HW_RESET_US     75000
#define BRIDGE_START_US 3500 /* SLUAA17A */
#define BRIDGE_IDLE_US  SECONDS(60)

enum { /* CONTROL1 */
    DIR_SEL = 0x80,
    SEND_SHUTDOWN = 0x40,
    SEND_WAKE = 0x20,
    SEND_SLPTOACT = 0x10,
    GOTO_SHUTDOWN = 0x08,
    GOTO_SLEEP = 0x04,
    SOFT_RESET = 0x02,
    ADDR_WR = 0x01,
};

/* By the three-bit codes of COMM_TIMEOUT_CONF and PWR_TRANSIT_CONF. Code 0 is off. */
static const int64_t comm_timeouts_us[8] = {
    0,           OTP_MS(100),  SECONDS(2),    SECONDS(10),
    SECONDS(60), SECONDS(600), SECONDS(1800), SECONDS(3600),
};
static const int64_t sleep_timeouts_us[8] = {
    0,
    SECONDS(5),
    SECONDS(10),
    SECONDS(60),
    SECONDS(600),
    SECONDS(1800),
    SECONDS(3600),
    SECONDS(7200),
};

struct device *sim_bq7961x_above(struct chain *chain, const struct device *device)
{
    if (is_top(chain, device) || device->reg.multidrop || device->reg.reversed)
        return NULL;

    struct device *next = &chain->devices[position(chain, device) + 1];
    if (is_top(chain, next) && suffers(chain, next, FAULT_BROKEN_CHAIN))
        return NULL;
    return next->reg.multidrop ? NULL : next;
}

/* A burn that is cut short leaves its page tried and useless. */
static void shut_down(struct device *device, int64_t done_us)
{
    device->mode = MODE_SHUTDOWN;
    device->ready_us = done_us;
    device->burn.running = false;
    device->reg = (struct registers){0};
}

static void fall_asleep(struct device *device, int64_t at_us)
{
    device->mode = MODE_SLEEP;
    device->idle_since_us = at_us;
    device->burn.running = false;
}

static void reset(struct chain *chain, struct device *device, int64_t ready_us)
{
    if (ready_us > device->ready_us)
        device->ready_us = ready_us;
    device->mode = MODE_ACTIVE;
    device->idle_since_us = device->ready_us;
    device->burn.running = false;
    device->reg = (struct registers){
        .main_adc.first_result_us = SIM_NEVER,
        .aux_adc.first_result_us = SIM_NEVER,
        .crc_due_us = device->ready_us,
        .fault_sys = DRST,
    };
    if (device == chain->devices)
        chain->receiver = (struct receiver){0};
    if (!is_bridge(chain, device))
        sim_bq7961x_load(chain, device, &device->reg);
}

static bool is_shutting_down(const struct device *device, int64_t at_us)
{
    return device->mode == MODE_SHUTDOWN && at_us < device->ready_us;
}

/* A WAKE that reaches `device`, which may be NULL, at `at_us`. Each monitor passes it on. */
static void wake_from(struct chain *chain, struct device *device, int64_t at_us)
{
    while (device && !is_shutting_down(device, at_us)) {
        reset(chain, device, at_us + (device->mode == MODE_SHUTDOWN ? START_US : RESET_US));
        at_us = device->ready_us + TONE_US;

        struct device *next = sim_bq7961x_above(chain, device);
        if (next && (device->reg.shadow[DEV_CONF] & FCOMM_EN))
            device->reg.fault_comm3 = FCOMM_DET;
        device = next;
    }
}

static void end_sleep_from(struct chain *chain, struct device *device, int64_t at_us)
{
    for (; device && device->mode != MODE_SHUTDOWN; device = sim_bq7961x_above(chain, device)) {
        if (device->mode == MODE_SLEEP) {
            device->mode = MODE_ACTIVE;
            device->ready_us = device->idle_since_us = at_us + LEAVE_SLEEP_US;
        }
        if (is_bridge(chain, device))
            break; /* it sends tones only when told to */
        at_us += LEAVE_SLEEP_US + TONE_US;
    }
}

static void wake_base(struct chain *chain)
{
    struct device *base = chain->devices;

    if (!chain->has_bridge) {
        wake_from(chain, base, chain->now_us);
        base->reg.fault_comm1 |= COMMCLR_DET;
    } else if (chain->bridge_needs_second_wake) {
        chain->bridge_needs_second_wake = false;
        base->ready_us = chain->now_us + BRIDGE_START_US;
    } else {
        reset(chain, base, chain->now_us + BRIDGE_START_US);
    }
}

static bool is_wake_ping(const struct chain *chain, int64_t low_us)
{
    if (behaves(chain, LOOSE_PINGS))
        return low_us >= 2000 && low_us < 7000;
    return chain->has_bridge ? low_us >= 2500 && low_us <= 3000 : low_us >= 2000 && low_us <= 2500;
}

void sim_bq7961x_ping(struct chain *chain, int64_t low_us)
{
    struct device *base = chain->devices;

    if (chain->supply == SIM_SUPPLY_OFF || is_shutting_down(base, chain->now_us))
        return;

    if (is_wake_ping(chain, low_us)) {
        wake_base(chain);
    } else if (base->mode == MODE_SHUTDOWN) {
        return;
    } else if (low_us >= 36000) {
        shut_down(base, chain->now_us + HW_RESET_US);
    } else if (low_us >= 7000 && low_us <= 10000) {
        shut_down(base, chain->now_us + SHUT_DOWN_US);
        chain->bridge_needs_second_wake = chain->has_bridge;
    } else if (low_us >= 250 && low_us <= 300) {
        chain->receiver = (struct receiver){0};
        end_sleep_from(chain, base, chain->now_us);
    } else if (low_us >= 15 && low_us <= 20 && base->mode == MODE_ACTIVE) {
        chain->receiver = (struct receiver){.cleared = true};
        base->reg.fault_comm1 |= COMMCLR_DET | STOP_DET;
    }
}

void sim_bq7961x_write_control1(struct chain *chain, struct device *device, uint8_t value)
{
    device->reg.reversed = value & DIR_SEL;
    device->reg.takes_address = value & ADDR_WR;

    struct device *next = sim_bq7961x_above(chain, device);
    if (value & SEND_WAKE)
        wake_from(chain, next, chain->now_us + TONE_US);
    if (value & SEND_SLPTOACT)
        end_sleep_from(chain, next, chain->now_us + TONE_US);
    if ((value & SEND_SHUTDOWN) && next)
        shut_down(next, chain->now_us + SHUT_DOWN_US);

    if ((value & SOFT_RESET) && is_bridge(chain, device))
        reset(chain, device, chain->now_us + RESET_US);
    else if (value & SOFT_RESET)
        wake_from(chain, device, chain->now_us);
    else if (value & GOTO_SHUTDOWN)
        shut_down(device, chain->now_us + SHUT_DOWN_US);
    else if (value & GOTO_SLEEP)
        fall_asleep(device, chain->now_us);
}

void sim_bq7961x_send_hw_reset(struct chain *chain, struct device *device)
{
    struct device *next = sim_bq7961x_above(chain, device);

    if (next)
        shut_down(next, chain->now_us + HW_RESET_US);
}

void sim_bq7961x_lose_power(struct chain *chain)
{
    for (unsigned i = 0; i < chain->count; i++)
        shut_down(&chain->devices[i], INT64_MIN);
    chain->bridge_needs_second_wake = false;
}

void sim_bq7961x_glitch(struct chain *chain)
{
    for (unsigned i = 0; i < chain->count; i++) {
        if (chain->devices[i].mode != MODE_SHUTDOWN)
            reset(chain, &chain->devices[i], chain->now_us + RESET_US);
    }
}

static int64_t expiry(const struct device *device, int64_t timeout_us)
{
    return timeout_us ? device->idle_since_us + timeout_us : SIM_NEVER;
}

static void run_burn(struct chain *chain, struct device *device)
{
    int64_t timeout_us = comm_timeouts_us[device->reg.shadow[COMM_TIMEOUT_CONF] & 7];

    if (!behaves(chain, TIMEOUT_RUNS_IN_BURN))
        device->idle_since_us = device->burn.ends_us;
    if (chain->now_us < device->burn.ends_us || expiry(device, timeout_us) < device->burn.ends_us)
        return;
    if (suffers(chain, device, FAULT_POWER_LOST_IN_BURN))
        sim_bq7961x_lose_power(chain);
    else
        sim_bq7961x_finish_burn(chain, device);
}

static void run_timeouts(const struct chain *chain, struct device *device)
{
    enum {
        LONG_TIMEOUT_SHUTS_DOWN = 0x08
    };
    uint8_t conf = device->reg.shadow[COMM_TIMEOUT_CONF];

    if (device->mode == MODE_ACTIVE) {
        int64_t long_us = expiry(device, comm_timeouts_us[conf & 7]);
        if (is_bridge(chain, device) && !behaves(chain, BRIDGE_NEVER_SLEEPS))
            long_us = expiry(device, BRIDGE_IDLE_US);

        if (chain->now_us >= expiry(device, comm_timeouts_us[conf >> 4 & 7]))
            device->reg.fault_sys |= CTS;
        if (chain->now_us < long_us)
            return;
        device->reg.fault_sys |= CTL;
        if (conf & LONG_TIMEOUT_SHUTS_DOWN)
            shut_down(device, long_us);
        else
            fall_asleep(device, long_us);
    }

    int64_t sleep_us = expiry(device, sleep_timeouts_us[device->reg.shadow[PWR_TRANSIT_CONF] & 7]);
    if (device->mode == MODE_SLEEP && chain->now_us >= sleep_us)
        shut_down(device, sleep_us);
}

static void run_crc_check(const struct chain *chain, struct registers *reg)
{
    if (chain->now_us < reg->crc_due_us)
        return;
    reg->crc_due_us = SIM_NEVER;
    reg->crc_result = sim_bq7961x_crc(reg->shadow, CUST_CRC_HI);
    if (sim_bq7961x_crc(reg->shadow, IMAGE_SIZE) != 0)
        reg->fault_otp |= CUST_CRC;
}

void sim_bq7961x_catch_up(struct chain *chain, int64_t now_us)
{
    chain->now_us = now_us;
    for (struct device *device = chain->devices; device < chain->devices + chain->count; device++) {
        if (device->burn.running)
            run_burn(chain, device);
        if (device->mode == MODE_ACTIVE && !is_bridge(chain, device))
            run_crc_check(chain, &device->reg);
        run_timeouts(chain, device);
    }
}
