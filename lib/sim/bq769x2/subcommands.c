/* What each subcommand does, who may send it and how long it takes (12.3, 12.4, Table 9-2). */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#define SLOW_FACTOR 5

static void reply_word(struct chip *chip, unsigned word)
{
    uint8_t data[2];

    sim_put_little_endian(data, sizeof(data), word);
    sim_bq769x2_reply(chip, data, sizeof(data));
}

static void device_number(struct chip *chip)
{
    reply_word(chip, chip->device_number);
}

static void fw_version(struct chip *chip)
{
    const uint8_t data[11] = {
        (uint8_t)(chip->device_number >> 8), (uint8_t)chip->device_number, 0x00, 0x36, 0x00, 0x39};

    sim_bq769x2_reply(chip, data, shows(chip, LONGER_REPLIES) ? sizeof(data) : 6);
}

/* TI publishes neither HW_VERSION nor the ROMs' signatures. These are the same for a product. */
static void product_constant(struct chip *chip)
{
    uint64_t product = (uint64_t)chip->device_number << 16 | chip->ram.command;

    reply_word(chip, sim_random(&product) & 0x7FFF);
}

static void irom_sig(struct chip *chip)
{
    product_constant(chip);
    chip->ram.listens_us = chip->ram.ready_us; /* 5.3.17 */
}

static void static_cfg_sig(struct chip *chip)
{
    bool stale = chip->ram.config_update && shows(chip, SIGNATURE_STALE_IN_CONFIG_UPDATE);
    unsigned signature = stale ? chip->ram.signature_at_entry : sim_bq769x2_signature(chip);

    reply_word(chip, signature | (signature != setting16(chip, CONFIG_RAM_SIGNATURE) ? 0x8000 : 0));
}

static void prev_macwrite(struct chip *chip)
{
    reply_word(chip, chip->ram.previous_command);
}

static void security_keys(struct chip *chip)
{
    uint8_t big_endian[KEYS_SIZE];

    for (unsigned i = 0; i < KEYS_SIZE; i++)
        big_endian[i ^ 1] = setting8(chip, UNSEAL_KEYS + i);
    sim_bq769x2_reply(chip, big_endian, sizeof(big_endian));
}

static void saved_pf_status(struct chip *chip)
{
    uint8_t data[5] = {[4] = chip->fuse_blown && chip->otp.saved_pf ? 0x72 : 0};

    sim_put_little_endian(data, 4, chip->otp.saved_pf);
    sim_bq769x2_reply(chip, data, sizeof(data));
}

static void manufacturing_status(struct chip *chip)
{
    reply_word(chip, chip->ram.manufacturing);
}

static void manu_data(struct chip *chip)
{
    sim_bq769x2_reply(chip, chip->ram.manu_data, BLOCK_SIZE);
}

/* Snapshots and balancing, of which there are none on a fixture. */
static void zeros(struct chip *chip)
{
    static const uint8_t data[BLOCK_SIZE];

    sim_bq769x2_reply(chip, data, sizeof(data));
}

static void nothing(struct chip *chip)
{
    (void)chip;
}

static bool follows(const struct chip *chip, unsigned command)
{
    return chip->ram.previous_command == command &&
           chip->now_us - chip->ram.previous_us <= SECONDS(4);
}

static void exit_deepsleep(struct chip *chip)
{
    if (!chip->ram.deep_sleep)
        return;
    chip->ram.deep_sleep = false;
    if (!chip->ram.config_update)
        sim_bq769x2_resume(chip);
}

static void deepsleep(struct chip *chip)
{
    if (!follows(chip, chip->ram.command) || chip->ram.config_update)
        return;
    chip->ram.deep_sleep = true;
    sim_bq769x2_stop_measuring(chip);
}

static void shut_down(struct chip *chip)
{
    bool twice = follows(chip, chip->ram.command);
    int64_t delay_us = OTP_MS(250) * setting8(chip, SHUTDOWN_COMMAND_DELAY);

    if (chip->ram.security == SEALED && !twice)
        return;
    if (chip->ram.security != SEALED && twice)
        delay_us = 0;
    chip->ram.due_us[TIMER_SHUTDOWN_COMMAND] = chip->ram.ready_us + delay_us;
}

static void reset(struct chip *chip)
{
    if (!has_fault(chip, RESET_KEEPS_RAM))
        chip->ram.due_us[TIMER_RESET] = chip->ram.ready_us;
}

static void fet_test(struct chip *chip)
{
    if (chip->ram.config_update)
        return;
    violate_unless_excused(chip, FETS_ON);
    chip->ram.fets_on = !chip->ram.fets_on;
    chip->fets_were_on = true;
}

static void fets_off(struct chip *chip)
{
    chip->ram.fets_on = false;
    stop_timer(chip, TIMER_FETS);
}

static void fuse_toggle(struct chip *chip)
{
    violate_unless_excused(chip, FUSE_TOGGLE);
    chip->ram.fuse = !chip->ram.fuse;
    chip->fuse_blown = true;
}

/* A real chip changed Mfg Status Init as well as the live status. */
static void toggle(struct chip *chip, uint8_t bit)
{
    uint8_t *stored = setting_at(chip, MFG_STATUS_INIT);

    chip->ram.manufacturing ^= bit;
    if (!shows(chip, TOGGLES_SPARE_MEMORY))
        *stored = (uint8_t)((*stored & ~bit) | (chip->ram.manufacturing & bit));
}

static void fet_enable(struct chip *chip)
{
    toggle(chip, FET_EN);
    sim_bq769x2_switch_fets(chip);
}

static void pf_enable(struct chip *chip)
{
    toggle(chip, PF_EN);
    chip->ram.watched_since_us = SIM_NEVER;
    sim_bq769x2_check_armed(chip);
}

static void seal(struct chip *chip)
{
    sim_bq769x2_seal(chip);
    chip->ram.manufacturing = setting16(chip, MFG_STATUS_INIT);
}

static void set_cfgupdate(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    bool allowed = ram->locked
                       ? shows(chip, LOCK_ALLOWS_CONFIG_UPDATE)
                       : ram->security != UNSEALED || shows(chip, CONFIG_UPDATE_WHEN_UNSEALED);

    if (!allowed || ram->config_update || is_pending(chip, TIMER_ENTER) ||
        has_fault(chip, CONFIG_UPDATE_REFUSED))
        return;

    /* A real chip that was asleep took over 10 ms, and less than 200. */
    if (shows(chip, SLOW_CONFIG_UPDATE))
        ram->ready_us = chip->now_us + OTP_MS(180);
    else if (ram->asleep)
        ram->ready_us = chip->now_us + OTP_MS(12);
    ram->due_us[TIMER_ENTER] = ram->ready_us;
}

static void exit_cfgupdate(struct chip *chip)
{
    struct ram *ram = &chip->ram;

    stop_timer(chip, TIMER_ENTER);
    if (!ram->config_update) {
        ram->por = ram->watchdog = false;
        return;
    }
    if (shows(chip, SLOW_CONFIG_UPDATE))
        ram->ready_us = chip->now_us + OTP_MS(50);
    ram->due_us[TIMER_EXIT] = ram->ready_us;
    ram->settling = true;
}

static void sleep_enable(struct chip *chip)
{
    chip->ram.sleep_allowed = true;
}

static void sleep_disable(struct chip *chip)
{
    if (chip->ram.asleep) {
        start_timer(chip, TIMER_LOOP, SCAN_US / 3);
        start_timer(chip, TIMER_SCAN, SCAN_US);
    }
    chip->ram.sleep_allowed = chip->ram.asleep = false;
}

static void pf_force_b(struct chip *chip)
{
    if (!follows(chip, 0x2857))
        return;
    violate_unless_excused(chip, FORCED_PF);
    if (chip->ram.manufacturing & PF_EN && setting8(chip, ENABLED_PF + 2) & PF_CMDF >> 16)
        sim_bq769x2_fail(chip, PF_CMDF);
}

static void swap_to(struct chip *chip)
{
    unsigned command = chip->ram.command;

    *setting_at(chip, COMM_TYPE) = command == 0x29E7 ? 0x08 : command == 0x7C35 ? 0x10 : 0x03;
    if (command == 0x7C40)
        violate_unless_excused(chip, COMM_SWAP);
    chip->ram.swap_stored |= !chip->excused;
    sim_bq769x2_apply_link(chip);
}

/* TI does not publish the coding of an override. Here it is the top cell's millivolts. */
static void calibrate_threshold(struct chip *chip)
{
    unsigned address = chip->ram.command == 0xF090 ? CUV_OVERRIDE : COV_OVERRIDE;
    struct readings now;

    sim_bq769x2_measure(chip, &now);
    if (chip->ram.config_update)
        sim_put_little_endian(setting_at(chip, address), 2, now.cells_mv[chip->cells - 1]);
}

enum kind {
    ACTION,
    QUERY,
};

/* Where TI gives no time, it is that of most others, 500 us. */
static const struct subcommand {
    uint16_t first, last;
    uint16_t time_us;
    enum security needs;
    enum kind kind;
    void (*run)(struct chip *chip);
} subcommands[] = {
    {0x0001, 0x0001, 400, SEALED, QUERY, device_number},
    {0x0002, 0x0002, 400, SEALED, QUERY, fw_version},
    {0x0003, 0x0003, 400, SEALED, QUERY, product_constant}, /* HW_VERSION */
    {0x0004, 0x0004, 8500, SEALED, QUERY, irom_sig},
    {0x0005, 0x0005, 450, SEALED, QUERY, static_cfg_sig},
    {0x0007, 0x0007, 500, SEALED, QUERY, prev_macwrite},
    {0x0009, 0x0009, 650, SEALED, QUERY, product_constant}, /* DROM_SIG */
    {0x000E, 0x000E, 500, SEALED, ACTION, exit_deepsleep},
    {0x000F, 0x000F, 500, SEALED, ACTION, deepsleep},
    {0x0010, 0x0010, 500, SEALED, ACTION, shut_down},
    {0x0012, 0x0012, 500, UNSEALED, ACTION, reset},
    {0x001C, 0x001C, 550, UNSEALED, ACTION, fet_test},
    {0x001D, 0x001D, 500, UNSEALED, ACTION, fuse_toggle},
    {0x001E, 0x001E, 900, UNSEALED, ACTION, fet_test},
    {0x001F, 0x0020, 550, UNSEALED, ACTION, fet_test},
    {0x0022, 0x0022, 500, UNSEALED, ACTION, fet_enable},
    {0x0024, 0x0024, 500, UNSEALED, ACTION, pf_enable},
    {0x0030, 0x0030, 500, UNSEALED, ACTION, seal},
    {0x0035, 0x0035, 500, FULL_ACCESS, QUERY, security_keys},
    {0x0053, 0x0053, 500, SEALED, QUERY, saved_pf_status},
    {0x0057, 0x0057, 605, SEALED, QUERY, manufacturing_status},
    {0x0070, 0x0070, 660, SEALED, QUERY, manu_data},
    {0x0071, 0x0077, 660, SEALED, QUERY, sim_bq769x2_reply_counts}, /* DASTATUS1 to 7 */
    {0x0080, 0x0081, 660, SEALED, QUERY, zeros},                    /* CUV and COV_SNAPSHOT */
    {0x0082, 0x0082, 600, SEALED, ACTION, nothing},                 /* RESET_PASSQ */
    {0x0083, 0x0083, 560, SEALED, QUERY, zeros},                    /* CB_ACTIVE_CELLS */
    {0x0084, 0x0084, 480, SEALED, ACTION, nothing},                 /* CB_SET_LVL */
    {0x0085, 0x0087, 575, SEALED, QUERY, zeros},                    /* CBSTATUS1 to 3 */
    {0x008A, 0x008A, 500, SEALED, ACTION, nothing},                 /* a recovery */
    {0x0090, 0x0090, 2000, UNSEALED, ACTION, set_cfgupdate},
    {0x0092, 0x0092, 1000, SEALED, ACTION, exit_cfgupdate},
    {0x0093, 0x0095, 550, SEALED, ACTION, fets_off},
    {0x0096, 0x0096, 500, SEALED, ACTION, sim_bq769x2_switch_fets}, /* ALL_FETS_ON */
    {0x0097, 0x0097, 495, SEALED, ACTION, nothing},                 /* FET_CONTROL */
    {0x0098, 0x0098, 450, SEALED, ACTION, nothing},                 /* REG12_CONTROL */
    {0x0099, 0x0099, 500, SEALED, ACTION, sleep_enable},
    {0x009A, 0x009A, 500, SEALED, ACTION, sleep_disable},
    {0x009B, 0x009F, 500, SEALED, ACTION, nothing}, /* recoveries and load detection */
    {0x00A0, 0x00A0, 580, UNSEALED, QUERY, sim_bq769x2_otp_check},
    {0x00A1, 0x00A1, 580, UNSEALED, QUERY, sim_bq769x2_otp_write},
    {0x2800, 0x2818, 500, SEALED, ACTION, nothing}, /* pins low and high */
    {0x2857, 0x2857, 500, SEALED, ACTION, nothing}, /* PF_FORCE_A */
    {0x29A3, 0x29A3, 800, SEALED, ACTION, pf_force_b},
    {0x29BC, 0x29BC, 500, UNSEALED, ACTION, sim_bq769x2_apply_link}, /* SWAP_COMM_MODE */
    {0x29E7, 0x29E7, 500, UNSEALED, ACTION, swap_to},
    {0x7C35, 0x7C35, 500, UNSEALED, ACTION, swap_to},
    {0x7C40, 0x7C40, 500, UNSEALED, ACTION, swap_to},
    {0xF081, 0xF081, 630, UNSEALED, QUERY, sim_bq769x2_reply_calibration}, /* READ_CAL1 */
    {0xF090, 0xF091, 500, UNSEALED, ACTION, calibrate_threshold},
};

static const struct subcommand *find(unsigned code)
{
    for (size_t i = 0; i < OTP_COUNT(subcommands); i++) {
        if (code >= subcommands[i].first && code <= subcommands[i].last)
            return &subcommands[i];
    }
    return NULL;
}

bool sim_bq769x2_run(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    const struct subcommand *subcommand = find(ram->command);

    if (!subcommand || ram->security == NOT_LOADED || ram->security > subcommand->needs)
        return false;

    int64_t time_us = subcommand->time_us;
    ram->ready_us = chip->now_us + time_us * (shows(chip, SLOW_SUBCOMMANDS) ? SLOW_FACTOR : 1);
    if (subcommand->kind == ACTION) {
        ram->is_fixture_driven |= chip->excused;
        sim_bq769x2_reply(chip, NULL, 0);
        if (shows(chip, ACTIONS_DO_NOT_ECHO))
            memset(ram->mailbox.echo, 0xFF, sizeof(ram->mailbox.echo));
    }
    subcommand->run(chip);
    return true;
}
