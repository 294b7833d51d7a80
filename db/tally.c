#include "db/private/tally.h"

#include <sys/param.h>

#include "lib/base/calendar.h"
#include "lib/base/text.h"

#define HOUR_S 3600

static const int64_t usual_widths_s[] = {60, 300, 900, 3600, 21600, 86400, 604800};

void db_tally_add(struct db_tally *sum, const struct db_tally *part)
{
    sum->pass += part->pass;
    sum->fail += part->fail;
    sum->error += part->error;
    sum->aborted += part->aborted;
    sum->units += part->units;
    sum->first_pass += part->first_pass;
    sum->final_pass += part->final_pass;
    sum->boards.total += part->boards.total;
    sum->boards.first_pass += part->boards.first_pass;
    sum->boards.passed += part->boards.passed;
}

json_t *db_yield_json(int64_t passed, int64_t all)
{
    return all > 0 ? json_real((double)passed / (double)all) : json_null();
}

json_t *db_tally_json(const struct db_tally *tally)
{
    json_int_t records = tally->pass + tally->fail + tally->error + tally->aborted;

    return json_pack(
        "{sI sI sI sI sI sI sI sI so so so}", "records", records, "pass", (json_int_t)tally->pass,
        "fail", (json_int_t)tally->fail, "error", (json_int_t)tally->error, "aborted",
        (json_int_t)tally->aborted, "units", (json_int_t)tally->units, "first_pass",
        (json_int_t)tally->first_pass, "final_pass", (json_int_t)tally->final_pass,
        "first_pass_yield", db_yield_json(tally->first_pass, tally->units), "final_yield",
        db_yield_json(tally->final_pass, tally->units), "boards", db_boards_json(&tally->boards));
}

/* Always a multiple, so that whole steps merge. */
static int64_t wider(int64_t width_s)
{
    for (size_t i = 0; i + 1 < OTP_COUNT(usual_widths_s); i++) {
        if (usual_widths_s[i] == width_s)
            return usual_widths_s[i + 1];
    }
    return 2 * width_s;
}

void db_timeline_start(struct db_timeline *timeline, int64_t width_s)
{
    timeline->width_s = width_s > 0 ? width_s : usual_widths_s[0];
    for (size_t i = 0; i < OTP_COUNT(usual_widths_s); i++)
        timeline->is_local |= usual_widths_s[i] == timeline->width_s;
}

/* Shorter steps keep their length, so that an hour which comes twice has two. */
static bool follows_wall_clock(const struct db_timeline *timeline)
{
    return timeline->is_local && timeline->width_s > HOUR_S;
}

static int64_t step_of(const struct db_timeline *timeline, int64_t unix_ms)
{
    int64_t second = follows_wall_clock(timeline) ? otp_wall_from_time(unix_ms)
                                                  : unix_ms / 1000 + timeline->offset_s;

    return MAX(second, 0) / timeline->width_s;
}

static int64_t start_of(const struct db_timeline *timeline, int64_t step)
{
    int64_t second = step * timeline->width_s;

    return follows_wall_clock(timeline) ? otp_time_from_wall(second)
                                        : (second - timeline->offset_s) * 1000;
}

static void widen(struct db_timeline *timeline)
{
    struct db_timeline wide = {.width_s = wider(timeline->width_s),
                               .is_local = timeline->is_local,
                               .used = true,
                               .offset_s = timeline->offset_s};

    wide.first = step_of(&wide, start_of(timeline, timeline->first));
    wide.last = step_of(&wide, start_of(timeline, timeline->last));
    for (int64_t step = timeline->first; step <= timeline->last; step++)
        db_tally_add(&wide.steps[step_of(&wide, start_of(timeline, step)) % DB_TIMELINE_STEPS],
                     &timeline->steps[step % DB_TIMELINE_STEPS]);
    *timeline = wide;
}

void db_timeline_add(struct db_timeline *timeline, int64_t unix_ms, const struct db_tally *part)
{
    unix_ms = MAX(unix_ms, 0);
    if (!timeline->used && timeline->is_local)
        timeline->offset_s = (otp_wall_from_time(unix_ms) - unix_ms / 1000) % HOUR_S;

    int64_t step = step_of(timeline, unix_ms);
    if (!timeline->used)
        timeline->first = timeline->last = step;
    timeline->used = true;
    while (MAX(step, timeline->last) - MIN(step, timeline->first) >= DB_TIMELINE_STEPS) {
        widen(timeline);
        step = step_of(timeline, unix_ms);
    }
    timeline->first = MIN(step, timeline->first);
    timeline->last = MAX(step, timeline->last);
    db_tally_add(&timeline->steps[step % DB_TIMELINE_STEPS], part);
}

void db_timeline_report(const struct db_timeline *timeline, json_t *report)
{
    json_t *steps = json_array();

    for (int64_t step = timeline->first; timeline->used && step <= timeline->last; step++) {
        json_t *entry = db_tally_json(&timeline->steps[step % DB_TIMELINE_STEPS]);
        json_object_set_new(entry, "start", otp_json_time(start_of(timeline, step)));
        json_array_append_new(steps, entry);
    }
    json_object_set_new(report, "bucket_s", json_integer(timeline->width_s));
    json_object_set_new(report, "over_time", steps);
}
