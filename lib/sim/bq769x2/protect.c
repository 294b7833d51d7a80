/* What the settings in force do to a board on a fixture: shutdowns, permanent fails, FETs (5.3). */
#include "lib/sim/bq769x2/chip.h"

enum {
    PF_DPSLP = 0x08,
    PF_FUSE = 0x10,
    PF_OTP = 0x20
}; /* Protection Configuration */

/*
 * The permanent fails that the programming supply can trip. Those with a threshold are tripped by
 * the ladder's low cells; the others perhaps by loose inputs or missing thermistors.
 */
static const struct trip {
    uint32_t bit;
    uint16_t threshold, delay;
} trips[] = {
    {0x00000001, 0x92CB, 0x92CD},             /* SUV */
    {PF_CUDEP, CUDEP_THRESHOLD, CUDEP_DELAY}, /* checked at start-up only */
    {0x00000002, 0, 0x92D0},                  /* SOV */
    {0x00000010, 0, 0x92DB},                  /* SOT */
    {0x00000040, 0, 0x92DD},                  /* SOTF */
    {0x00000400, 0, 0x92F7},                  /* 2LVL */
    {0x00000800, 0, 0x92E4},                  /* VIMR */
    {0x00001000, 0, 0x92ED},                  /* VIMA */
    {0x01000000, 0, 0x92D3},                  /* TOSF */
};

static bool would_trip(const struct chip *chip, const struct trip *trip,
                       const struct readings *readings, bool loose_inputs)
{
    uint32_t enabled = setting16(chip, ENABLED_PF) | (uint32_t)setting16(chip, ENABLED_PF + 2)
                                                         << 16;

    if (chip->supply != SIM_SUPPLY_PROGRAMMING || !(chip->ram.manufacturing & PF_EN) ||
        !(enabled & trip->bit) || (trip->bit == PF_CUDEP && !chip->ram.starting))
        return false;
    if (!trip->threshold)
        return loose_inputs;
    return sim_bq769x2_lowest_cell_mv(chip, readings) <= (int16_t)setting16(chip, trip->threshold);
}

static bool blows_fuse(const struct chip *chip, const struct readings *readings)
{
    return setting16(chip, PROTECTION_CONFIGURATION) & PF_FUSE &&
           readings->stack_mv >= (int16_t)setting16(chip, MIN_BLOW_FUSE_VOLTAGE) * 10;
}

static bool burns_pf(const struct chip *chip)
{
    return setting16(chip, PROTECTION_CONFIGURATION) & PF_OTP && chip->ram.manufacturing & OTPW_EN;
}

void sim_bq769x2_check_armed(struct chip *chip)
{
    struct readings now;

    if (chip->ram.config_update || chip->ram.is_fixture_driven)
        return;
    sim_bq769x2_measure(chip, &now);
    if (!blows_fuse(chip, &now) && !burns_pf(chip))
        return;
    for (size_t i = 0; i < OTP_COUNT(trips); i++) {
        if (would_trip(chip, &trips[i], &now, true))
            violate_unless_excused(chip, ARMED_ON_PROGRAMMING_SUPPLY);
    }
}

void sim_bq769x2_fail(struct chip *chip, uint32_t bits)
{
    struct ram *ram = &chip->ram;

    ram->pf |= bits;
    ram->fets_on = false;
    if (blows_fuse(chip, &ram->readings))
        ram->fuse = chip->fuse_blown = true;
    if (burns_pf(chip) && sim_bq769x2_may_burn_in_background(chip))
        chip->otp.saved_pf |= ram->pf;
    if (setting16(chip, PROTECTION_CONFIGURATION) & PF_DPSLP) {
        ram->deep_sleep = true;
        sim_bq769x2_stop_measuring(chip);
    }
}

void sim_bq769x2_check_pf(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    uint32_t tripped = 0;

    for (size_t i = 0; i < OTP_COUNT(trips) && ram->watched_since_us != SIM_NEVER; i++) {
        int64_t due_us = ram->watched_since_us + SECONDS(setting8(chip, trips[i].delay));

        if (ram->pf & trips[i].bit ||
            !would_trip(chip, &trips[i], &ram->readings, shows(chip, FIXTURE_TRIPS_EVERY_PF)))
            continue;
        if (due_us <= chip->now_us)
            tripped |= trips[i].bit;
        else if (due_us < ram->due_us[TIMER_PF])
            ram->due_us[TIMER_PF] = due_us;
    }
    if (tripped)
        sim_bq769x2_fail(chip, tripped);
}

static int64_t shutdown_delay_us(const struct chip *chip, const struct readings *readings)
{
    int cell_mv = (int16_t)setting16(chip, SHUTDOWN_CELL_VOLTAGE);
    int stack_mv = (int16_t)setting16(chip, SHUTDOWN_STACK_VOLTAGE) * 10;
    int celsius = setting8(chip, SHUTDOWN_TEMPERATURE);
    int64_t hot_us = SECONDS(setting8(chip, SHUTDOWN_TEMPERATURE_DELAY));
    int64_t delay_us = SIM_NEVER;

    if ((cell_mv > 0 && sim_bq769x2_lowest_cell_mv(chip, readings) < cell_mv) ||
        (stack_mv > 0 && readings->stack_mv < stack_mv))
        delay_us = SECONDS(setting8(chip, LOW_V_SHUTDOWN_DELAY));
    if (celsius > 0 && readings->die_decikelvin > ZERO_CELSIUS + celsius * 10 && hot_us < delay_us)
        delay_us = hot_us;
    return delay_us;
}

/* The delays run from the first scan since the settings or the supply last changed. */
void sim_bq769x2_watch(struct chip *chip)
{
    if (chip->ram.watched_since_us != SIM_NEVER)
        return;

    int64_t delay_us = shutdown_delay_us(chip, &chip->ram.readings);
    chip->ram.watched_since_us = chip->now_us;
    start_timer(chip, TIMER_PF, 0);
    if (delay_us == SIM_NEVER)
        stop_timer(chip, TIMER_SHUTDOWN);
    else if (scan_us(chip) == SCAN_US || !is_pending(chip, TIMER_SHUTDOWN))
        start_timer(chip, TIMER_SHUTDOWN, delay_us);
}

/* Each loop measures the cells, so with slow loops a shutdown can come before any full scan. */
void sim_bq769x2_watch_loop(struct chip *chip)
{
    struct readings now;

    if (scan_us(chip) == SCAN_US || is_pending(chip, TIMER_SHUTDOWN))
        return;
    sim_bq769x2_measure(chip, &now);

    int64_t delay_us = shutdown_delay_us(chip, &now);
    if (delay_us != SIM_NEVER)
        start_timer(chip, TIMER_SHUTDOWN, delay_us);
}

/* No station can keep off the FETs of a chip whose OTP switches them on. */
void sim_bq769x2_switch_fets(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    uint8_t stored[MEMORY_SIZE];

    ram->fets_on = ram->manufacturing & FET_EN && !ram->config_update && !ram->pf;
    if (!ram->fets_on)
        return;

    chip->fets_were_on = true;
    sim_bq769x2_boot_image(chip, stored);
    if (!(stored[MFG_STATUS_INIT - MEMORY_START] & FET_EN) && !ram->is_fixture_driven &&
        !chip->burn_sent)
        violate_unless_excused(chip, FETS_ON);
}
