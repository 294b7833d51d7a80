/* An instrument's description and its truth, as docs/simulator-instruments.md has them. */
#include "lib/sim/instruments/instrument.h"

#include <stdio.h>
#include <string.h>

const char *const sim_role_names[] = {
    [SIM_CURRENT_SOURCE] = "current_source", [SIM_CURRENT_METER] = "current_meter",
    [SIM_CELL_SOURCE] = "cell_source",       [SIM_CELL_METER] = "cell_meter",
    [SIM_THERMOMETER] = "thermometer",       [SIM_ROLE_COUNT] = NULL,
};

const char *const sim_instrument_faults[] = {
    [HANGS_AFTER_RESET] = "hangs_after_reset",
    [NEEDS_PAUSE_BEFORE_READ] = "needs_pause_before_read",
    [CRASHES_WHEN_HURRIED] = "crashes_when_hurried",
    [ODD_ERROR_REPLIES] = "odd_error_replies",
    [NO_COMMAND_LISTS] = "no_command_lists",
    [DROPS_EARLY_COMMANDS] = "drops_early_commands",
    [STRAY_BYTE] = "stray_byte",
    [ONE_CONNECTION] = "one_connection",
    [OPC_GIVES_ZERO] = "opc_gives_zero",
    [MEASUREMENTS_FAIL] = "measurements_fail",
    [SWALLOWS_QUERY] = "swallows_query",
    [BLANK_LINE] = "blank_line",
    [OPC_NEVER_ANSWERS] = "opc_never_answers",
    [SPLIT_REPLIES] = "split_replies",
    [CRLF] = "crlf",
    [GARBAGE] = "garbage",
    [SLOW] = "slow",
    [LOSES_CONNECTION] = "loses_connection",
    [REFUSES_CONNECTION] = "refuses_connection",
    [WRONG_IDENTITY] = "wrong_identity",
    [DROPS_SETTING] = "drops_setting",
    [OVERLOAD] = "overload",
    [COMPLIANCE] = "compliance",
    [SLOW_SETTLING] = "slow_settling",
    [UNSTEADY] = "unsteady",
    [FAR_OFF] = "far_off",
    [REVERSED] = "reversed",
    [LEFT_ON] = "left_on",
    [STAYS_ON] = "stays_on",
    [FAULT_COUNT] = NULL,
};

/* The first is the default. */
static const struct model *const models[SIM_ROLE_COUNT][2] = {
    [SIM_CURRENT_SOURCE] = {&sim_dl3021, &sim_dp832},
    [SIM_CURRENT_METER] = {&sim_34465a},
    [SIM_CELL_SOURCE] = {&sim_n83624},
    [SIM_CELL_METER] = {&sim_daq970a},
    [SIM_THERMOMETER] = {&sim_34465a},
};

struct description {
    const struct model *model; /* NULL keeps the one that is there */
    const char *serial;        /* NULL for one of the simulator's */
    uint64_t faults;
    json_int_t seed;
    int after, times;
};

/* Nobody would have switched on a channel that no board can have. */
static void leave_on(struct instrument *instrument)
{
    for (unsigned i = 0; i < instrument->model->channels && i < SIM_CELLS; i++) {
        double *settings = instrument->channels[i].settings;

        settings[ON] = 1;
        settings[VOLTS] = 3.7;
        settings[AMPS] = 2;
    }
}

static void apply(struct instrument *instrument, const struct description *description)
{
    size_t number = (instrument->set->slots->index + 1) * 10 + instrument->role;

    if (description->model && description->model != instrument->model) {
        instrument->model = description->model;
        sim_scpi_preset(instrument);
    }
    if (description->serial)
        snprintf(instrument->serial, sizeof(instrument->serial), "%s", description->serial);
    else
        snprintf(instrument->serial, sizeof(instrument->serial), "SIM%04zu", number);
    instrument->seed = instrument->random = sim_mix((uint64_t)description->seed, number);
    instrument->faults = description->faults;
    instrument->after = (unsigned)description->after;
    instrument->times = (unsigned)description->times;
    instrument->lines = instrument->refused = instrument->strikes = instrument->connections = 0;
    instrument->highest_volts = instrument->highest_amps = 0;
    instrument->hung = instrument->unreachable = false;
    instrument->blocked_until_us = 0;
    if (description->faults & sim_bit(LEFT_ON) && instrument->model->target)
        leave_on(instrument);
}

void sim_instrument_open(struct instrument *instrument, struct sim_instruments *set,
                         enum sim_role role)
{
    instrument->set = set;
    instrument->role = role;
    apply(instrument, &(struct description){.model = models[role][0]});
}

static bool read_model(enum sim_role role, const char *name, struct description *description,
                       struct otp_error *error)
{
    for (size_t i = 0; name && i < OTP_COUNT(models[role]) && models[role][i]; i++) {
        if (strcmp(models[role][i]->name, name) == 0)
            description->model = models[role][i];
    }
    return !name || description->model ||
           otp_fail(error, "bad_request", "\"model\": no \"%s\" can be the %s. Give \"%s\".", name,
                    sim_role_names[role], models[role][0]->name);
}

static bool read_faults(const json_t *names, struct description *description,
                        struct otp_error *error)
{
    size_t i;
    json_t *name;

    if (names && !json_is_array(names))
        return otp_fail(error, "bad_request", "\"faults\" must be a list.");
    json_array_foreach (names, i, name) {
        int fault = sim_name_index(sim_instrument_faults, json_string_value(name));

        if (fault < 0)
            return otp_fail(error, "bad_request",
                            "\"faults[%zu]\" is no fault of a simulated instrument. The "
                            "simulator's manual lists them.",
                            i);
        description->faults |= sim_bit((unsigned)fault);
    }
    return true;
}

static bool read_description(enum sim_role role, const json_t *given,
                             struct description *description, struct otp_error *error)
{
    const char *model = NULL;
    json_t *faults = NULL;
    json_error_t wrong;

    if (json_unpack_ex((json_t *)given, &wrong, 0, "{s?s, s?s, s?o, s?I, s?i, s?i !}", "model",
                       &model, "serial", &description->serial, "faults", &faults, "seed",
                       &description->seed, "after", &description->after, "times",
                       &description->times) < 0)
        return otp_fail(error, "bad_request",
                        "A simulated instrument takes the texts \"model\" and \"serial\", the list "
                        "\"faults\", and the whole numbers \"seed\", \"after\" and \"times\": %s.",
                        wrong.text);
    if (description->after < 0 || description->times < 0)
        return otp_fail(error, "bad_request", "\"after\" and \"times\" must not be negative.");
    if (description->serial && strlen(description->serial) >= SERIAL_SIZE)
        return otp_fail(error, "bad_request", "\"serial\" must have at most %d bytes.",
                        SERIAL_SIZE - 1);
    return read_model(role, model, description, error) && read_faults(faults, description, error);
}

bool sim_instruments_describe(struct sim_instruments *set, enum sim_role role,
                              const json_t *description, struct otp_error *error)
{
    struct description wanted = {0};

    if (!read_description(role, description, &wanted, error))
        return false;
    sim_set_begin(set, NULL);
    apply(&set->instruments[role], &wanted);
    sim_set_update(&set->instruments[role]);
    sim_set_end(set);
    sim_instruments_follow_relays(set, NULL); /* the slots learn of its faults */
    return true;
}

json_t *sim_instruments_truth(struct sim_instruments *set, enum sim_role role)
{
    const struct instrument *instrument = &set->instruments[role];
    bool on = false;

    sim_set_begin(set, NULL);
    for (size_t i = 0; i < instrument->model->channels; i++)
        on |= instrument->channels[i].settings[ON] > 0;

    otp_autofree char *identity = sim_scpi_identity(instrument);
    json_t *truth = json_pack(
        "{s:s, s:s, s:o, s:b, s:f, s:f, s:I, s:I, s:I, s:I}", "model", instrument->model->name,
        "identity", identity, "faults", sim_mask_names(sim_instrument_faults, instrument->faults),
        "output_on", on, "highest_volts", instrument->highest_volts, "highest_amps",
        instrument->highest_amps, "lines", (json_int_t)instrument->lines, "refused",
        (json_int_t)instrument->refused, "strikes", (json_int_t)instrument->strikes, "connections",
        (json_int_t)instrument->connections);
    sim_set_end(set);
    return truth;
}
