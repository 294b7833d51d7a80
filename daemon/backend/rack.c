#include "daemon/backend/rack.h"

#include <stdlib.h>

#include "daemon/backend/hardware.h"
#include "lib/sim/world.h"

struct back_end {
    struct rack rack;
    struct hardware *hardware;
    struct sim_world *world;
};

static struct back_end *back_end_of(struct rack *rack)
{
    return OTP_CONTAINER(rack, struct back_end, rack);
}

static const struct otp_fixture *open_real(struct rack *rack, size_t slot, struct otp_error *error)
{
    return hardware_open_slot(back_end_of(rack)->hardware, slot, error);
}

static bool reopen_real(struct rack *rack, size_t slot)
{
    return hardware_reopen(back_end_of(rack)->hardware, slot);
}

struct rack *rack_real(const struct config *config, struct hardware *hardware)
{
    struct back_end *real = otp_alloc(1, sizeof(*real));

    real->hardware = hardware;
    real->rack =
        (struct rack){.slot_count = config->slot_count, .open = open_real, .reopen = reopen_real};
    for (size_t i = 0; i < config->slot_count; i++) {
        const struct config_slot *slot = &config->slots[i];

        real->rack.slots[i] = (struct rack_slot){
            .id = otp_strdup(slot->id),
            .buses = config_slot_buses(slot),
            .has_presence = slot->gpio[CONFIG_PRESENCE].line > 0,
            .clock = otp_clock_system(),
        };
    }
    return &real->rack;
}

static void turn_off(struct otp_line *line)
{
    if (line)
        line->set(line, false);
}

static const struct otp_fixture *open_simulated(struct rack *rack, size_t slot,
                                                struct otp_error *error)
{
    const struct otp_fixture *fixture = sim_world_fixture(back_end_of(rack)->world, slot);

    (void)error;
    turn_off(fixture->power);
    turn_off(fixture->pack);
    turn_off(fixture->cells_relay);
    turn_off(fixture->current_relay);
    turn_off(fixture->wake);
    turn_off(fixture->spi_switch);
    turn_off(fixture->pass_lamp);
    turn_off(fixture->fail_lamp);
    return fixture;
}

/* Only what the simulator reads, since the whole document takes long to make. */
static json_t *settings_of_board(const struct otp_recipe *recipe)
{
    static const char *const keys[] = {SIM_CC_GAIN, SIM_VCELL_MODE};
    json_t *settings = json_object();

    for (size_t i = 0; i < OTP_COUNT(keys); i++) {
        const struct otp_field *field = otp_part_field(recipe->part, keys[i]);
        const struct otp_setting *setting =
            field ? &recipe->settings[field - recipe->part->fields] : NULL;

        if (setting && setting->set)
            json_object_set_new(settings, keys[i], json_real(setting->value));
    }
    return settings;
}

static bool seat_simulated(struct rack *rack, size_t slot, const char *serial,
                           const struct otp_recipe *recipe, struct otp_error *error)
{
    json_auto_t *chip = NULL;

    if (recipe)
        chip = json_pack("{ss ss? so? so}", "part", recipe->part->name, "variant", recipe->variant,
                         "options", json_deep_copy(recipe->options), "settings",
                         settings_of_board(recipe));
    return sim_world_insert(back_end_of(rack)->world, slot, serial, chip, error);
}

static void take_out_simulated(struct rack *rack, size_t slot)
{
    sim_world_remove(back_end_of(rack)->world, slot);
}

struct rack *rack_simulated(struct sim_world *world, size_t slot_count, bool by_hand)
{
    struct back_end *simulated = otp_alloc(1, sizeof(*simulated));

    simulated->world = world;
    simulated->rack =
        (struct rack){.slot_count = slot_count, .simulated = true, .open = open_simulated};
    if (!by_hand) {
        simulated->rack.seat = seat_simulated;
        simulated->rack.take_out = take_out_simulated;
    }
    for (size_t i = 0; i < slot_count; i++) {
        const struct otp_fixture *fixture = sim_world_fixture(world, i);

        simulated->rack.slots[i] = (struct rack_slot){
            .id = otp_format("%zu", i + 1),
            .buses = otp_fixture_buses(fixture),
            .has_presence = fixture->presence != NULL,
            .clock = fixture->clock,
            .bench = fixture->bench,
        };
    }
    return &simulated->rack;
}

void rack_free(struct rack *rack)
{
    if (!rack)
        return;
    for (size_t i = 0; i < rack->slot_count; i++)
        free(rack->slots[i].id);
    free(back_end_of(rack));
}
