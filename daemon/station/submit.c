/* Taking a job: its slots are reserved, then it is stored, and only then are its loads made. */
#include <inttypes.h>

#include "daemon/station/slot.h"
#include "db/jobs.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

struct submission {
    struct station *station;
    const json_t *request;
    struct claim claims[CONFIG_MAX_SLOTS];
    size_t positions[CONFIG_MAX_SLOTS]; /* of each claim's unit in the job */
    size_t count;
};

static bool add_claim(struct submission *submission, struct claim claim, size_t position,
                      struct otp_error *error)
{
    for (size_t i = 0; i < submission->count; i++) {
        const struct claim *earlier = &submission->claims[i];

        if (earlier->slot == claim.slot)
            return otp_fail(error, "slot_loaded_twice",
                            "Slot %s already has %s in this job. A slot holds one board.",
                            claim.slot->config->id, earlier->serial);
        if (otp_text_equal(earlier->serial, claim.serial))
            return otp_fail(error, "bad_request",
                            "%s is already in slot %s in this job. A board is in one slot.",
                            claim.serial, earlier->slot->config->id);
    }
    submission->claims[submission->count] = claim;
    submission->positions[submission->count++] = position;
    return true;
}

static bool any_slot_takes(struct station *station, const struct otp_part *part,
                           struct otp_error *error)
{
    for_each_slot (slot, station) {
        if (slot_takes(slot, part, NULL))
            return true;
    }
    return otp_fail(error, "wrong_bus", "No slot of this station is wired for a %s.", part->name);
}

static bool check_unit(struct submission *submission, const json_t *unit, size_t position,
                       const struct otp_part *part, struct otp_error *error)
{
    const char *id = otp_json_text(unit, "slot");

    if (!id)
        return !part || any_slot_takes(submission->station, part, error);

    const struct claim claim = {station_find_slot(submission->station, id, error),
                                otp_json_text(unit, "serial")};
    if (!claim.slot || (part && !slot_takes(claim.slot, part, error)))
        return false;
    return !json_is_true(json_object_get(unit, "loaded")) ||
           add_claim(submission, claim, position, error);
}

/* What is wrong with the recipe is for db_job_create() to say. */
static bool check_units(struct submission *submission, struct otp_error *error)
{
    const json_t *request = submission->request;
    const json_t *units = json_object_get(request, "units");
    const json_t *version = json_object_get(request, "version");
    const struct db_recipe *recipe = db_recipe_acquire(
        submission->station->options.db, otp_json_text(request, "recipe"),
        json_is_integer(version) ? json_integer_value(version) : DB_LATEST_APPROVED, NULL);
    const struct otp_part *part = recipe ? recipe->recipe->part : NULL;
    bool ok = true;

    for (size_t i = 0; ok && i < json_array_size(units); i++) {
        ok = check_unit(submission, json_array_get(units, i), i, part, error);
        if (!ok)
            otp_error_set(error, error->code, "units[%zu]: %s", i, error->message);
    }
    db_recipe_release(recipe);
    return ok;
}

static bool reserve(struct submission *submission, struct otp_error *error)
{
    station_lock(submission->station);
    bool ok = loads_reserve(submission->station, submission->claims, submission->count, error);
    station_unlock(submission->station);
    return ok;
}

/* The load is for this job's own unit, though an older job may wait for the same serial. */
static struct load load_for(const struct submission *submission, size_t claim, const json_t *job)
{
    const json_t *unit =
        json_array_get(json_object_get(job, "units"), submission->positions[claim]);

    return (struct load){
        .serial = otp_strdup(submission->claims[claim].serial),
        .actor = otp_strdup(otp_json_text(submission->request, "actor")),
        .recipe = json_deep_copy(json_object_get(job, "recipe")),
        .job = json_integer_value(json_object_get(job, "id")),
        .unit = json_integer_value(json_object_get(unit, "id")),
    };
}

/* `job` is NULL if no new one was stored. */
static void conclude(const struct submission *submission, const json_t *job)
{
    struct station *station = submission->station;

    station_lock(station);
    for (size_t i = 0; job && i < submission->count; i++) {
        struct load load = load_for(submission, i, job);
        loads_place(submission->claims[i].slot, &load);
    }
    loads_release(station, submission->claims, submission->count);
    if (job)
        loads_look_again(station);
    station_unlock(station);
}

static void log_job(const json_t *job)
{
    const struct otp_log_about about = {.job = json_integer_value(json_object_get(job, "id"))};
    size_t units = json_array_size(json_object_get(job, "units"));

    otp_log(LOG_INFO, &about, "job %" PRId64 " accepted: %s %zu unit%s with %s", about.job,
            otp_json_text(job, "mode"), units, units == 1 ? "" : "s",
            otp_json_text(json_object_get(job, "recipe"), "name"));
}

json_t *submit_job(struct api_station *api, const json_t *request, struct otp_error *error)
{
    struct submission submission = {.station = station_of(api), .request = request};
    struct db *db = submission.station->options.db;
    bool repeated = false;
    json_t *job = NULL;

    /* The job that this one repeats may be the very one that keeps its slots running. */
    if (!check_units(&submission, error) || !reserve(&submission, error))
        return db_job_find_repeat(db, request, &job, error) ? job : NULL;

    job = db_job_create(db, request, &repeated, error);
    conclude(&submission, repeated ? NULL : job);
    if (job && !repeated) {
        station_announce(submission.station, 0);
        log_job(job);
    }
    return job;
}
