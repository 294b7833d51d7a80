/* Subcommands and their buffer (3.1, 11.3, 11.4), and the keys (4). */
#include "lib/sim/bq7690x/chip.h"

#include <string.h>

#define FRAMING           4 /* what the length counts besides data: address, checksum and itself */
#define KEY_WINDOW_US     OTP_MS(5000)
#define REPEAT_WINDOW_US  OTP_MS(4000)
#define SHUTDOWN_DELAY_US OTP_MS(10000)

enum {
    DEVICE_NUMBER = 0x0001,
    FW_VERSION = 0x0002,
    HW_VERSION = 0x0003,
    PASSQ = 0x0004,
    RESET_PASSQ = 0x0005,
    EXIT_DEEPSLEEP = 0x000E,
    DEEPSLEEP = 0x000F,
    SHUTDOWN = 0x0010,
    RESET = 0x0012,
    FET_ENABLE = 0x0022,
    SEAL_NOW = 0x0030,
    SECURITY_KEYS = 0x0035,
    CB_ACTIVE_CELLS = 0x0083,
    SET_CFGUPDATE = 0x0090,
    EXIT_CFGUPDATE = 0x0092,
    PROG_TIMER = 0x0094,
    SLEEP_ENABLE = 0x0099,
    SLEEP_DISABLE = 0x009A,
    PROT_RECOVERY = 0x009B,
    BQ769X2_OTP_WR_CHECK = 0x00A0,
    BQ769X2_OTP_WRITE = 0x00A1,
};

/* Writes the reply over the zeros in `data`, and returns its length. */
static size_t make_reply(const struct chip *chip, uint8_t *data)
{
    const struct session *live = &chip->live;
    const uint8_t version[] = {0x76, chip->cells, 0x00, 0x01, 0x00, 0x10}; /* big-endian words */
    int64_t charge = live->charge_quarters / (behaves(chip, PASSQ_IN_QUARTERS) ? 1 : 4);

    switch (live->command) {
    case DEVICE_NUMBER:
        sim_put_little_endian(data, 2, 0x7600U | chip->cells);
        return 2;
    case FW_VERSION:
        memcpy(data, version, sizeof(version));
        return sizeof(version);
    case HW_VERSION:
        sim_put_little_endian(data, 2, 1);
        return 2;
    case PASSQ:
        sim_put_little_endian(data, 8, charge);
        sim_put_little_endian(data + 8, 4, live->charge_ticks);
        return 12;
    case SECURITY_KEYS:
        if (!live->sealed && !behaves(chip, KEYS_WRITE_ONLY))
            memcpy(data, &chip->memory[KEYS], 4);
        return 4;
    case CB_ACTIVE_CELLS:
        data[0] = live->balancing;
        return 1;
    case PROG_TIMER:
        sim_put_little_endian(data, 2, live->prog_timer);
        return 2;
    case PROT_RECOVERY:
        return 1;
    default:
        return live->command < MEMORY_START ? 0
                                            : sim_bq7690x_read_memory(chip, live->command, data);
    }
}

void sim_bq7690x_fill_buffer(struct chip *chip)
{
    struct session *live = &chip->live;

    if (live->sealed && live->command >= MEMORY_START && behaves(chip, SEALED_READS_STALE))
        return;
    memset(live->buffer, 0, BUFFER_SIZE);

    size_t length = make_reply(chip, live->buffer);
    live->checksum = sim_checksum(live->command, live->buffer, length);
    live->length = (uint8_t)(length + FRAMING);
}

void sim_bq7690x_commit_buffer(struct chip *chip)
{
    struct session *live = &chip->live;
    size_t length = (size_t)live->length - FRAMING;

    if (length == 0 || length > BUFFER_SIZE ||
        live->checksum != sim_checksum(live->command, live->buffer, length) || live->sealed)
        return;

    if (live->command >= MEMORY_START) {
        sim_bq7690x_write_memory(chip, live->command, live->buffer, length);
    } else if (live->command == SECURITY_KEYS && length == 4) {
        memcpy(&chip->memory[KEYS], live->buffer, length);
        memcpy(&live->active[KEYS], live->buffer, length);
    } else if (live->command == CB_ACTIVE_CELLS) {
        sim_bq7690x_balance(chip, live->buffer[0]);
    } else if (live->command == PROG_TIMER && !behaves(chip, PROG_TIMER_READ_ONLY)) {
        live->prog_timer = word_at(live->buffer, 0);
    }
}

static bool follows(const struct chip *chip, uint16_t command, int64_t window_us)
{
    const struct session *live = &chip->live;

    return live->previous.transfer && live->previous.command == command &&
           chip->now_us - live->previous.at_us <= window_us;
}

static bool completes_keys(const struct chip *chip)
{
    const struct session *live = &chip->live;
    uint16_t first = word_at(live->active, KEYS), second = word_at(live->active, KEYS + 2);

    return live->command == second && first != second && follows(chip, first, KEY_WINDOW_US) &&
           live->previous.transfer + 1 == live->transfers &&
           !(live->active[SECURITY_SETTINGS] & PERM_SEAL);
}

static void run_full_access_action(struct chip *chip)
{
    struct session *live = &chip->live;

    if (live->command == RESET)
        sim_bq7690x_reset(chip);
    else if (live->command == FET_ENABLE)
        live->fet_enabled = !live->fet_enabled;
    else if (live->command == SEAL_NOW)
        live->sealed = true;
    else if (live->command == SET_CFGUPDATE || live->command == EXIT_CFGUPDATE)
        sim_bq7690x_request_config_update(chip, live->command == SET_CFGUPDATE);
}

static void run_action(struct chip *chip, bool repeated)
{
    struct session *live = &chip->live;

    switch (live->command) {
    case RESET_PASSQ:
        live->charge_quarters = 0;
        live->charge_ticks = 0;
        break;
    case EXIT_DEEPSLEEP:
        if (live->shutdown_us != SIM_NEVER)
            sim_bq7690x_reset(chip);
        else if (live->mode == MODE_DEEPSLEEP)
            sim_bq7690x_start_measuring(chip, chip->now_us);
        break;
    case DEEPSLEEP:
        if (repeated && live->mode != MODE_CONFIG_UPDATE) {
            live->mode = MODE_DEEPSLEEP;
            live->balancing = live->balancing_asked = 0;
        }
        break;
    case SHUTDOWN:
        if (live->shutdown_us != SIM_NEVER)
            live->shutdown_us = chip->now_us;
        else if (repeated)
            live->shutdown_us = chip->now_us + SHUTDOWN_DELAY_US;
        break;
    case SLEEP_ENABLE:
        live->sleep_enabled = true;
        break;
    case SLEEP_DISABLE:
        live->sleep_enabled = false;
        sim_bq7690x_leave_sleep(chip);
        break;
    case BQ769X2_OTP_WR_CHECK:
    case BQ769X2_OTP_WRITE:
        chip->otp_commands += live->command == BQ769X2_OTP_WRITE;
        violate(chip, OTP_COMMAND);
        break;
    default:
        if (!live->sealed)
            run_full_access_action(chip);
    }
}

void sim_bq7690x_run_command(struct chip *chip)
{
    struct session *live = &chip->live;
    bool repeated = follows(chip, live->command, REPEAT_WINDOW_US);
    bool unseals = live->sealed && completes_keys(chip);

    live->previous.command = live->command;
    live->previous.at_us = chip->now_us;
    live->previous.transfer = live->transfers;

    sim_bq7690x_fill_buffer(chip);
    if (unseals)
        live->sealed = false;
    else
        run_action(chip, repeated);
}
