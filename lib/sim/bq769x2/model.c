/* The BQ769x2 as the fixture sees it. */
#include "lib/sim/bq769x2/model.h"

#include "lib/base/text.h"
#include "lib/sim/bq769x2/chip.h"

static void configure(void *state, uint64_t faults, uint64_t behaviours)
{
    struct chip *chip = state;

    chip->faults = faults;
    chip->behaviours = behaviours;
}

static void configure_more(void *state, uint64_t behaviours)
{
    ((struct chip *)state)->more_behaviours = behaviours;
}

/* What the chip did by itself since the last call is not the doing of this one. */
static struct chip *at(void *state, int64_t now_us)
{
    struct chip *chip = state;
    bool excused = chip->excused;

    chip->excused = false;
    sim_bq769x2_catch_up_spi(chip, now_us);
    sim_bq769x2_catch_up(chip, now_us);
    chip->excused = excused;
    return chip;
}

static bool starts_with_supply(const struct chip *chip)
{
    return !shows(chip, WAKE_NEEDS_EDGE) && (chip->wake || !shows(chip, NEEDS_WAKE));
}

static void supply(void *state, int64_t now_us, enum sim_supply level)
{
    struct chip *chip = at(state, now_us);
    bool was_off = chip->supply == SIM_SUPPLY_OFF;

    chip->supply = level;
    if (level == SIM_SUPPLY_OFF) {
        if (is_pending(chip, TIMER_BURN) && chip->burn_sent)
            violate_unless_excused(chip, POWER_CUT_IN_BURN);
        sim_bq769x2_power_down(chip);
        chip->burn_sent = false;
        chip->quiet_until_us = 0;
    } else if (was_off && starts_with_supply(chip)) {
        sim_bq769x2_boot(chip, chip->excused);
    } else if (chip->ram.running) {
        chip->ram.is_fixture_driven |= chip->excused;
        chip->ram.watched_since_us = SIM_NEVER;
        sim_bq769x2_check_armed(chip);
    }
}

/* Only an edge wakes it: a chip that shuts down with TS2 low waits for its release (7.5). */
static void drop_supply(void *state, unsigned mv)
{
    ((struct chip *)state)->supply_drop_mv = (int32_t)mv;
}

static void wake(void *state, int64_t now_us, bool on)
{
    struct chip *chip = at(state, now_us);

    if (on && !chip->wake && !chip->ram.running && chip->supply != SIM_SUPPLY_OFF)
        sim_bq769x2_boot(chip, chip->excused);
    chip->wake = on;
}

static void reset(void *state, int64_t now_us)
{
    struct chip *chip = at(state, now_us);

    if (chip->ram.running)
        sim_bq769x2_boot(chip, true);
}

static enum otp_bus_status i2c(void *state, int64_t now_us, uint8_t address, const uint8_t *write,
                               size_t write_length, uint8_t *read, size_t read_length)
{
    return sim_bq769x2_transfer(at(state, now_us), address, write, write_length, read, read_length);
}

static bool spi(void *state, int64_t now_us, struct sim_spi_frame *frame)
{
    return sim_bq769x2_exchange(at(state, now_us), frame);
}

static bool get_link(void *state, int64_t now_us, struct sim_link *link)
{
    const struct ram *ram = &at(state, now_us)->ram;

    *link = (struct sim_link){ram->started_us, ram->address, ram->crc};
    return ram->running;
}

static void stimulate(void *state, int64_t now_us, const struct sim_stimulus *stimulus)
{
    struct chip *chip = at(state, now_us);

    for (size_t i = 0; i < SIM_CELLS; i++) {
        if (stimulus->cells_mv[i].to != chip->bench.stimulus.cells_mv[i].to)
            chip->ram.watched_since_us = SIM_NEVER;
    }
    chip->bench.stimulus = *stimulus;
}

static void probe(void *state, int64_t now_us, struct sim_pins *pins)
{
    sim_bq769x2_probe(at(state, now_us), pins);
}

static unsigned burn_commands(const void *state)
{
    return ((const struct chip *)state)->burn_commands;
}

static void excuse(void *state, bool on)
{
    ((struct chip *)state)->excused = on;
}

static json_t *truth(void *state, int64_t now_us, bool with_keys)
{
    const struct chip *chip = at(state, now_us);
    json_t *told = json_object();
    uint8_t memory[MEMORY_SIZE];

    sim_bq769x2_boot_image(chip, memory);
    json_object_set_new(told, "otp_writes", json_integer(chip->otp_writes));
    json_object_set_new(told, "burns_sent", json_integer(chip->burns_sent));
    json_object_set_new(told, "miso_mv", json_integer(sim_bq769x2_miso_mv(chip)));
    json_object_set_new(told, "stray_burn_commands", json_integer(chip->stray_burn_commands));
    json_object_set_new(told, "signatures_used", json_integer(sim_bq769x2_signatures_used(chip)));
    json_object_set_new(told, "bad_signature", json_boolean(sim_bq769x2_signature_is_bad(chip)));
    json_object_set_new(told, "boots", json_integer(chip->boots));
    json_object_set_new(told, "watchdog_resets", json_integer(chip->watchdog_resets));
    json_object_set_new(told, "fets_were_on", json_boolean(chip->fets_were_on));
    json_object_set_new(told, "fuse_blown", json_boolean(chip->fuse_blown));
    json_object_set_new(told, "destroyed", json_boolean(chip->fuse_blown || chip->otp.saved_pf));
    json_object_set_new(told, "violations",
                        sim_mask_names(sim_bq769x2_violations, chip->violations));
    json_object_set_new(told, "analog", sim_bq769x2_analog_truth(chip));
    json_object_set_new(told, "manu_data", otp_json_hex(chip->otp.manu_data, BLOCK_SIZE));
    json_object_set_new(told, "otp",
                        sim_settings_json(sim_bq769x2_map(chip), memory, MEMORY_START, with_keys));
    return told;
}

const struct sim_model sim_bq769x2 = {
    .parts = sim_bq769x2_parts,
    .faults = sim_bq769x2_faults,
    .behaviours = sim_bq769x2_behaviours,
    .state_size = sizeof(struct chip),
    .create = sim_bq769x2_create,
    .configure = configure,
    .supply = supply,
    .drop_supply = drop_supply,
    .wake = wake,
    .reset = reset,
    .i2c = i2c,
    .burn_commands = burn_commands,
    .excuse = excuse,
    .truth = truth,
    .link = get_link,
    .configure_more = configure_more,
    .first_state_size = FIRST_STATE_SIZE,
    .spi = spi,
    .overhear = sim_bq769x2_overhear,
    .stimulate = stimulate,
    .probe = probe,
    .predict = sim_bq769x2_predict,
};
