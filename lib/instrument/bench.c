#include "lib/instrument/bench.h"

#include <math.h>
#include <stdlib.h>

#include "lib/instrument/roles.h"
#include "lib/instrument/use.h"
#include "lib/recipe/number.h"

#define bad_config(error, ...) otp_fail(error, "bad_config", __VA_ARGS__)

const char *const otp_role_names[OTP_ROLES] = {
    "current_source", "current_meter", "cell_source", "cell_meter", "stack_meter", "thermometer",
};

const struct otp_role_kind otp_role_kinds[OTP_ROLES] = {
    [OTP_CURRENT_SOURCE] = {OTP_CURRENT, OTP_SET_CURRENT, 1},
    [OTP_CURRENT_METER] = {OTP_CURRENT, OTP_MEASURE_CURRENT, 1},
    [OTP_CELL_SOURCE] = {OTP_VOLTAGE, OTP_SET_VOLTAGE, OTP_ROLE_CHANNELS},
    [OTP_CELL_METER] = {OTP_VOLTAGE, OTP_MEASURE_VOLTAGE, OTP_ROLE_CHANNELS},
    [OTP_STACK_METER] = {OTP_VOLTAGE, OTP_MEASURE_VOLTAGE, 1},
    [OTP_THERMOMETER] = {OTP_TEMPERATURE, OTP_MEASURE_TEMPERATURE, 1},
};

static bool has(const struct otp_instrument *instrument, enum otp_operation_name operation,
                struct otp_error *error)
{
    return instrument->profile->operations[operation].exists ||
           bad_config(error, "the profile of instrument %s has no \"%s\"", instrument->spec.name,
                      otp_operation_names[operation]);
}

/* What a source can set, it must be able to read back, and must have a limit for. */
static bool check_setting(const struct otp_instrument *instrument, enum otp_operation_name set,
                          enum otp_operation_name get, unsigned limit, const char *key,
                          struct otp_error *error)
{
    return !instrument->profile->operations[set].exists ||
           (has(instrument, get, error) &&
            (limit > 0 || bad_config(error, "instrument %s is a source, so it needs %s",
                                     instrument->spec.name, key)));
}

static bool check_source(const struct otp_instrument *instrument, struct otp_error *error)
{
    return has(instrument, OTP_SWITCH_ON, error) && has(instrument, OTP_SWITCH_OFF, error) &&
           has(instrument, OTP_IS_ON, error) &&
           check_setting(instrument, OTP_SET_VOLTAGE, OTP_GET_VOLTAGE, instrument->spec.max_mv,
                         "max_mv", error) &&
           check_setting(instrument, OTP_SET_CURRENT, OTP_GET_CURRENT, instrument->spec.max_ma,
                         "max_ma", error);
}

static bool check_meter(const struct otp_instrument *instrument, enum otp_quantity quantity,
                        struct otp_error *error)
{
    const struct otp_instrument_spec *spec = &instrument->spec;

    return (spec->due && spec->errors[quantity].percent + spec->errors[quantity].fixed > 0) ||
           bad_config(error, "instrument %s is a reference, so it needs due and %s", spec->name,
                      otp_stated_error_names[quantity]);
}

static bool check_channel(const struct otp_bench *bench, enum otp_role role,
                          const struct otp_channel *channel, struct otp_error *error)
{
    const struct otp_profile *profile = channel->instrument->profile;
    const char *name = channel->instrument->spec.name;

    if (bench->counts[role] == otp_role_kinds[role].most_channels)
        return bad_config(error, "there are more channels than %zu", bench->counts[role]);
    for (size_t i = 0; i < bench->counts[role]; i++) {
        const struct otp_channel *other = &bench->channels[role][i];

        if (other->instrument == channel->instrument && other->number == channel->number)
            return bad_config(error, "channel %u of %s is there twice", channel->number, name);
    }
    return (channel->number >= profile->first_channel &&
            channel->number <= profile->last_channel) ||
           bad_config(error, "instrument %s has the channels %u to %u, and not %u", name,
                      profile->first_channel, profile->last_channel, channel->number);
}

static void add_output(struct otp_instrument *instrument, unsigned number)
{
    for (size_t i = 0; i < instrument->output_count; i++) {
        if (instrument->outputs[i] == number)
            return;
    }
    instrument->outputs =
        otp_realloc(instrument->outputs, instrument->output_count + 1, sizeof(number));
    instrument->outputs[instrument->output_count++] = number;
    instrument->may_be_on = true;
}

bool otp_bench_add(struct otp_bench *bench, enum otp_role role, struct otp_instrument *instrument,
                   unsigned number, struct otp_error *error)
{
    const struct otp_role_kind *kind = &otp_role_kinds[role];
    const struct otp_channel channel = {instrument, number};
    bool is_source = role == OTP_CURRENT_SOURCE || role == OTP_CELL_SOURCE;

    if (!has(instrument, kind->operation, error) || !check_channel(bench, role, &channel, error) ||
        !(is_source ? check_source(instrument, error)
                    : check_meter(instrument, kind->quantity, error)))
        return false;
    if (is_source)
        add_output(instrument, number);
    bench->channels[role][bench->counts[role]++] = channel;
    return true;
}

bool otp_bench_require(const struct otp_bench *bench, enum otp_role role, size_t channels,
                       struct otp_error *error)
{
    if (!bench || bench->counts[role] == 0)
        return otp_fail(
            error, "no_instrument",
            "{case:none}The recipe's calibration needs a {role=%s}, and this slot has none.",
            otp_role_names[role]);
    if (bench->counts[role] < channels)
        return otp_fail(error, "no_instrument",
                        "{case:channels}The recipe's calibration needs a {role=%s} with "
                        "{needed=%zu} channels, and this slot's has {channels=%zu}.",
                        otp_role_names[role], channels, bench->counts[role]);
    for (size_t i = 0; i < bench->counts[role]; i++) {
        if (!otp_instrument_check_due(bench->channels[role][i].instrument, error))
            return false;
    }
    return true;
}

bool otp_bench_allows(const struct otp_bench *bench, enum otp_role source, double value,
                      struct otp_error *error)
{
    bool is_voltage = otp_role_kinds[source].quantity == OTP_VOLTAGE;
    const char *unit = is_voltage ? "mV" : "mA";

    for (size_t i = 0; i < bench->counts[source]; i++) {
        const struct otp_instrument_spec *spec = &bench->channels[source][i].instrument->spec;
        unsigned limit = is_voltage ? spec->max_mv : spec->max_ma;

        if (!(value >= 0 && value <= limit))
            return otp_fail(
                error, "instrument_limit",
                "{case:limit}The recipe's calibration asks instrument {instrument=%s} for "
                "{value=%s} {unit=%s}, and the configuration allows 0 to {limit=%u} {english=%s}.",
                spec->name, otp_decimal(value).text, unit, limit, unit);
    }
    return true;
}

double otp_bench_stated_error(const struct otp_bench *bench, enum otp_role meter, double value)
{
    double largest = 0;

    for (size_t i = 0; i < bench->counts[meter]; i++) {
        const struct otp_stated_error *stated =
            &bench->channels[meter][i].instrument->spec.errors[otp_role_kinds[meter].quantity];

        largest = fmax(largest, fabs(value) * stated->percent / 100 + stated->fixed);
    }
    return largest;
}

unsigned otp_bench_settle_ms(const struct otp_bench *bench, enum otp_role source)
{
    unsigned longest = 0;

    for (size_t i = 0; i < bench->counts[source]; i++) {
        unsigned ms = bench->channels[source][i].instrument->profile->settle_ms;

        longest = ms > longest ? ms : longest;
    }
    return longest;
}

int64_t otp_bench_reply_limit_ms(const struct otp_bench *bench, enum otp_role role)
{
    int64_t longest = 0;

    for (size_t i = 0; i < bench->counts[role]; i++) {
        unsigned ms = bench->channels[role][i].instrument->spec.timeout_ms;

        longest = ms > longest ? ms : longest;
    }
    return USE_TRIES * (longest + CLIENT_CONNECT_MS);
}
