#include "lib/instrument/use.h"

#include <math.h>

#include "lib/recipe/number.h"

/* Some supplies round a setting to 10 mV or 10 mA. The reference meter measures the true value. */
#define READ_BACK_TOLERANCE 0.0101

/* The longest gaps that instruments are reported to need are 80 and 530 ms. */
static const unsigned extra_gap_ms[USE_TRIES] = {0, 100, 600};

static const struct {
    enum otp_operation_name set, get, measure;
    double per_reply; /* mV in a volt, and so on */
} quantities[OTP_QUANTITIES] = {
    [OTP_VOLTAGE] = {OTP_SET_VOLTAGE, OTP_GET_VOLTAGE, OTP_MEASURE_VOLTAGE, 1000},
    [OTP_CURRENT] = {OTP_SET_CURRENT, OTP_GET_CURRENT, OTP_MEASURE_CURRENT, 1000},
    [OTP_TEMPERATURE] = {.measure = OTP_MEASURE_TEMPERATURE, .per_reply = 1},
};

static bool is_first(struct otp_instrument *instrument, const struct queued_thread *place)
{
    pthread_mutex_lock(&instrument->lock);
    if (TAILQ_FIRST(&instrument->queue) != place)
        otp_wait_until(&instrument->left, &instrument->lock, otp_monotonic_us() + CLIENT_SLICE_US);

    bool first = TAILQ_FIRST(&instrument->queue) == place;
    pthread_mutex_unlock(&instrument->lock);
    return first;
}

bool use_take(struct otp_instrument *instrument, struct queued_thread *place,
              const struct otp_waiter *waiter, struct otp_error *error)
{
    pthread_mutex_lock(&instrument->lock);
    TAILQ_INSERT_TAIL(&instrument->queue, place, link);
    pthread_mutex_unlock(&instrument->lock);

    while (!is_first(instrument, place)) {
        if (waiter->keep_waiting && !waiter->keep_waiting(waiter->context)) {
            use_end(instrument, place);
            return otp_fail(error, "instrument_stopped",
                            "Instrument %s: the wait for another slot to finish was stopped.",
                            instrument->spec.name);
        }
    }
    instrument->waiter = waiter;
    instrument->gap_ms = instrument->profile->gap_ms;
    return true;
}

void use_end(struct otp_instrument *instrument, struct queued_thread *place)
{
    pthread_mutex_lock(&instrument->lock);
    TAILQ_REMOVE(&instrument->queue, place, link);
    pthread_cond_broadcast(&instrument->left);
    pthread_mutex_unlock(&instrument->lock);
}

typedef bool action(struct otp_instrument *instrument, const void *argument);

static void slow_down(struct otp_instrument *instrument, unsigned try)
{
    unsigned gap_ms = instrument->profile->gap_ms + extra_gap_ms[try];

    if (gap_ms > instrument->gap_ms)
        instrument->gap_ms = gap_ms;
}

/* A late reply would be taken for that of the next query, so each failure ends the connection. */
static bool with_tries(struct otp_instrument *instrument, action *act, const void *argument,
                       struct otp_error *error)
{
    const struct otp_error *fault = &instrument->fault;

    for (unsigned try = 0; try < USE_TRIES; try++) {
        slow_down(instrument, try);
        instrument->old_error[0] = '\0';
        if ((instrument->is_connected || client_greet(instrument)) &&
            (!act || act(instrument, argument)))
            return true;
        instrument->is_connected = false;
        if (otp_error_is(fault, "instrument_stopped"))
            break;
    }
    return otp_fail(error, fault->code, "Instrument %s: %s.%s%.100s", instrument->spec.name,
                    fault->message, instrument->old_error[0] ? " Its error queue said: " : "",
                    instrument->old_error);
}

static bool read_back(struct otp_instrument *instrument, enum otp_operation_name query,
                      const struct otp_line_values *values, double expected)
{
    for (size_t i = 0; i < values->channel_count; i++) {
        double found;

        if (!client_query(instrument, query, values->channels[i], &found))
            return false;
        if (fabs(found - expected) > READ_BACK_TOLERANCE)
            return otp_fail(&instrument->fault, "instrument_failed",
                            "a setting did not take: on channel %u, %s gives %s and not %s",
                            values->channels[i], otp_operation_names[query],
                            otp_decimal(found).text, otp_decimal(expected).text);
    }
    return true;
}

static bool set_quantity(struct otp_instrument *instrument, enum otp_quantity quantity,
                         const struct otp_line_values *values)
{
    double value = quantity == OTP_VOLTAGE ? values->mv : values->ma;

    return !instrument->profile->operations[quantities[quantity].set].exists ||
           (client_send(instrument, quantities[quantity].set, values) &&
            client_check_errors(instrument) &&
            read_back(instrument, quantities[quantity].get, values, value / 1000));
}

static bool set(struct otp_instrument *instrument, const void *argument)
{
    const struct use_setting *setting = argument;
    const struct otp_line_values *values = &setting->values;

    if ((!instrument->may_be_on && !client_send(instrument, OTP_SET_UP, values)) ||
        !set_quantity(instrument, setting->limit, values) ||
        !set_quantity(instrument, setting->level, values))
        return false;
    instrument->may_be_on = true;
    return client_send(instrument, OTP_SWITCH_ON, values) &&
           read_back(instrument, OTP_IS_ON, values, 1);
}

bool use_set(struct otp_instrument *instrument, const struct use_setting *setting,
             struct otp_error *error)
{
    return with_tries(instrument, set, setting, error);
}

static bool switch_off(struct otp_instrument *instrument, const void *unused)
{
    const struct otp_line_values all = {instrument->outputs, instrument->output_count, 0, 0};

    (void)unused;
    instrument->may_be_on = !client_send(instrument, OTP_SWITCH_OFF, &all) ||
                            !read_back(instrument, OTP_IS_ON, &all, 0);
    return !instrument->may_be_on;
}

bool use_switch_off(struct otp_instrument *instrument, struct otp_error *error)
{
    return with_tries(instrument, switch_off, NULL, error);
}

/* Since the last turn, someone may have swapped the instrument or pressed its buttons. */
bool use_begin(struct otp_instrument *instrument, struct otp_error *error)
{
    instrument->is_connected = instrument->is_connected && client_greet(instrument);
    return use_switch_off(instrument, error);
}

struct reading {
    enum otp_quantity quantity;
    unsigned channel;
    double *value;
};

static bool measure(struct otp_instrument *instrument, const void *argument)
{
    const struct reading *reading = argument;
    double value;

    if (!client_query(instrument, quantities[reading->quantity].measure, reading->channel, &value))
        return false;
    *reading->value = value * quantities[reading->quantity].per_reply;
    return true;
}

bool use_measure(struct otp_instrument *instrument, enum otp_quantity quantity, unsigned channel,
                 double *value, struct otp_error *error)
{
    return with_tries(instrument, measure, &(struct reading){quantity, channel, value}, error);
}

static bool is_taken(struct otp_instrument *instrument)
{
    pthread_mutex_lock(&instrument->lock);
    bool taken = !TAILQ_EMPTY(&instrument->queue);
    pthread_mutex_unlock(&instrument->lock);
    return taken;
}

bool otp_instrument_make_safe(struct otp_instrument *instrument, const struct otp_waiter *waiter,
                              struct otp_error *error)
{
    struct queued_thread place;

    if (!instrument->may_be_on || is_taken(instrument))
        return true;
    if (!use_take(instrument, &place, waiter, error))
        return false;

    bool off = use_switch_off(instrument, error);
    use_end(instrument, &place);
    return off;
}

const char *otp_instrument_identify(struct otp_instrument *instrument,
                                    const struct otp_waiter *waiter, struct otp_error *error)
{
    struct queued_thread place;

    if (!use_take(instrument, &place, waiter, error))
        return NULL;

    bool answers = with_tries(instrument, NULL, NULL, error);
    use_end(instrument, &place);
    return answers ? instrument->identity : NULL;
}
