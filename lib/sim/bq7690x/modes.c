/* Starting, CONFIG_UPDATE and shutting down (7.6, 8). */
#include "lib/sim/bq7690x/chip.h"

#include <string.h>

/* TI gives none of these. */
#define CONFIG_CHANGE_US      1000
#define SLOW_CONFIG_CHANGE_US OTP_MS(50)
#define SLOW_RESET_US         OTP_MS(250)
#define CONFIG_TIMEOUT_US     OTP_MS(2000)

void sim_bq7690x_use_address(struct chip *chip)
{
    uint8_t address = chip->memory[I2C_ADDRESS] & 0x7F;

    chip->live.address = address ? address : 0x08;
}

static void use_link_settings(struct chip *chip)
{
    chip->live.crc = chip->memory[I2C_CONFIG] & 1;
    if (!behaves(chip, ADDRESS_STAYS))
        sim_bq7690x_use_address(chip);
}

static void use_settings(struct chip *chip, int64_t at_us)
{
    enum {
        FET_EN = 0x04,
        SLEEP_EN = 0x01
    };
    struct session *live = &chip->live;

    memcpy(live->active, chip->memory, MEMORY_SIZE);
    use_link_settings(chip);
    live->fet_enabled = live->active[FET_OPTIONS] & FET_EN;
    live->sleep_enabled = live->active[POWER_CONFIG] & SLEEP_EN;
    live->sealed |= (live->active[SECURITY_SETTINGS] & SEAL) != 0;
    live->regout_control = live->active[REGOUT_CONFIG] & 0x0F;
    live->alarm_enable = word_at(live->active, DEFAULT_ALARM_MASK);
    live->config_change_us = SIM_NEVER;
    sim_bq7690x_start_measuring(chip, at_us);
}

static void start_at(struct chip *chip, int64_t at_us)
{
    chip->has_run = true;
    chip->live =
        (struct session){.ready_us = at_us + START_US, .shutdown_us = SIM_NEVER, .por = true};
    sim_bq7690x_defaults(chip, chip->memory);
    sim_bq7690x_use_address(chip);
    use_settings(chip, at_us);
}

void sim_bq7690x_start(struct chip *chip)
{
    start_at(chip, chip->now_us);
}

void sim_bq7690x_reset(struct chip *chip)
{
    start_at(chip, chip->now_us + (behaves(chip, SLOW_MODE_CHANGES) ? SLOW_RESET_US : 0));
}

void sim_bq7690x_leave_sleep(struct chip *chip)
{
    if (chip->live.mode != MODE_SLEEP)
        return;
    chip->live.mode = MODE_NORMAL;
    chip->live.next_scan_us = chip->now_us + START_US;
    sim_bq7690x_raise_alarms(chip, ALARM_WAKE);
}

void sim_bq7690x_request_config_update(struct chip *chip, bool enter)
{
    struct session *live = &chip->live;
    int64_t due_us = chip->now_us +
                     (behaves(chip, SLOW_MODE_CHANGES) ? SLOW_CONFIG_CHANGE_US : CONFIG_CHANGE_US);

    if (enter == (live->mode == MODE_CONFIG_UPDATE) ||
        (enter && (live->active[SECURITY_SETTINGS] & LOCK_CFG)))
        return;
    if (enter)
        chip->disturbed = false;
    if (due_us < live->config_change_us)
        live->config_change_us = due_us;
    if (!enter)
        use_link_settings(chip); /* all traffic after the command has the new framing */
}

static void change_config_mode(struct chip *chip)
{
    struct session *live = &chip->live;
    int64_t at_us = live->config_change_us;

    if (live->mode == MODE_CONFIG_UPDATE) {
        live->por = false;
        use_settings(chip, at_us);
        return;
    }
    live->mode = MODE_CONFIG_UPDATE;
    live->config_change_us =
        behaves(chip, CONFIG_UPDATE_TIMES_OUT) ? at_us + CONFIG_TIMEOUT_US : SIM_NEVER;
    live->alerts = live->trips = 0;
    memset(live->breaches, 0, sizeof(live->breaches));
    live->balancing = live->balancing_asked = 0;
    live->charge_quarters = 0;
    live->charge_ticks = 0;
}

void sim_bq7690x_catch_up(struct chip *chip, int64_t now_us)
{
    struct session *live = &chip->live;

    while (live->mode != MODE_SHUTDOWN && live->config_change_us <= now_us) {
        chip->now_us = live->config_change_us;
        sim_bq7690x_measure(chip);
        change_config_mode(chip);
    }
    chip->now_us = now_us;
    sim_bq7690x_measure(chip);

    /* While the wake level is held, a shutdown stalls. */
    if (now_us >= live->shutdown_us && !chip->wake_held)
        live->mode = MODE_SHUTDOWN;
}
