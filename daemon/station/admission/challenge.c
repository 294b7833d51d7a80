/*
 * A challenge board is only ever verified, against its own recipe. A slot is proven by a good board
 * and by a bad one, as far as boards of each kind are registered that suit its buses.
 */
#include "daemon/station/admission/admission.h"

#include <inttypes.h>
#include <sys/param.h>

#include "db/challenges.h"
#include "db/orders.h"
#include "lib/base/calendar.h"
#include "lib/base/text.h"

#define HALF_DAY_MS ((int64_t)12 * 3600 * 1000)

/* A time server may set the clock back by this much. After more, a check's age is unknown. */
#define CLOCK_STEP_MS 60000

bool admission_check_challenge(const struct db_plan *registered, const struct db_order *order,
                               struct otp_error *error)
{
    const struct db_order *own = &registered->order;

    if (!registered->serial ||
        (order && order->mode == OTP_MODE_VERIFY && otp_text_equal(order->recipe, own->recipe) &&
         order->version == own->version))
        return true;
    return otp_fail(error, "challenge_board",
                    "{serial=%s} is a challenge board. It is only verified, with the recipe "
                    "{recipe=%s}, version {version=%" PRId64 "}. To check a slot, scan it.",
                    registered->serial, own->recipe, own->version);
}

bool admission_check_task_board(struct db *db, const char *serial, struct otp_error *error)
{
    db_auto_orders orders = {0};

    return db_orders_bars(db, serial, &orders, error) &&
           (admission_check_challenge(&orders.challenge, NULL, NULL) ||
            otp_fail(error, "challenge_board",
                     "{case:task}{serial=%s} is a challenge board, so it is only verified. Put "
                     "another board in the slot, and give that board's serial.",
                     serial));
}

static int64_t next_shift_start(const struct otp_shifts *shifts, int64_t after)
{
    int64_t next = INT64_MAX;

    for (int64_t day = after; day <= after + 3 * HALF_DAY_MS; day += HALF_DAY_MS) {
        for (size_t i = 0; i < shifts->count; i++) {
            int64_t start = otp_shift_on_day(&shifts->each[i], day).since;

            if (start > after)
                next = MIN(next, start);
        }
    }
    return next;
}

/* A new shift has the time of the warning for its checks, as an earlier check is not its own. */
static struct otp_period warning_after(const struct challenge_options *options, int64_t checked_at)
{
    struct otp_period warning = {INT64_MAX, INT64_MAX};

    if (options->interval_ms > 0) {
        warning.until = checked_at + options->interval_ms;
        warning.since = warning.until - MIN(options->warning_ms, options->interval_ms / 2);
    }
    if (options->shifts) {
        int64_t start = next_shift_start(options->shifts, checked_at);

        warning.since = MIN(warning.since, start);
        warning.until = MIN(warning.until, start + options->warning_ms);
    }
    return warning;
}

bool admission_checks_fall_due(const struct challenge_options *options)
{
    return options->interval_ms > 0 || options->shifts;
}

/* The board of this kind that proved the slot last, or else the first; NULL if there is none. */
static const struct db_check *latest_of_kind(const struct slot *slot,
                                             const struct db_checks *checks, bool is_good)
{
    const struct db_check *latest = NULL;

    for (size_t i = 0; i < checks->count; i++) {
        const struct db_check *each = &checks->items[i];

        if (each->is_good == is_good &&
            admission_check_bus(slot, each->recipe->recipe, OTP_MODE_VERIFY, NULL) &&
            (!latest || each->checked_at > latest->checked_at))
            latest = each;
    }
    return latest;
}

static void add_kind(const struct challenge_options *options, const struct db_check *check,
                     int64_t now, struct challenge_state *state)
{
    bool is_proven = check->checked_at != 0 && check->checked_at <= now + CLOCK_STEP_MS;
    struct otp_period warning = warning_after(options, check->checked_at);
    enum challenge_level level = CHALLENGE_OK;

    if (!is_proven && admission_checks_fall_due(options))
        warning = (struct otp_period){0, 0};
    if (now >= warning.since) {
        level = now >= warning.until ? CHALLENGE_OVERDUE : CHALLENGE_DUE_SOON;
        state->to_scan[state->to_scan[0] ? 1 : 0] = check->serial;
    }
    state->level = MAX(state->level, level);
    state->due_at = MIN(state->due_at, warning.until);
}

struct challenge_state admission_challenge_state(const struct slot *slot,
                                                 const struct db_checks *checks, int64_t now)
{
    const struct challenge_options *options = &slot->station->options.challenge;
    struct challenge_state state = {.due_at = INT64_MAX};

    for (int is_good = 1; is_good >= 0; is_good--) {
        const struct db_check *latest = latest_of_kind(slot, checks, is_good);

        if (latest)
            add_kind(options, latest, now, &state);
    }
    for (size_t i = 0; i < checks->count && state.level != CHALLENGE_WRONG; i++) {
        const struct db_check *check = &checks->items[i];

        if (check->is_wrong)
            state = (struct challenge_state){.level = CHALLENGE_WRONG,
                                             .due_at = state.due_at,
                                             .to_scan = {check->serial},
                                             .record = check->record};
    }
    state.stops = options->stop && state.level >= CHALLENGE_OVERDUE;
    return state;
}

static void describe_wrong(const char *id, const struct challenge_state *state,
                           struct otp_error *why)
{
    if (state->stops)
        otp_error_set(why, "challenge_wrong",
                      "{case:stopped}Slot {slot=%s} is stopped: the challenge board {serial=%s} "
                      "gave a wrong result in record {record=%" PRId64 "}. Call quality. After "
                      "the repair, scan that board into the slot again.",
                      id, state->to_scan[0], state->record);
    else
        otp_error_set(why, "challenge_wrong",
                      "In slot {slot=%s}, the challenge board {serial=%s} gave a wrong result in "
                      "record {record=%" PRId64 "}. Call quality. After the repair, scan that "
                      "board into the slot again.",
                      id, state->to_scan[0], state->record);
}

static void describe_due(const char *id, const struct challenge_state *state, int64_t now,
                         struct otp_error *why)
{
    otp_autofree char *serials = state->to_scan[1]
                                     ? otp_format("%s, %s", state->to_scan[0], state->to_scan[1])
                                     : otp_strdup(state->to_scan[0]);

    if (state->level == CHALLENGE_DUE_SOON)
        otp_error_set(why, "challenge_due",
                      "The check of slot {slot=%s} is due in {minutes=%" PRId64 "} min. Scan "
                      "these challenge boards into it: {serials=%s}.",
                      id, (state->due_at - now + 59999) / 60000, serials);
    else if (state->stops)
        otp_error_set(why, "challenge_overdue",
                      "{case:stopped}Slot {slot=%s} is stopped until it is checked. Scan these "
                      "challenge boards into it: {serials=%s}.",
                      id, serials);
    else
        otp_error_set(why, "challenge_overdue",
                      "The check of slot {slot=%s} is overdue. Scan these challenge boards into "
                      "it: {serials=%s}.",
                      id, serials);
}

void admission_describe_challenge(const struct slot *slot, const struct challenge_state *state,
                                  int64_t now, struct otp_error *why)
{
    if (state->level == CHALLENGE_WRONG)
        describe_wrong(slot->config->id, state, why);
    else
        describe_due(slot->config->id, state, now, why);
}

bool admission_check_proven(const struct slot *slot, struct otp_error *error)
{
    const struct station_options *options = &slot->station->options;
    db_auto_checks checks = {0};

    if (!options->challenge.stop)
        return true;
    if (!db_checks_read(options->db, slot->config->id, false, &checks, error))
        return false;

    int64_t now = otp_time_now();
    const struct challenge_state state = admission_challenge_state(slot, &checks, now);
    if (state.stops)
        admission_describe_challenge(slot, &state, now, error);
    return !state.stops;
}
