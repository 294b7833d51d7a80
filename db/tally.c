#include "db/private/tally.h"

#include <sys/param.h>

#include "lib/base/text.h"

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
}

static json_t *yield(int64_t passed, int64_t units)
{
    return units > 0 ? json_real((double)passed / (double)units) : json_null();
}

json_t *db_tally_json(const struct db_tally *tally)
{
    json_int_t records = tally->pass + tally->fail + tally->error + tally->aborted;

    return json_pack("{sI sI sI sI sI sI sI sI so so}", "records", records, "pass",
                     (json_int_t)tally->pass, "fail", (json_int_t)tally->fail, "error",
                     (json_int_t)tally->error, "aborted", (json_int_t)tally->aborted, "units",
                     (json_int_t)tally->units, "first_pass", (json_int_t)tally->first_pass,
                     "final_pass", (json_int_t)tally->final_pass, "first_pass_yield",
                     yield(tally->first_pass, tally->units), "final_yield",
                     yield(tally->final_pass, tally->units));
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

static void widen(struct db_timeline *timeline)
{
    struct db_timeline wide = {.width_s = wider(timeline->width_s), .used = true};
    int64_t factor = wide.width_s / timeline->width_s;

    wide.first = timeline->first / factor;
    wide.last = timeline->last / factor;
    for (int64_t step = timeline->first; step <= timeline->last; step++)
        db_tally_add(&wide.steps[step / factor % DB_TIMELINE_STEPS],
                     &timeline->steps[step % DB_TIMELINE_STEPS]);
    *timeline = wide;
}

void db_timeline_add(struct db_timeline *timeline, int64_t unix_ms, const struct db_tally *part)
{
    int64_t second = MAX(unix_ms, 0) / 1000;

    if (timeline->width_s == 0)
        timeline->width_s = usual_widths_s[0];

    int64_t step = second / timeline->width_s;
    if (!timeline->used)
        timeline->first = timeline->last = step;
    timeline->used = true;
    while (MAX(step, timeline->last) - MIN(step, timeline->first) >= DB_TIMELINE_STEPS) {
        widen(timeline);
        step = second / timeline->width_s;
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
        json_object_set_new(entry, "start", otp_json_time(step * timeline->width_s * 1000));
        json_array_append_new(steps, entry);
    }
    json_object_set_new(report, "bucket_s",
                        json_integer(timeline->width_s ? timeline->width_s : usual_widths_s[0]));
    json_object_set_new(report, "over_time", steps);
}
