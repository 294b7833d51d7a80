/*
 * The times of a slot. Polling cannot measure them, since a transfer to a board with no power can
 * take 200 ms. So each trial switches the relay, waits for one time, and looks once.
 */
#include <math.h>
#include <sys/param.h>

#include "lib/check/items.h"

#define POWER_ON_LIMIT_MS 2000  /* that of the setting */
#define MOST_OFF_MS       10000 /* likewise */
#define LEAST_OFF_MS      50    /* one relay must be open before the other closes */
#define FIRST_ANSWER_MS   40
#define PULSE_US          OTP_MS(2)

struct search {
    bool (*trial)(struct check *check, struct search *search, unsigned ms, bool *is_enough);
    unsigned first_ms, limit_ms;
    unsigned found_ms; /* the shortest time that was enough, by the clock; or 0 */
};

static unsigned ms_since(const struct check *check, int64_t start_us)
{
    return (unsigned)((otp_run_now(&check->run) - start_us + 999) / 1000);
}

static void note_enough(struct search *search, unsigned ms)
{
    search->found_ms = search->found_ms ? MIN(search->found_ms, ms) : MAX(ms, 1);
}

static bool try_time(struct check *check, struct search *search, unsigned ms, bool *is_enough)
{
    const struct otp_check_request *request = check->request;
    const struct otp_cause *stop =
        request->should_stop ? request->should_stop(request->context) : NULL;

    return stop ? otp_run_fail(&check->run, stop, "It was stopped.")
                : search->trial(check, search, ms, is_enough);
}

/* Triples the time until it is enough, and then halves the interval down to 2 ms or a tenth. */
static bool find_shortest(struct check *check, struct search *search)
{
    unsigned low = 0, high = MIN(search->first_ms, search->limit_ms);
    bool is_enough = false;

    while (try_time(check, search, high, &is_enough) && !is_enough) {
        if (high == search->limit_ms)
            return true;
        low = high;
        high = MIN(3 * high + 1, search->limit_ms);
    }
    while (!check->run.cause && high - low > MAX(2, high / 10)) {
        unsigned middle = (low + high) / 2;
        if (try_time(check, search, middle, &is_enough))
            *(is_enough ? &high : &low) = middle;
    }
    return !check->run.cause;
}

/* Half as much again, for other boards and an older relay, in steps of 5 ms. */
static unsigned with_margin(unsigned ms)
{
    return (ms * 3 / 2 + 9) / 5 * 5;
}

static bool mark_ram(struct check *check)
{
    return !check->checker->mark_ram || check->checker->mark_ram(check->chip);
}

static bool switch_off_for(struct check *check, int64_t off_us)
{
    if (!otp_run_supply(&check->run, OTP_SUPPLY_OFF))
        return false;
    otp_run_sleep(&check->run, off_us);
    return true;
}

static void note_time(struct check *check, const char *name, int64_t start_us)
{
    json_object_set_new(json_object_get(check->run.report, "times"), name,
                        json_integer(ms_since(check, start_us)));
}

/* For the replay. It leaves the RAM marked. */
bool check_chip_times(void *context)
{
    struct check *check = context;
    bool kept_ram;

    if (!switch_off_for(check, check->run.off_us))
        return false;

    int64_t start_us = otp_run_now(&check->run);
    if (!check->checker->power_on(check->chip, &kept_ram))
        return false;
    note_time(check, "start", start_us);

    start_us = otp_run_now(&check->run);
    if (!mark_ram(check))
        return false;
    if (check->checker->mark_ram)
        note_time(check, "enter_config_update", start_us);
    return true;
}

static bool try_off_time(struct check *check, struct search *search, unsigned ms, bool *is_enough)
{
    int64_t start_us = otp_run_now(&check->run);
    bool kept_ram;

    if (!switch_off_for(check, OTP_MS(ms)))
        return false;

    unsigned off_ms = ms_since(check, start_us);
    if (!check->checker->power_on(check->chip, &kept_ram))
        return false;
    *is_enough = !kept_ram;
    if (*is_enough)
        note_enough(search, off_ms);
    return kept_ram || mark_ram(check);
}

bool check_ram_loss(void *context)
{
    struct check *check = context;
    unsigned set_ms = check->fixture.power_off_ms;
    struct search search = {try_off_time, set_ms, MAX(set_ms, OTP_POWER_OFF_LIMIT_MS), 0};

    if (!find_shortest(check, &search))
        return false;
    if (!search.found_ms) {
        check_note(check, CHECK_BACK_FEED, CHECK_FAIL, NAN,
                   "The board does not discharge. The bus feeds it, or it has no bleeder.");
        check_note(check, CHECK_RAM_LOSS, CHECK_FAIL, NAN, "The chip kept its RAM for %u ms.",
                   search.limit_ms);
        check_note(check, CHECK_SECOND_MASTER, CHECK_NOT_MEASURED, NAN,
                   "The board could not be restarted.");
        return otp_run_fail(&check->run, &otp_cause_no_reload, "The chip keeps its RAM.");
    }
    check->power_off_ms = MIN(MAX(with_margin(search.found_ms), LEAST_OFF_MS), MOST_OFF_MS);
    check->run.off_us = OTP_MS(check->power_off_ms);
    check_note(check, CHECK_BACK_FEED, CHECK_PASS, NAN,
               "With the relay open, the chip is silent and loses its RAM.");
    check_note(
        check, CHECK_RAM_LOSS, check_passes_if(search.found_ms <= set_ms), search.found_ms,
        "The chip has lost its RAM %u ms after the relay is switched off. power_off_ms is %u.",
        search.found_ms, set_ms);
    return true;
}

/* Nobody knows when the supply is up, so the wake line pulses all the time. */
static bool try_on_time(struct check *check, struct search *search, unsigned ms, bool *is_enough)
{
    struct otp_run *run = &check->run;

    if (!switch_off_for(check, run->off_us))
        return false;

    int64_t start_us = otp_run_now(run), end_us = start_us + OTP_MS(ms);
    if (!otp_run_supply(run, OTP_SUPPLY_PROGRAMMING))
        return false;
    while (otp_run_now(run) + 2 * PULSE_US <= end_us) {
        if (!otp_run_wake(run, PULSE_US))
            return false;
        otp_run_sleep(run, PULSE_US);
    }
    otp_run_sleep(run, end_us - otp_run_now(run));

    /* Some chips refuse their first transfer. */
    enum otp_bus_status status = OTP_BUS_NACK;
    for (int tries = 0; tries < 2 && status == OTP_BUS_NACK; tries++) {
        ms = ms_since(check, start_us);
        status = check->checker->ask(check->chip);
    }
    *is_enough = status == OTP_BUS_OK;
    if (*is_enough)
        note_enough(search, ms);
    return !run->cause;
}

bool check_power_up(void *context)
{
    struct check *check = context;
    unsigned set_ms = otp_power_on_ms(&check->fixture), start_ms = check->checker->start_ms;
    struct search search = {try_on_time, FIRST_ANSWER_MS, POWER_ON_LIMIT_MS, 0};
    size_t trace_length = check->run.trace.length;

    check->fixture.power_on_ms = 1;
    if (!find_shortest(check, &search))
        return false;
    check->run.trace.length = trace_length; /* replies from the middle of a start */
    if (!search.found_ms) {
        check_note(check, CHECK_POWER_UP, CHECK_NOT_MEASURED, NAN,
                   "The chip does not answer within %u ms of short wake pulses.", search.limit_ms);
        return true;
    }

    unsigned supply_ms = search.found_ms > start_ms ? search.found_ms - start_ms : 0;
    check->power_on_ms = MIN(with_margin(supply_ms), POWER_ON_LIMIT_MS);
    check_note(check, CHECK_POWER_UP, check_passes_if(supply_ms <= set_ms), supply_ms,
               "The supply is up about %u ms after the relay is switched on. power_on_ms is %u.",
               supply_ms, set_ms);
    return true;
}
