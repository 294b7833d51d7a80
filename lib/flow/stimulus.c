#include "lib/flow/stimulus.h"

#include <assert.h>
#include <math.h>
#include <sys/param.h>

#include "lib/flow/calibration.h"
#include "lib/flow/family.h"

#define STOP_POLL_US OTP_MS(100)

/* The pause after an unsteady round doubles each time. */
#define ROUNDS         5
#define FIRST_PAUSE_US OTP_MS(250)

/* Enough for a usual check after the burn, and a third of what the daemon's stop waits. */
#define STOP_GRACE_US OTP_MS(15000)

/*
 * A supply may be 20 mV or 20 mA from its setting. Beyond this, it or the meter is at fault. A
 * cell's gain has narrow limits, so a far smaller fault of its meter would fail the board.
 */
#define SETTING_PERCENT      3
#define CELL_SETTING_PERCENT 0.2
#define SETTING_FIXED        20

/* For each channel: a setting and its read-back, or two rounds of readings. */
#define REPLIES_A_POINT 4

static bool has(unsigned roles, enum otp_role role)
{
    return roles & 1U << role;
}

static size_t channels_of(enum otp_role role, size_t cells)
{
    return role == OTP_CELL_SOURCE || role == OTP_CELL_METER ? cells : 1;
}

static const char *unit_of(enum otp_role meter)
{
    return meter == OTP_CURRENT_METER ? "mA" : meter == OTP_THERMOMETER ? "°C" : "mV";
}

bool otp_stimulus_require(const struct otp_bench *bench, unsigned roles, size_t cells,
                          struct otp_error *error)
{
    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        if (has(roles, role) && !otp_bench_require(bench, role, channels_of(role, cells), error))
            return false;
    }
    return true;
}

bool otp_stimulus_require_meter(const struct otp_bench *bench, enum otp_role meter, double value,
                                double limit, struct otp_error *error)
{
    double stated = otp_bench_stated_error(bench, meter, fabs(value));

    return stated * OTP_REFERENCE_RATIO <= limit ||
           otp_fail(error, "reference_too_coarse",
                    "{case:coarse}The slot's {role=%s} may be wrong by {stated=%.3g} {unit=%s} at "
                    "{value=%g} {english=%s}. To prove the recipe's limit of {limit=%.3g}, it may "
                    "be wrong by {allowed=%.3g} at most.",
                    otp_role_names[meter], stated, unit_of(meter), value, unit_of(meter), limit,
                    limit / OTP_REFERENCE_RATIO);
}

int64_t otp_stimulus_point_ms(const struct otp_fixture *fixture, unsigned roles, size_t cells)
{
    int64_t ms = (FIRST_PAUSE_US << (ROUNDS - 1)) / 1000;

    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        if (!has(roles, role) || !fixture->bench || fixture->bench->counts[role] == 0)
            continue;
        ms += REPLIES_A_POINT * (int64_t)channels_of(role, cells) *
              otp_bench_reply_limit_ms(fixture->bench, role);
        if (role == OTP_CURRENT_SOURCE || role == OTP_CELL_SOURCE)
            ms += otp_bench_settle_ms(fixture->bench, role);
    }
    return ms;
}

/* If the run told the instrument to stop, its own cause stands. */
bool otp_stimulus_fail(struct otp_run *run, const struct otp_error *error)
{
    const struct otp_cause *cause = otp_cause_find(error->code);

    return otp_run_fail(run, cause ? cause : &otp_cause_instrument_failed, "%s", error->message);
}

/* A source must not be on when the daemon gives up waiting, or reach the next board in the slot. */
static bool may_go_on_after_burn(struct otp_stimulus *stimulus)
{
    struct otp_run *run = stimulus->run;
    const struct otp_order *order = run->order;
    const struct otp_cause *stop = order->should_stop ? order->should_stop(order->context) : NULL;

    if (!stop)
        return true;
    if (stimulus->stop_us == 0)
        stimulus->stop_us = otp_run_now(run) + STOP_GRACE_US;
    return (stop != &otp_cause_board_removed && otp_run_now(run) < stimulus->stop_us) ||
           otp_run_fail(run, &otp_cause_burned_not_verified,
                        "After the burn, the check of the readings was stopped (%s).", stop->code);
}

/* Each look at the clock is also a sign of life for the station's watchdog. */
static bool keep_waiting(void *context)
{
    struct otp_stimulus *stimulus = context;
    struct otp_run *run = stimulus->run;

    return !run->cause && otp_run_may_go_on(run) &&
           ((run->burns == 0 && run->order->open_intents == 0) || may_go_on_after_burn(stimulus));
}

/* The wait for other slots has a limit of its own, in the place of the run's deadline. */
static bool take_turn(struct otp_stimulus *stimulus)
{
    struct otp_run *run = stimulus->run;
    int64_t asked_us = otp_run_now(run), deadline_us = run->deadline_us;
    struct otp_error error;

    stimulus->waiter = (struct otp_waiter){run->fixture->clock, keep_waiting, stimulus};
    run->deadline_us = asked_us + OTP_MS(OTP_TURN_WAIT_LIMIT_MS) - stimulus->waited_us;
    stimulus->turn =
        otp_turn_begin(run->fixture->bench, stimulus->roles, &stimulus->waiter, &error);
    stimulus->waited_us += otp_run_now(run) - asked_us;
    run->deadline_us = deadline_us;
    otp_run_excuse_wait(run, asked_us);

    if (run->cause == &otp_cause_took_too_long)
        otp_run_restate(run, &otp_cause_instrument_failed, "Other slots kept an instrument.");
    if (!stimulus->turn)
        return otp_stimulus_fail(run, &error);
    otp_calibration_note_instruments(run, otp_turn_instruments(stimulus->turn));
    return !run->cause;
}

static enum otp_role source_of(const struct otp_stimulus *stimulus)
{
    return has(stimulus->roles, OTP_CELL_SOURCE)      ? OTP_CELL_SOURCE
           : has(stimulus->roles, OTP_CURRENT_SOURCE) ? OTP_CURRENT_SOURCE
                                                      : OTP_ROLES;
}

static bool connect_source(const struct otp_stimulus *stimulus, bool on)
{
    switch (source_of(stimulus)) {
    case OTP_CELL_SOURCE:
        return otp_run_supply(stimulus->run, on ? OTP_SUPPLY_CELLS : OTP_SUPPLY_OFF);
    case OTP_CURRENT_SOURCE:
        return otp_run_current_relay(stimulus->run, on);
    default:
        return true;
    }
}

bool otp_stimulus_begin(struct otp_stimulus *stimulus, unsigned roles)
{
    const struct otp_fixture *fixture = stimulus->run->fixture;

    assert(!stimulus->turn);
    if ((has(roles, OTP_CURRENT_SOURCE) && !fixture->current_relay) ||
        (has(roles, OTP_CELL_SOURCE) && !fixture->cells_relay))
        return otp_run_fail(stimulus->run, &otp_cause_no_instrument,
                            "The slot has no relay for one of its sources.");
    stimulus->roles = roles;
    stimulus->settled_us = 0;
    return roles == 0 || (take_turn(stimulus) && connect_source(stimulus, true));
}

static int64_t settling_us(const struct otp_stimulus *stimulus)
{
    return OTP_MS(otp_bench_settle_ms(stimulus->run->fixture->bench, source_of(stimulus)));
}

bool otp_stimulus_set(struct otp_stimulus *stimulus, double value)
{
    struct otp_error error;

    if (source_of(stimulus) == OTP_ROLES)
        return true;
    if (!(source_of(stimulus) == OTP_CELL_SOURCE
              ? otp_turn_set_cells(stimulus->turn, stimulus->cells, value, &error)
              : otp_turn_set_current(stimulus->turn, -value, &error)))
        return otp_stimulus_fail(stimulus->run, &error);
    stimulus->settled_us = otp_run_now(stimulus->run) + settling_us(stimulus);
    return true;
}

static bool pause_until(struct otp_stimulus *stimulus, int64_t end_us)
{
    const struct otp_run *run = stimulus->run;

    while (keep_waiting(stimulus)) {
        int64_t left_us = end_us - otp_run_now(run);
        if (left_us <= 0)
            return true;
        otp_run_sleep(run, MIN(left_us, STOP_POLL_US));
    }
    return false;
}

bool otp_stimulus_settle(struct otp_stimulus *stimulus, int64_t extra_us)
{
    return pause_until(stimulus, stimulus->settled_us + extra_us);
}

/* Whichever way round the current meter is wired, the source discharges. */
static bool read_references(const struct otp_stimulus *stimulus,
                            const struct otp_reference *references, size_t count, double *values)
{
    struct otp_error error;

    for (size_t i = 0; i < count; i++) {
        if (!otp_turn_measure(stimulus->turn, references[i].meter, references[i].channel,
                              &values[i], &error))
            return otp_stimulus_fail(stimulus->run, &error);
        if (references[i].meter == OTP_CURRENT_METER)
            values[i] = -fabs(values[i]);
    }
    return true;
}

static bool require_near_setting(struct otp_run *run, const struct otp_reference *references,
                                 size_t count)
{
    for (const struct otp_reference *at = references; at < references + count; at++) {
        double percent = at->meter == OTP_CELL_METER ? CELL_SETTING_PERCENT : SETTING_PERCENT;

        if (fabs(at->value - at->expected) > fabs(at->expected) * percent / 100 + SETTING_FIXED)
            return otp_run_fail(run, &otp_cause_instrument_failed,
                                "Channel %zu of the %s reads %.1f %s, but the source is set to "
                                "give %.0f. Check the source's limit, the relay and the contacts.",
                                at->channel + 1, otp_role_names[at->meter], at->value,
                                unit_of(at->meter), at->expected);
    }
    return true;
}

/* Gives each reference the mean of its two readings. Returns the first that moved, or `count`. */
static size_t combine(struct otp_reference *references, size_t count, const double *first,
                      const double *last)
{
    size_t i = 0;

    while (i < count && fabs(last[i] - first[i]) * OTP_REFERENCE_RATIO <= references[i].limit) {
        references[i].value = (first[i] + last[i]) / 2;
        i++;
    }
    return i;
}

bool otp_stimulus_measure(struct otp_stimulus *stimulus, struct otp_reference *references,
                          size_t count, bool (*sample)(void *context, bool *is_steady),
                          void *context)
{
    double first[OTP_REFERENCE_LIMIT] = {0}, last[OTP_REFERENCE_LIMIT] = {0};
    struct otp_run *run = stimulus->run;
    size_t moved = count;
    bool is_steady;

    assert(count <= OTP_REFERENCE_LIMIT);
    for (unsigned round = 0; round < ROUNDS; round++) {
        if ((round > 0 &&
             !pause_until(stimulus, otp_run_now(run) + (FIRST_PAUSE_US << (round - 1)))) ||
            !read_references(stimulus, references, count, first) || !sample(context, &is_steady) ||
            !read_references(stimulus, references, count, last))
            return false;
        moved = combine(references, count, first, last);
        if (moved == count && is_steady)
            return require_near_setting(run, references, count);
    }
    if (moved == count)
        return otp_run_fail(run, &otp_cause_unsteady_reading,
                            "The chip's readings were not steady in any of %d tries.", ROUNDS);
    return otp_run_fail(run, &otp_cause_unsteady_reading,
                        "Channel %zu of the %s was not steady in any of %d tries. In the last, it "
                        "went from %.2f to %.2f %s.",
                        references[moved].channel + 1, otp_role_names[references[moved].meter],
                        ROUNDS, first[moved], last[moved], unit_of(references[moved].meter));
}

/* The meter often shows the end of the current well before the source's time is up. */
static bool has_died_down(const struct otp_stimulus *stimulus)
{
    double ma;

    return has(stimulus->roles, OTP_CURRENT_METER) &&
           otp_turn_measure(stimulus->turn, OTP_CURRENT_METER, 0, &ma, &(struct otp_error){0}) &&
           fabs(ma) <= SETTING_FIXED;
}

/* A source that cannot be switched off is what the relay is for, so that opens in any case. */
static void disconnect_source(struct otp_stimulus *stimulus)
{
    struct otp_error error;

    if (!otp_turn_switch_off(stimulus->turn, source_of(stimulus), &error))
        otp_stimulus_fail(stimulus->run, &error);
    if (!has_died_down(stimulus))
        otp_run_sleep(stimulus->run, settling_us(stimulus));
    connect_source(stimulus, false);
    otp_run_sleep(stimulus->run, OTP_RELAY_RELEASE_US);
}

bool otp_stimulus_end(struct otp_stimulus *stimulus)
{
    if (stimulus->turn && source_of(stimulus) != OTP_ROLES)
        disconnect_source(stimulus);
    otp_turn_end(stimulus->turn);
    stimulus->turn = NULL;
    return !stimulus->run->cause;
}
