#include "lib/instrument/bench.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/instrument/roles.h"
#include "lib/instrument/use.h"

struct used {
    struct otp_instrument *instrument;
    unsigned roles;
    struct queued_thread place;
};

struct otp_turn {
    const struct otp_bench *bench;
    struct otp_waiter waiter;
    struct used used[OTP_ROLES * OTP_ROLE_CHANNELS];
    size_t count, taken;
};

static void add_instrument(struct otp_turn *turn, struct otp_instrument *instrument,
                           enum otp_role role)
{
    struct used *used = turn->used;

    while (used->instrument && used->instrument != instrument)
        used++;
    turn->count += !used->instrument;
    used->instrument = instrument;
    used->roles |= 1U << role;
}

static int by_name(const void *left, const void *right)
{
    const struct used *a = left, *b = right;

    return strcmp(a->instrument->spec.name, b->instrument->spec.name);
}

/* All slots take instruments in the same order, so no two can wait for each other. */
static bool take_all(struct otp_turn *turn, struct otp_error *error)
{
    qsort(turn->used, turn->count, sizeof(turn->used[0]), by_name);
    for (; turn->taken < turn->count; turn->taken++) {
        struct used *used = &turn->used[turn->taken];

        if (!use_take(used->instrument, &used->place, &turn->waiter, error))
            return false;
    }
    for (size_t i = 0; i < turn->count; i++) {
        if (!use_begin(turn->used[i].instrument, error))
            return false;
    }
    return true;
}

static void give_back(struct otp_turn *turn)
{
    for (size_t i = 0; i < turn->taken; i++)
        use_end(turn->used[i].instrument, &turn->used[i].place);
    free(turn);
}

struct otp_turn *otp_turn_begin(const struct otp_bench *bench, unsigned roles,
                                const struct otp_waiter *waiter, struct otp_error *error)
{
    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        if (roles & 1U << role && !otp_bench_require(bench, role, 1, error))
            return NULL;
    }

    struct otp_turn *turn = otp_alloc(1, sizeof(*turn));
    turn->bench = bench;
    turn->waiter = *waiter;
    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        for (size_t i = 0; roles & 1U << role && i < bench->counts[role]; i++)
            add_instrument(turn, bench->channels[role][i].instrument, role);
    }
    if (take_all(turn, error))
        return turn;
    give_back(turn);
    return NULL;
}

/* Sets those of a source's first channels that are this instrument's. */
static bool set_channels(const struct otp_turn *turn, struct otp_instrument *instrument,
                         enum otp_role source, size_t count, double value, struct otp_error *error)
{
    bool is_voltage = otp_role_kinds[source].quantity == OTP_VOLTAGE;
    unsigned numbers[OTP_ROLE_CHANNELS];
    struct use_setting setting = {
        .values = {numbers, 0, is_voltage ? value : instrument->spec.max_mv,
                   is_voltage ? instrument->spec.max_ma : value},
        .limit = is_voltage ? OTP_CURRENT : OTP_VOLTAGE,
        .level = otp_role_kinds[source].quantity,
    };

    for (size_t i = 0; i < count; i++) {
        if (turn->bench->channels[source][i].instrument == instrument)
            numbers[setting.values.channel_count++] = turn->bench->channels[source][i].number;
    }
    return setting.values.channel_count == 0 || use_set(instrument, &setting, error);
}

static bool has_role(const struct otp_turn *turn, enum otp_role role)
{
    for (size_t i = 0; i < turn->count; i++) {
        if (turn->used[i].roles & 1U << role)
            return true;
    }
    return false;
}

static bool set_source(const struct otp_turn *turn, enum otp_role source, size_t count,
                       double value, struct otp_error *error)
{
    assert(has_role(turn, source));
    if (!otp_bench_require(turn->bench, source, count, error) ||
        !otp_bench_allows(turn->bench, source, value, error))
        return false;
    for (size_t i = 0; i < turn->count; i++) {
        if (!set_channels(turn, turn->used[i].instrument, source, count, value, error))
            return false;
    }
    return true;
}

bool otp_turn_set_current(struct otp_turn *turn, double ma, struct otp_error *error)
{
    return set_source(turn, OTP_CURRENT_SOURCE, 1, ma, error);
}

bool otp_turn_set_cells(struct otp_turn *turn, size_t cells, double mv, struct otp_error *error)
{
    return set_source(turn, OTP_CELL_SOURCE, cells, mv, error);
}

static bool switch_off(struct otp_instrument *instrument, struct otp_error *error)
{
    instrument->cannot_stop = true;

    bool off = !instrument->may_be_on || use_switch_off(instrument, error);
    instrument->cannot_stop = false;
    return off;
}

bool otp_turn_switch_off(struct otp_turn *turn, enum otp_role source, struct otp_error *error)
{
    bool off = true;

    for (size_t i = 0; i < turn->count; i++) {
        if (turn->used[i].roles & 1U << source)
            off &= switch_off(turn->used[i].instrument, error);
    }
    return off;
}

bool otp_turn_measure(struct otp_turn *turn, enum otp_role meter, size_t channel, double *value,
                      struct otp_error *error)
{
    assert(has_role(turn, meter) && channel < turn->bench->counts[meter]);

    const struct otp_channel *at = &turn->bench->channels[meter][channel];
    return use_measure(at->instrument, otp_role_kinds[meter].quantity, at->number, value, error);
}

static json_t *describe(const struct used *used)
{
    const struct otp_instrument *instrument = used->instrument;
    json_t *roles = json_array();

    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        if (used->roles & 1U << role)
            json_array_append_new(roles, json_string(otp_role_names[role]));
    }
    return json_pack("{ss so ss ss sb ss?}", "name", instrument->spec.name, "roles", roles,
                     "identity", instrument->identity, "profile", instrument->profile->name,
                     "profile_tested", instrument->profile->tested, "due", instrument->spec.due);
}

json_t *otp_turn_instruments(const struct otp_turn *turn)
{
    json_t *instruments = json_array();

    for (size_t i = 0; i < turn->count; i++)
        json_array_append_new(instruments, describe(&turn->used[i]));
    return instruments;
}

void otp_turn_end(struct otp_turn *turn)
{
    struct otp_error error;

    if (!turn)
        return;
    for (size_t i = 0; i < turn->count; i++) {
        if (!switch_off(turn->used[i].instrument, &error))
            otp_log(LOG_ERR, NULL, "an output may still be on. %s", error.message);
    }
    give_back(turn);
}
