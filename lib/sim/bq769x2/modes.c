/* The chip over time: start-up, CONFIG_UPDATE and shutdown (7), and the timers behind them. */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#define SLEEP                 0x0100 /* in Power Config */
#define FETS_AFTER_SCAN_US    OTP_MS(61)
#define ALARM_US              OTP_MS(250) /* between updates of Alarm Status (6.9) */
#define SETTLING_PER_FIELD_US OTP_MS(50)

/* From a wake to each stage, by the data sheets' Startup Timing. */
struct startup {
    int64_t initstart_us, initcomp_us, fullscan_us;
};

static struct startup startup_times(const struct chip *chip)
{
    struct startup times = {OTP_MS(23), OTP_MS(88), OTP_MS(221)};

    if (strcmp(chip->map, "bq76942") == 0)
        times = (struct startup){OTP_MS(22), OTP_MS(69), OTP_MS(164)};
    if (shows(chip, SLOW_START))
        times.fullscan_us = OTP_MS(300); /* 7.5 */
    if (shows(chip, CUDEP_DELAYS_START) && setting8(chip, ENABLED_PF) & PF_CUDEP)
        times.fullscan_us += OTP_MS(1000);
    times.fullscan_us += scan_us(chip) - SCAN_US;
    return times;
}

void sim_bq769x2_power_down(struct chip *chip)
{
    if (is_pending(chip, TIMER_BURN))
        sim_bq769x2_cut_burn(chip);
    chip->ram = (struct ram){0};
}

void sim_bq769x2_boot(struct chip *chip, bool excused)
{
    struct ram *ram = &chip->ram;

    sim_bq769x2_power_down(chip);
    chip->boots++;
    if (has_fault(chip, BAD_TRIM))
        return; /* straight back into SHUTDOWN (11.8) */

    sim_bq769x2_boot_image(chip, ram->memory);
    memcpy(ram->manu_data, chip->otp.manu_data, BLOCK_SIZE);
    sim_bq769x2_apply_link(chip);
    ram->running = ram->starting = true;
    ram->por = !has_fault(chip, FLOATING_RST_SHUT);
    ram->is_fixture_driven = excused;
    ram->started_us = chip->now_us;
    ram->watched_since_us = SIM_NEVER;
    ram->sleep_allowed = setting16(chip, POWER_CONFIG) & SLEEP;
    ram->manufacturing = setting16(chip, MFG_STATUS_INIT);
    ram->alarm_enable = setting16(chip, DEFAULT_ALARM_MASK);
    ram->pf = chip->otp.saved_pf | (sim_bq769x2_signature_is_bad(chip) ? PF_OTPF : 0) |
              (has_fault(chip, BAD_ROM) ? PF_DRMF : 0);
    sim_bq769x2_raise_alarm(chip, INITSTART);

    struct startup times = startup_times(chip);
    for (enum timer timer = 0; timer < TIMER_COUNT; timer++)
        stop_timer(chip, timer);
    ram->listens_us = chip->now_us + (shows(chip, LATE_I2C) ? OTP_MS(280) : times.initstart_us);
    start_timer(chip, TIMER_SECURITY, shows(chip, LATE_SECURITY) ? OTP_MS(290) : times.initcomp_us);
    start_timer(chip, TIMER_INIT, times.initcomp_us);
    start_timer(chip, TIMER_LOOP, times.fullscan_us - scan_us(chip) * 2 / 3);
    start_timer(chip, TIMER_SCAN, times.fullscan_us);
    start_timer(chip, TIMER_FETS, times.fullscan_us + FETS_AFTER_SCAN_US);
    sim_bq769x2_note_activity(chip);
    sim_bq769x2_check_armed(chip);
}

void sim_bq769x2_note_activity(struct chip *chip)
{
    unsigned minutes = setting8(chip, AUTO_SHUTDOWN_TIME);

    stop_timer(chip, TIMER_IDLE);
    if (minutes > 0 && !chip->ram.config_update)
        start_timer(chip, TIMER_IDLE, SECONDS(60) * minutes);
}

void sim_bq769x2_seal(struct chip *chip)
{
    if (!has_fault(chip, SEAL_IGNORED))
        chip->ram.security = SEALED;
}

static void apply_security(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    uint8_t settings = setting8(chip, SECURITY_SETTINGS);

    if (ram->security == NOT_LOADED)
        ram->security = FULL_ACCESS;
    ram->locked |= (settings & LOCK_CFG) != 0;
    if (ram->locked && ram->security == FULL_ACCESS && !shows(chip, LOCK_KEEPS_FULL_ACCESS))
        ram->security = UNSEALED;
    if (settings & SEAL)
        sim_bq769x2_seal(chip);
}

void sim_bq769x2_stop_measuring(struct chip *chip)
{
    static const enum timer stopped[] = {TIMER_LOOP,      TIMER_SCAN,     TIMER_PF,  TIMER_FETS,
                                         TIMER_MANU_DATA, TIMER_SHUTDOWN, TIMER_IDLE};

    for (size_t i = 0; i < OTP_COUNT(stopped); i++)
        stop_timer(chip, stopped[i]);
    chip->ram.asleep = chip->ram.fets_on = chip->ram.starting = chip->ram.settling = false;
    chip->ram.watched_since_us = SIM_NEVER;
}

void sim_bq769x2_resume(struct chip *chip)
{
    apply_security(chip);
    start_timer(chip, TIMER_LOOP, scan_us(chip) / 3);
    start_timer(chip, TIMER_SCAN, scan_us(chip));
    start_timer(chip, TIMER_FETS, scan_us(chip));
    sim_bq769x2_note_activity(chip);
    sim_bq769x2_check_armed(chip);
    sim_bq769x2_start_manu_data(chip);
}

static void enter_config_update(struct chip *chip)
{
    struct ram *ram = &chip->ram;

    sim_bq769x2_stop_measuring(chip);
    ram->config_update = true;
    ram->deep_sleep = false;
    ram->otp_blocked = sim_bq769x2_otp_check_flags(chip) != 0;
    ram->manufacturing = setting16(chip, MFG_STATUS_INIT);
    ram->signature_at_entry = sim_bq769x2_signature(chip);
    ram->fields_written = 0;
    if (shows(chip, CONFIG_UPDATE_TIMES_OUT))
        start_timer(chip, TIMER_EXIT, SECONDS(240));
}

static void leave_config_update(struct chip *chip)
{
    struct ram *ram = &chip->ram;

    if (is_pending(chip, TIMER_BURN)) {
        ram->due_us[TIMER_EXIT] = ram->due_us[TIMER_BURN];
        return;
    }
    ram->config_update = ram->por = ram->watchdog = ram->check_passed = false;
    ram->settling = true;
    ram->settled_us = chip->now_us + SETTLING_PER_FIELD_US * ram->fields_written;
    if (!shows(chip, STATUS_NOT_LOADED_ON_EXIT))
        ram->manufacturing = setting16(chip, MFG_STATUS_INIT);
    if (!shows(chip, ALARM_MASK_SURVIVES_EXIT))
        ram->alarm_enable = setting16(chip, DEFAULT_ALARM_MASK);
    if (shows(chip, SLEEP_DISABLE_LAPSES))
        ram->sleep_allowed = setting16(chip, POWER_CONFIG) & SLEEP;
    /* TI's documents disagree only about I2C (9.2, 9.3). */
    if (shows(chip, LINK_CHANGES_ON_EXIT) && !ram->spi.on && !sim_bq769x2_names_spi(chip))
        sim_bq769x2_apply_link(chip);
    sim_bq769x2_apply_pins(chip);
    sim_bq769x2_resume(chip);
}

static void finish_loop(struct chip *chip)
{
    sim_bq769x2_raise_alarm(chip, ADSCAN);
    sim_bq769x2_measure_loop(chip);
    sim_bq769x2_watch_loop(chip);
    if (chip->now_us + scan_us(chip) / 3 < chip->ram.due_us[TIMER_SCAN])
        start_timer(chip, TIMER_LOOP, scan_us(chip) / 3);
}

static void expire(struct chip *chip, enum timer timer, int64_t until_us)
{
    switch (timer) {
    case TIMER_BURN:
        sim_bq769x2_finish_burn(chip);
        break;
    case TIMER_RESET:
        sim_bq769x2_boot(chip, chip->ram.is_fixture_driven);
        break;
    case TIMER_SECURITY:
        apply_security(chip);
        break;
    case TIMER_INIT:
        sim_bq769x2_raise_alarm(chip, INITCOMP);
        break;
    case TIMER_ENTER:
        enter_config_update(chip);
        break;
    case TIMER_EXIT:
        leave_config_update(chip);
        break;
    case TIMER_LOOP:
        finish_loop(chip);
        break;
    case TIMER_SCAN:
        sim_bq769x2_scan(chip, until_us);
        break;
    case TIMER_PF:
        sim_bq769x2_check_pf(chip);
        break;
    case TIMER_FETS:
        sim_bq769x2_switch_fets(chip);
        break;
    case TIMER_MANU_DATA:
        sim_bq769x2_burn_manu_data_byte(chip);
        break;
    default:
        /* SHUTDOWN loses RAM as a cut of power does (3.2), so the next burn is a new one. */
        sim_bq769x2_power_down(chip);
        chip->burn_sent = false;
    }
}

static void advance(struct chip *chip, int64_t to_us)
{
    struct ram *ram = &chip->ram;

    if ((to_us - ram->started_us) / ALARM_US != (chip->now_us - ram->started_us) / ALARM_US) {
        ram->alarm_status |= ram->late_alarms;
        ram->late_alarms = 0;
    }
    sim_bq769x2_measure_current(chip, to_us);
    chip->now_us = to_us;
}

void sim_bq769x2_catch_up(struct chip *chip, int64_t now_us)
{
    while (chip->ram.running) {
        const int64_t *due_us = chip->ram.due_us;
        enum timer next = 0;

        for (enum timer timer = 1; timer < TIMER_COUNT; timer++) {
            if (due_us[timer] < due_us[next])
                next = timer;
        }
        if (due_us[next] > now_us)
            break;
        advance(chip, due_us[next]);
        stop_timer(chip, next);
        expire(chip, next, now_us);
    }
    advance(chip, now_us);
}
