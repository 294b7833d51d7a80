/* The order of a check, its items on the bus, and its report. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/check/items.h"
#include "lib/flow/family.h"

#define READS       1000
#define ERROR_LIMIT 20 /* each can take 200 ms */
#define TRIES       3
#define WATCH_MS    2000

static const struct otp_cause check_passed = {"check_passed", OTP_VERDICT_PASS, false,
                                              "Do the other steps of the first-article checklist."};
static const struct otp_cause check_failed = {"check_failed", OTP_VERDICT_FAIL, false,
                                              "Correct each item that failed, and check again."};
const struct otp_cause otp_cause_not_spare = {"not_spare", OTP_VERDICT_ABORTED, false,
                                              "Check the slot with a blank board."};

static const struct {
    const char *name, *unit;
} items[CHECK_ITEM_COUNT] = {
    [CHECK_WIRING] = {"wiring", ""},
    [CHECK_SUPPLY_MARGIN] = {"supply_margin", "mV"},
    [CHECK_CELL_TAPS] = {"cell_taps", "mV"},
    [CHECK_SECOND_MASTER] = {"second_master", ""},
    [CHECK_READ_ERRORS] = {"read_errors", ""},
    [CHECK_LONGEST_TRANSFER] = {"longest_transfer", "bytes"},
    [CHECK_BACK_FEED] = {"back_feed", ""},
    [CHECK_RAM_LOSS] = {"ram_loss", "ms"},
    [CHECK_POWER_UP] = {"power_up", "ms"},
};

void check_note(struct check *check, enum check_item item, enum check_result result, double value,
                const char *format, ...)
{
    char message[OTP_RUN_MESSAGE_SIZE + 256];
    va_list args;

    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);
    free(check->findings[item].message);
    check->findings[item] = (struct check_finding){result, value, otp_strdup(message)};
}

static bool attach(void *context)
{
    struct check *check = context;

    if (check->run.supply != OTP_SUPPLY_PROGRAMMING)
        return otp_run_fail(&check->run, &otp_cause_not_spare,
                            "The board is sealed, or not fit for the programming supply.");
    if (!check->checker->attach(check->chip, &check->run))
        return false;
    check_readings(check);
    return true;
}

/* The hold line stays on: a microcontroller that ran could arm the chip on this supply. */
static bool watch_for_second_master(void *context)
{
    struct check *check = context;
    const struct otp_checker *checker = check->checker;
    bool is_alone = true, has_settings = false;

    if (!checker->power_off(check->chip) || !otp_run_supply(&check->run, OTP_SUPPLY_PROGRAMMING) ||
        (checker->watch && !checker->watch(check->chip, OTP_MS(WATCH_MS), &is_alone)) ||
        (is_alone && !checker->power_on(check->chip, &has_settings)))
        return false;
    check_note(check, CHECK_WIRING, CHECK_PASS, NAN,
               "The chip answers while this slot's relay is closed, and only then.");
    if (!checker->watch)
        check_note(check, CHECK_SECOND_MASTER, CHECK_NOT_MEASURED, NAN,
                   "A chip of this family does not show who has sent a command.");
    else if (is_alone && !has_settings)
        check_note(check, CHECK_SECOND_MASTER, CHECK_PASS, NAN,
                   "The chip got no other command for %d ms after its start.", WATCH_MS);
    else
        return otp_run_fail(&check->run, &otp_cause_second_master,
                            "The chip got a command that the station did not send.");
    return true;
}

/* The first watch saw no start if the board had not discharged by then. */
static bool watch_again(void *context)
{
    struct check *check = context;

    return check->findings[CHECK_RAM_LOSS].result == CHECK_PASS || watch_for_second_master(check);
}

/* The first two readings in a row that agree give the right value. */
static bool count_read_errors(void *context)
{
    struct check *check = context;
    size_t trace_length = check->run.trace.length;
    uint16_t words[READS];
    unsigned reads = 0, answers = 0, errors, right = 0;

    for (; reads < READS && reads - answers < ERROR_LIMIT; reads++)
        answers += check->checker->read_constant(check->chip, &words[answers]) == OTP_BUS_OK;
    check->run.trace.length = trace_length; /* they are many, and a wrong one may be anything */

    while (right + 1 < answers && words[right] != words[right + 1])
        right++;
    errors = reads - answers;
    for (unsigned i = 0; i < answers; i++)
        errors += words[i] != words[right];
    check_note(check, CHECK_READ_ERRORS, check_passes_if(errors == 0), errors,
               "%u of %u reads failed or gave a wrong value.%s", errors, reads,
               errors ? " Check the pull-ups, the ground and the length of the wires." : "");
    return true;
}

static bool can_transfer(struct check *check, size_t length)
{
    for (int tries = 0; tries < TRIES; tries++) {
        if (check->checker->transfer(check->chip, length) == OTP_BUS_OK)
            return true;
    }
    return false;
}

static bool find_longest_transfer(void *context)
{
    struct check *check = context;
    size_t trace_length = check->run.trace.length;
    size_t needed = check->checker->longest, length = needed;

    /* A bus that is stuck fails at every length, and slowly. */
    if (!can_transfer(check, 1))
        length = 0;
    while (length > 0 && !can_transfer(check, length))
        length--;
    check->run.trace.length = trace_length;
    check_note(check, CHECK_LONGEST_TRANSFER, check_passes_if(length == needed), (double)length,
               "A transfer of %zu data bytes works, and the station needs %zu.%s", length, needed,
               length < needed ? " Use another adapter." : "");
    return true;
}

/* What the flow's own pieces end a run with can be the finding of an item. */
static void note_cause(struct check *check)
{
    const struct otp_cause *cause = check->run.cause;
    const char *message = otp_run_message(&check->run);

    if (cause == &otp_cause_second_master)
        check_note(check, CHECK_SECOND_MASTER, CHECK_FAIL, NAN, "%s %s", message,
                   check->fixture.hold ? "The hold line does not stop the board's microcontroller."
                                       : "Hold the board's microcontroller in reset.");
    else if (cause == &otp_cause_stack_mismatch)
        check_note(check, CHECK_SUPPLY_MARGIN, CHECK_FAIL, NAN, "%s", message);
    else if (cause == &otp_cause_powered_when_off && check->run.has_closed_relay)
        check_note(check, CHECK_BACK_FEED, CHECK_FAIL, NAN,
                   "%s The bus feeds the board, or the relay does not open.", message);
    else if (cause == &otp_cause_powered_when_off)
        check_note(check, CHECK_WIRING, CHECK_FAIL, NAN,
                   "%s The bus leads to another slot, the relay is welded, or the board has cells.",
                   message);
    else if ((cause == &otp_cause_no_answer || cause == &otp_cause_bus_stuck) && !check->checker)
        check_note(check, CHECK_WIRING, CHECK_FAIL, NAN,
                   "%s If the board is seated, the bus or the relay may lead to another slot.",
                   message);
}

static void conclude(struct check *check)
{
    unsigned counts[CHECK_FAIL + 1] = {0};
    struct otp_run *run = &check->run;

    for (enum check_item item = 0; item < CHECK_ITEM_COUNT; item++) {
        if (!check->findings[item].message)
            check_note(check, item, CHECK_NOT_MEASURED, NAN, "The check ended before this item.");
        counts[check->findings[item].result]++;
    }

    otp_autofree char *summary = otp_format(
        "%u passed, %u failed, %u not measured.%s", counts[CHECK_PASS], counts[CHECK_FAIL],
        counts[CHECK_NOT_MEASURED], run->cause ? " The check ended early:" : "");
    const struct otp_cause *cause = counts[CHECK_FAIL] ? &check_failed : run->cause;
    if (run->cause)
        otp_run_restate(run, cause, summary);
    else
        otp_run_end(run, cause ? cause : &check_passed, "%s", summary);
}

static json_t *list_items(const struct check *check)
{
    static const char *const results[] = {"not_measured", "pass", "fail"};
    json_t *list = json_array();

    for (size_t i = 0; i < CHECK_ITEM_COUNT; i++) {
        const struct check_finding *finding = &check->findings[i];
        json_t *value = isnan(finding->value) ? NULL : json_integer(lround(finding->value));

        json_array_append_new(list,
                              json_pack("{ss ss so? ss ss}", "name", items[i].name, "result",
                                        results[finding->result], "value", value, "unit",
                                        value ? items[i].unit : "", "message", finding->message));
    }
    return list;
}

static json_t *list_settings(const struct check *check)
{
    json_t *lines = json_array();

    if (check->power_on_ms)
        json_array_append_new(lines, json_sprintf("power_on_ms = %u", check->power_on_ms));
    if (check->power_off_ms)
        json_array_append_new(lines, json_sprintf("power_off_ms = %u", check->power_off_ms));
    if (check->findings[CHECK_SECOND_MASTER].result == CHECK_FAIL && !check->fixture.hold)
        json_array_append_new(lines,
                              json_string("# hold = the line to the microcontroller's reset"));
    return lines;
}

/* Returns false if the run has ended before the last item. */
static bool measure(struct check *check)
{
    static const struct otp_step steps[] = {
        {"identify", 0, attach},
        {"second_master", 0, watch_for_second_master},
        {"read_errors", 0, count_read_errors},
        {"longest_transfer", 0, find_longest_transfer},
        {"ram_loss", 0, check_chip_times},
        {"ram_loss", 0, check_ram_loss},
        {"second_master", 0, watch_again},
        {"power_up", 0, check_power_up},
    };
    const struct otp_family *family = otp_run_probe(&check->run);

    if (check->run.cause != &otp_cause_chip_found)
        return false;
    otp_run_resume(&check->run);
    check->checker = family->checker;
    if (!check->checker)
        return otp_run_fail(&check->run, &otp_cause_wrong_part, "A %s chip has no check.",
                            family->name);
    check->chip = otp_alloc(1, check->checker->chip_size);
    return otp_run_steps(&check->run, steps, OTP_COUNT(steps), check);
}

void otp_check(const struct otp_fixture *fixture, const struct otp_history *history,
               const struct otp_check_request *request, struct otp_result *result)
{
    struct otp_order order = {
        .mode = OTP_MODE_VERIFY, .context = request->context, .should_stop = request->should_stop};
    struct check check = {.fixture = *fixture, .request = request};

    if (history)
        order.history = *history;
    otp_run_begin(&check.run, &check.fixture, &order);
    json_object_update_new(check.run.report,
                           json_pack("{si s{} s{si si sb sb}}", "format", OTP_CHECK_FORMAT, "times",
                                     "fixture", "power_on_ms", (int)otp_power_on_ms(fixture),
                                     "power_off_ms", (int)fixture->power_off_ms, "pack",
                                     fixture->pack != NULL, "wake", fixture->wake != NULL));
    if (!measure(&check))
        note_cause(&check);
    free(check.chip);
    conclude(&check);
    json_object_update_new(check.run.report, json_pack("{so so}", "items", list_items(&check),
                                                       "settings", list_settings(&check)));
    otp_run_finish(&check.run, check.run.found_part, result);
    for (size_t i = 0; i < CHECK_ITEM_COUNT; i++)
        free(check.findings[i].message);
}
