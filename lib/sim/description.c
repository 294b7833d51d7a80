#include "lib/sim/description.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/sim/world.h"

#define NOISY_BUS_NOISE      200
#define DEFAULT_DISCHARGE_MS 30000
#define CC_GAIN_OF_1_MOHM    7.5684

const char *const sim_fault_names[] = {
    [SIM_ABSENT] = "absent",
    [SIM_WELDED_RELAY] = "welded_relay",
    [SIM_DEAD_RELAY] = "dead_relay",
    [SIM_CELLS_ATTACHED] = "cells_attached",
    [SIM_SLOW_DISCHARGE] = "slow_discharge",
    [SIM_BACK_FEED] = "back_feed",
    [SIM_BACK_FEED_ANSWERING] = "back_feed_answering",
    [SIM_NOISY_BUS] = "noisy_bus",
    [SIM_LOST_ACK] = "lost_ack",
    [SIM_SHORTED_BUS] = "shorted_bus",
    [SIM_ADAPTER_GONE] = "adapter_gone",
    [SIM_CROSSED_WIRING] = "crossed_wiring",
    [SIM_MISO_STUCK_HIGH] = "miso_stuck_high",
    [SIM_MISO_STUCK_LOW] = "miso_stuck_low",
    [SIM_MOSI_SHORTED_TO_MISO] = "mosi_shorted_to_miso",
    [SIM_FAULT_COUNT] = NULL,
};

const char *const sim_transfer_fault_names[] = {
    [SIM_TRANSFER_NACK] = "nack",
    [SIM_TRANSFER_LOST_ACK] = "lost_ack",
    [SIM_TRANSFER_PARTIAL_WRITE] = "partial",
    [SIM_TRANSFER_FLIP_WRITE] = "flip_write",
    [SIM_TRANSFER_FLIP_READ] = "flip_read",
    [SIM_TRANSFER_TIMEOUT] = "timeout",
    [SIM_TRANSFER_STUCK_BUS] = "stuck_bus",
    [SIM_TRANSFER_CHIP_RESET] = "chip_reset",
    [SIM_TRANSFER_BOARD_PULLED] = "board_pulled",
    [SIM_TRANSFER_SUPPLY_LOST] = "supply_lost",
    [SIM_TRANSFER_NONE] = NULL,
};

static const struct member {
    const char *name;
    json_type type; /* JSON_TRUE stands for both booleans, and JSON_REAL for any number */
    bool hardware;
} members[] = {
    {"part", JSON_STRING, true},
    {"variant", JSON_STRING, true},
    {"crc", JSON_TRUE, true},
    {"options", JSON_OBJECT, true},
    {"earlier", JSON_OBJECT, true},
    {"shunt_mohm", JSON_REAL, true},
    {"nominal_shunt_mohm", JSON_REAL, true},
    {"cell_inputs", JSON_INTEGER, true},
    {"seed", JSON_INTEGER, false},
    {"faults", JSON_ARRAY, false},
    {"behaviours", JSON_ARRAY, false},
    {"inject", JSON_ARRAY, false},
    {"noise", JSON_INTEGER, false},
    {"discharge_ms", JSON_INTEGER, false},
    {"microcontroller", JSON_OBJECT, false},
    {"same_as", JSON_STRING, false},
};

static const struct member *find_member(const char *name)
{
    for (size_t i = 0; i < OTP_COUNT(members); i++) {
        if (strcmp(members[i].name, name) == 0)
            return &members[i];
    }
    return NULL;
}

static bool check_member(const char *name, const json_t *value, struct otp_error *error)
{
    static const char *const types[] = {
        [JSON_OBJECT] = "an object",       [JSON_ARRAY] = "a list",       [JSON_STRING] = "text",
        [JSON_INTEGER] = "a whole number", [JSON_TRUE] = "true or false", [JSON_REAL] = "a number",
    };
    const struct member *member = find_member(name);
    json_type type = json_is_boolean(value) ? JSON_TRUE : json_typeof(value);

    if (!member)
        return otp_fail(error, "bad_request", "A simulated board has no member \"%s\".", name);
    if (type != member->type && type != JSON_NULL &&
        !(type == JSON_INTEGER && member->type == JSON_REAL))
        return otp_fail(error, "bad_request", "\"%s\" must be %s.", name, types[member->type]);
    return true;
}

bool sim_description_check(const json_t *description, struct otp_error *error)
{
    const char *name;
    json_t *value;

    if (!json_is_object(description))
        return otp_fail(error, "bad_request", "A simulated board's description must be an object.");
    json_object_foreach ((json_t *)description, name, value) {
        if (!check_member(name, value, error))
            return false;
    }

    const char *part = otp_json_text(description, "part");
    if (part && !sim_model_find(part))
        return otp_fail(error, "bad_request",
                        "\"part\": the simulator has no \"%s\". Give one such as \"%s\".", part,
                        sim_models[0]->parts[0]);
    if (otp_text_equal(otp_json_text(description, "same_as"), ""))
        return otp_fail(error, "bad_request", "\"same_as\" must be another board's serial.");
    return true;
}

static bool add_name(uint64_t *mask, const char *const *names, const char *name)
{
    int index = sim_name_index(names, name);

    if (index >= 0 && index < SIM_MASK_BITS)
        *mask |= sim_bit((unsigned)index);
    return index >= 0;
}

static bool any_model_has(const char *name, bool fault)
{
    for (const struct sim_model *const *model = sim_models; *model; model++) {
        if (sim_name_index(fault ? (*model)->faults : (*model)->behaviours, name) >= 0)
            return true;
    }
    return false;
}

static const struct sim_model *model_of(const json_t *description)
{
    const char *part = otp_json_text(description, "part");

    return part ? sim_model_find(part) : sim_models[0];
}

static bool read_names(const json_t *description, bool faults, struct sim_conditions *conditions,
                       struct otp_error *error)
{
    const char *member = faults ? "faults" : "behaviours";
    const char *part = otp_json_text(description, "part");
    const struct sim_model *model = model_of(description);
    size_t i;
    json_t *item;

    json_array_foreach (json_object_get(description, member), i, item) {
        const char *name = json_string_value(item);

        if (!name)
            return otp_fail(error, "bad_request", "\"%s[%zu]\" must be a name.", member, i);
        if (faults ? add_name(&conditions->fixture_faults, sim_fault_names, name) ||
                         add_name(&conditions->chip_faults, model->faults, name)
                   : add_name(&conditions->behaviours, model->behaviours, name))
            continue;
        if (!part && any_model_has(name, faults))
            continue;
        if (any_model_has(name, !faults))
            return otp_fail(error, "bad_request", "\"%s\": \"%s\" belongs in \"%s\".", member, name,
                            faults ? "behaviours" : "faults");
        return otp_fail(error, "bad_request",
                        "\"%s\": a simulated %s has no \"%s\". The simulator's manual lists them.",
                        member, part ? part : "board", name);
    }
    return true;
}

uint64_t sim_description_more_behaviours(const json_t *description)
{
    uint64_t mask = 0;
    size_t i;
    json_t *item;

    json_array_foreach (json_object_get(description, "behaviours"), i, item) {
        int index = sim_name_index(model_of(description)->behaviours, json_string_value(item));

        if (index >= SIM_MASK_BITS)
            mask |= sim_bit((unsigned)index - SIM_MASK_BITS);
    }
    return mask;
}

/* Leaves `*number` as it is if `value` is missing or null. */
static bool read_number(const json_t *value, uint32_t least, uint32_t *number)
{
    if (!value || json_is_null(value))
        return true;
    if (!json_is_integer(value) || json_integer_value(value) < least ||
        json_integer_value(value) > UINT32_MAX)
        return false;
    *number = (uint32_t)json_integer_value(value);
    return true;
}

/* Returns what is wrong with it, or NULL. */
static const char *read_injection(json_t *item, struct sim_injection *injection)
{
    json_t *at, *bit = NULL, *burn = NULL;
    const char *fault;
    uint32_t bit_number = 0;

    if (json_unpack(item, "{s:o, s:s, s?o, s?o !}", "at", &at, "fault", &fault, "bit", &bit, "burn",
                    &burn) < 0)
        return "give \"at\" and \"fault\", and at most \"bit\" and \"burn\" besides";

    int transfer_fault = sim_name_index(sim_transfer_fault_names, fault);
    if (transfer_fault < 0)
        return "\"fault\" is none that can be injected";
    if (!read_number(bit, 0, &bit_number))
        return "\"bit\" must be a whole number from 0";
    *injection = (struct sim_injection){
        .number = 1, .transfer_fault = (uint8_t)transfer_fault, .bit = (uint16_t)bit_number};

    if (otp_text_equal(json_string_value(at), "burn"))
        injection->moment = SIM_AT_BURN;
    else if (otp_text_equal(json_string_value(at), "after_burn"))
        injection->moment = SIM_AFTER_BURN;
    else if (!json_is_integer(at) || !read_number(at, 0, &injection->number))
        return "\"at\" must be a transfer's index, \"burn\" or \"after_burn\"";
    else if (burn)
        return "\"burn\" does not go with a transfer's index";
    return read_number(burn, 1, &injection->number) ? NULL : "\"burn\" counts from 1";
}

static bool read_injections(const json_t *list, struct sim_conditions *conditions,
                            struct otp_error *error)
{
    size_t i;
    json_t *item;

    if (json_array_size(list) > SIM_INJECTION_LIMIT)
        return otp_fail(error, "bad_request", "\"inject\" takes at most %d faults.",
                        SIM_INJECTION_LIMIT);
    json_array_foreach (list, i, item) {
        const char *wrong = read_injection(item, &conditions->injections[i]);

        if (wrong)
            return otp_fail(error, "bad_request", "\"inject[%zu]\": %s.", i, wrong);
        conditions->injection_count++;
    }
    return true;
}

bool sim_description_conditions(const json_t *description, struct sim_conditions *conditions,
                                struct otp_error *error)
{
    *conditions = (struct sim_conditions){.discharge_ms = DEFAULT_DISCHARGE_MS};
    if (!read_names(description, true, conditions, error) ||
        !read_names(description, false, conditions, error) ||
        !read_injections(json_object_get(description, "inject"), conditions, error))
        return false;

    if (conditions->fixture_faults & sim_bit(SIM_NOISY_BUS))
        conditions->noise = NOISY_BUS_NOISE;
    if (!read_number(json_object_get(description, "noise"), 0, &conditions->noise))
        return otp_fail(error, "bad_request", "\"noise\" must be N for one transfer in N, or 0.");
    if (!read_number(json_object_get(description, "discharge_ms"), 0, &conditions->discharge_ms))
        return otp_fail(error, "bad_request", "\"discharge_ms\" must be from 0 to %u.", UINT32_MAX);
    if (json_object_get(description, "earlier") && !json_object_get(description, "part"))
        return otp_fail(error, "bad_request", "\"earlier\" needs \"part\".");
    return true;
}

static void copy_member(json_t *to, const json_t *from, const char *name)
{
    const json_t *value = json_object_get(from, name);

    if (value && !json_is_null(value))
        json_object_set_new(to, name, json_deep_copy(value));
}

static bool names_variant(const json_t *description)
{
    return otp_json_text(description, "variant") ||
           json_is_boolean(json_object_get(description, "crc"));
}

json_t *sim_description_update(const json_t *old, const json_t *change)
{
    const char *old_part = otp_json_text(old, "part");
    const char *new_part = otp_json_text(change, "part");
    bool same_part = !old_part || !new_part || strcmp(old_part, new_part) == 0;
    json_t *description = json_object();

    for (size_t i = 0; i < OTP_COUNT(members); i++) {
        if (members[i].hardware && same_part)
            copy_member(description, old, members[i].name);
    }
    if (names_variant(change)) {
        json_object_del(description, "variant");
        json_object_del(description, "crc");
    }
    for (size_t i = 0; i < OTP_COUNT(members); i++)
        copy_member(description, change, members[i].name);
    json_object_del(description, "same_as");
    return description;
}

/* A board has the sense resistor and the cells that its recipe was written for. */
static void fit_settings(json_t *suited, const json_t *settings)
{
    const struct sim_model *model = model_of(suited);
    double gain = json_number_value(json_object_get(settings, SIM_CC_GAIN));
    double inputs = json_number_value(json_object_get(settings, SIM_VCELL_MODE));

    if (!model || !model->stimulate)
        return;
    if (gain > 0 && !json_object_get(suited, "nominal_shunt_mohm"))
        json_object_set_new(suited, "nominal_shunt_mohm", json_real(CC_GAIN_OF_1_MOHM / gain));
    if (inputs > 0 && !json_object_get(suited, "cell_inputs"))
        json_object_set_new(suited, "cell_inputs", json_integer((json_int_t)inputs));
}

json_t *sim_description_fit_recipe(const json_t *description, const json_t *recipe)
{
    json_t *suited = description ? json_deep_copy(description) : json_object();

    if (json_object_get(suited, "part"))
        return suited;
    copy_member(suited, recipe, "part");
    if (!names_variant(suited))
        copy_member(suited, recipe, "variant");

    json_t *options = json_deep_copy(json_object_get(recipe, "options"));
    if (json_object_size(options) > 0) {
        json_object_update(options, json_object_get(suited, "options"));
        json_object_set(suited, "options", options);
    }
    json_decref(options);
    fit_settings(suited, json_object_get(recipe, "settings"));
    return suited;
}

json_t *sim_description_hardware(const json_t *description)
{
    json_t *hardware = json_pack("{s:s}", "part", sim_models[0]->parts[0]);

    if (json_is_true(json_object_get(description, "crc")))
        copy_member(hardware, description, "crc");
    copy_member(hardware, description, "shunt_mohm");
    copy_member(hardware, description, "nominal_shunt_mohm");
    copy_member(hardware, description, "cell_inputs");
    if (!json_object_get(description, "part"))
        return hardware;

    copy_member(hardware, description, "part");
    copy_member(hardware, description, "variant");
    copy_member(hardware, description, "earlier");
    if (json_object_size(json_object_get(description, "options")) > 0)
        copy_member(hardware, description, "options");
    return hardware;
}
