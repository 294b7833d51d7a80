#include "tools/otpctl/progress.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"
#include "tools/otpctl/remote.h"

#define BAR_WIDTH     20
#define DEFAULT_WIDTH 80
#define ERASE_LINE    "\r\033[K"

/* How long the station holds each request. A long job's reply is large, so it is asked for less. */
#define FRAME_S        0.25
#define UNITS_A_SECOND 2000.0
#define QUIET_S        30.0

static long long count_of(const json_t *job, const char *name)
{
    return json_integer_value(json_object_get(json_object_get(job, "counts"), name));
}

bool ctl_job_ended(const json_t *job)
{
    const char *state = otp_json_text(job, "state");

    return !otp_text_equal(state, "queued") && !otp_text_equal(state, "running");
}

/* Prints the units that have a record now, and had none in `before`. */
static void print_new_results(const json_t *job, const json_t *before)
{
    json_t *unit;
    size_t i;

    json_array_foreach (json_object_get(job, "units"), i, unit) {
        const json_t *earlier = json_array_get(json_object_get(before, "units"), i);

        if (!otp_json_text(unit, "verdict") || otp_json_text(earlier, "verdict"))
            continue;
        ctl_print("%-7s  %s  slot %s  %s  record %lld", otp_json_text(unit, "verdict"),
                  otp_json_text(unit, "serial"), otp_json_text(unit, "slot"),
                  otp_json_text(unit, "code"), json_integer_value(json_object_get(unit, "record")));
    }
    fflush(stdout);
}

/* Adds the step of each slot that runs the job, and returns how many units they amount to. */
static double add_steps(struct otp_buffer *text, const json_t *job, const json_t *slots)
{
    double done = 0;
    json_t *slot;
    size_t i;

    json_array_foreach (json_object_get(slots, "slots"), i, slot) {
        if (!otp_json_text(slot, "step") ||
            !json_equal(json_object_get(slot, "job"), json_object_get(job, "id")))
            continue;
        otp_buffer_printf(text, "  %s: %s", otp_json_text(slot, "id"), otp_json_text(slot, "step"));
        done += json_number_value(json_object_get(slot, "percent")) / 100;
    }
    return done;
}

static void draw_bar(const json_t *job, const json_t *slots)
{
    long long units = MAX(count_of(job, "units"), 1);
    long long ended = units - count_of(job, "queued") - count_of(job, "running");
    otp_auto_buffer steps = {0};
    double share = ((double)ended + add_steps(&steps, job, slots)) / (double)units;
    char bar[BAR_WIDTH + 1] = "";
    struct winsize size = {0};

    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i + 1 <= share * BAR_WIDTH ? '#' : '.';
    otp_autofree char *line =
        otp_format("[%s] %lld/%lld, %lld passed%s", bar, ended, units, count_of(job, "pass"),
                   steps.data ? steps.data : "  waiting for a board");
    otp_autofree char *safe = ctl_safe(line);

    /* A line that wraps cannot be erased. */
    ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
    safe[strnlen(safe, (size.ws_col > 0 ? size.ws_col : DEFAULT_WIDTH) - 1U)] = '\0';
    otp_utf8_repair(safe);
    fprintf(stderr, "%s\r", safe); /* so that the message of a failed call overwrites it */
}

static json_t *ask(const struct ctl_args *args, const char *id, double wait_s)
{
    json_auto_t *query = json_pack("{so}", "wait", json_sprintf("%.3f", MAX(wait_s, 0)));

    return CTL_CALL(args, .path = "/jobs/{}", .words = {id}, .query = query);
}

json_t *ctl_follow_job(const struct ctl_args *args, const char *id, int64_t timeout_s)
{
    bool has_bar = !args->json && isatty(STDERR_FILENO);
    int64_t start_us = otp_monotonic_us();
    double limit_s = timeout_s > 0 ? (double)timeout_s : INFINITY, left_s = limit_s, wait_s = 0;
    json_auto_t *before = NULL;

    for (;;) {
        json_auto_t *job = ask(args, id, MIN(wait_s, left_s));
        json_auto_t *slots = job && has_bar ? CTL_CALL(args, .path = "/slots") : NULL;

        if (has_bar)
            fputs(ERASE_LINE, stderr);
        if (job && !args->json)
            print_new_results(job, before);
        left_s = limit_s - (double)(otp_monotonic_us() - start_us) / 1e6;
        if (!job || ctl_job_ended(job) || left_s <= 0)
            return json_incref(job);
        if (has_bar)
            draw_bar(job, slots);

        wait_s = args->json ? QUIET_S : FRAME_S + (double)count_of(job, "units") / UNITS_A_SECOND;
        json_decref(before);
        before = json_incref(job);
    }
}
