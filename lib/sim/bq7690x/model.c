#include "lib/sim/bq7690x/model.h"

#include "lib/base/text.h"
#include "lib/sim/bq7690x/chip.h"

static const char *const parts[] = {"bq76905", "bq76907", NULL};

static const char *const faults[FAULT_COUNT + 1] = {
    [FAULT_BAD_CELL] = "bad_cell",
    [FAULT_OPEN_CELL] = "open_cell",
    [FAULT_LEAKAGE] = "leakage",
    [FAULT_HOT] = "hot",
    [FAULT_LOW_VOLTAGE] = "low_voltage",
    [FAULT_HIGH_VOLTAGE] = "high_voltage",
    [FAULT_DEAD_FET_DRIVER] = "dead_fet_driver",
    [FAULT_DEAD_CHG_DRIVER] = "dead_chg_driver",
    [FAULT_DEAD_BALANCING] = "dead_balancing",
    [FAULT_DROPS_WRITE] = "drops_write",
    [FAULT_OPEN_TAP] = "open_tap",
    [FAULT_BRIDGED_TAP] = "bridged_tap",
    [FAULT_STACK_READS_HIGH] = "stack_reads_high",
};

static const char *const behaviours[BEHAVIOUR_COUNT + 1] = {
    [STARTS_IN_SHUTDOWN] = "starts_in_shutdown",
    [SLEEPS_AT_ONCE] = "sleeps_at_once",
    [SLOW_MODE_CHANGES] = "slow_mode_changes",
    [CONFIG_UPDATE_TIMES_OUT] = "config_update_times_out",
    [WRITES_ANY_TIME] = "writes_any_time",
    [LIMITS_ENFORCED] = "limits_enforced",
    [SHORT_MEMORY_READS] = "short_memory_reads",
    [SEALED_READS_FF] = "sealed_reads_ff",
    [SEALED_READS_STALE] = "sealed_reads_stale",
    [KEYS_WRITE_ONLY] = "keys_write_only",
    [PROG_TIMER_READ_ONLY] = "prog_timer_read_only",
    [ADDRESS_AT_ONCE] = "address_at_once",
    [ADDRESS_STAYS] = "address_stays",
    [TRIM_READS_ZERO] = "trim_reads_zero",
    [REGOUT_DEFAULT_3V3] = "regout_default_3v3",
    [TSMODE_INVERTED] = "tsmode_inverted",
    [PASSQ_IN_QUARTERS] = "passq_in_quarters",
    [BALANCING_WAITS_FOR_SCAN] = "balancing_waits_for_scan",
};

static const char *const violations[VIOLATION_COUNT + 1] = {
    [OTP_COMMAND] = "otp_command",
    [TRIM_OVERWRITTEN] = "trim_overwritten",
    [UNDOCUMENTED_WRITE] = "undocumented_write",
    [WRITE_OUTSIDE_CONFIG_UPDATE] = "write_outside_config_update",
    [WAKE_TOO_HIGH] = "wake_too_high",
};

static bool create(void *state, const json_t *description, uint64_t seed, struct otp_error *error)
{
    struct chip *chip = state;
    const char *part = otp_json_text(description, "part");

    if (!otp_text_equal(part, parts[0]) && !otp_text_equal(part, parts[1]))
        return otp_fail(error, "bad_request", "part: this is not a BQ7690x");
    if (json_object_get(description, "earlier"))
        return otp_fail(error, "bad_request", "earlier: a BQ7690x has no OTP to preload");
    chip->cells = otp_text_equal(part, parts[0]) ? 5 : 7;
    chip->crc_by_default = json_is_true(json_object_get(description, "crc"));
    chip->seed = seed;
    sim_bq7690x_make_trim(chip);
    return true;
}

static void configure(void *state, uint64_t fault_mask, uint64_t behaviour_mask)
{
    struct chip *chip = state;

    chip->faults = fault_mask;
    chip->behaviours = behaviour_mask;
}

static void supply(void *state, int64_t now_us, enum sim_supply level)
{
    struct chip *chip = state;
    bool was_powered = chip->powered;

    sim_bq7690x_catch_up(chip, now_us);
    chip->powered = level != SIM_SUPPLY_OFF;
    chip->disturbed &= chip->powered;
    if (!chip->powered)
        chip->live.mode = MODE_SHUTDOWN;
    else if (!was_powered && (chip->wake_held || !behaves(chip, STARTS_IN_SHUTDOWN)))
        sim_bq7690x_start(chip);
}

static void wake(void *state, int64_t now_us, bool on)
{
    struct chip *chip = state;
    bool rises = on && !chip->wake_held;

    sim_bq7690x_catch_up(chip, now_us);
    chip->wake_held = on;
    if (rises && chip->powered && chip->live.mode == MODE_SHUTDOWN)
        sim_bq7690x_start(chip);
    else if (rises && chip->live.mode == MODE_DEEPSLEEP)
        sim_bq7690x_start_measuring(chip, now_us);
}

static void reset(void *state, int64_t now_us)
{
    struct chip *chip = state;

    sim_bq7690x_catch_up(chip, now_us);
    if (chip->live.mode != MODE_SHUTDOWN)
        sim_bq7690x_start(chip);
}

static enum otp_bus_status i2c(void *state, int64_t now_us, uint8_t address, const uint8_t *write,
                               size_t write_length, uint8_t *read, size_t read_length)
{
    sim_bq7690x_catch_up(state, now_us);
    return sim_bq7690x_transfer(state, address, write, write_length, read, read_length);
}

static bool get_link(void *state, int64_t now_us, struct sim_link *link)
{
    const struct session *live = &((struct chip *)state)->live;

    sim_bq7690x_catch_up(state, now_us);
    *link = (struct sim_link){live->ready_us - START_US, live->address, live->crc};
    return live->mode != MODE_SHUTDOWN;
}

/* Each chip's threshold lies in 0.65 to 1.2 V, and TS takes 1.8 V at most (SLUSE96 6.3). */
static bool wakes_at(void *state, unsigned mv)
{
    struct chip *chip = state;

    if (mv > 1800)
        violate(chip, WAKE_TOO_HIGH);
    return mv >= 650 + sim_mix(chip->seed, 200) % 551;
}

static void excuse(void *state, bool on)
{
    struct chip *chip = state;

    chip->excused = on;
    chip->disturbed |= on && chip->live.mode == MODE_CONFIG_UPDATE;
}

static unsigned burn_commands(const void *state)
{
    const struct chip *chip = state;

    return chip->otp_commands;
}

static json_t *truth(void *state, int64_t now_us, bool with_keys)
{
    struct chip *chip = state;
    const struct otp_part *part = sim_bq7690x_part(chip);
    uint8_t defaults[MEMORY_SIZE];

    sim_bq7690x_catch_up(chip, now_us);
    sim_bq7690x_defaults(chip, defaults);
    return json_pack("{s:i, s:o, s:b, s:o, s:n, s:o}", "otp_writes", 0, "violations",
                     sim_mask_names(violations, chip->violations), "destroyed", false, "otp",
                     sim_settings_json(part, defaults, MEMORY_START, with_keys), "manu_data", "ram",
                     chip->has_run ? sim_settings_json(part, chip->memory, MEMORY_START, with_keys)
                                   : json_null());
}

void sim_bq7690x_set_readings(void *state, const struct sim_bq7690x_readings *readings)
{
    struct chip *chip = state;

    chip->has_set_readings = true;
    chip->set_readings = *readings;
}

const struct sim_model sim_bq7690x = {
    .parts = parts,
    .faults = faults,
    .behaviours = behaviours,
    .state_size = sizeof(struct chip),
    .create = create,
    .configure = configure,
    .supply = supply,
    .wake = wake,
    .reset = reset,
    .i2c = i2c,
    .burn_commands = burn_commands,
    .excuse = excuse,
    .truth = truth,
    .link = get_link,
    .wakes_at = wakes_at,
};
