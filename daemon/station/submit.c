/* Taking a job: its slots are reserved, then it is stored, and only then are its loads made. */
#include <inttypes.h>

#include "daemon/station/admission/admission.h"
#include "lib/base/log.h"

struct submission {
    struct station *station;
    struct db_job_request request;
    struct claim claims[CONFIG_MAX_SLOTS];
    size_t positions[CONFIG_MAX_SLOTS]; /* of each claim's unit in the job */
    size_t count;
};

/* Each slot once, since admission may have refused the job for loading one twice. */
static void make_claims(struct submission *submission)
{
    bool claimed[CONFIG_MAX_SLOTS] = {0};

    for (size_t i = 0; i < submission->request.unit_count; i++) {
        const struct db_unit_request *unit = &submission->request.units[i];
        struct slot *slot = unit->loaded && unit->slot
                                ? station_find_slot(submission->station, unit->slot, NULL)
                                : NULL;

        if (!slot || claimed[slot->index])
            continue;
        claimed[slot->index] = true;
        submission->claims[submission->count] = (struct claim){slot, unit->serial};
        submission->positions[submission->count++] = i;
    }
}

/* A board that admission turns down is in its slot all the same. */
static bool reserve(struct submission *submission, bool is_admitted, struct otp_error *error)
{
    struct station *station = submission->station;

    make_claims(submission);
    station_lock(station);
    if (!is_admitted)
        loads_void_contradicted(submission->claims, submission->count);
    bool ok = is_admitted && loads_reserve(station, submission->claims, submission->count, error);
    station_unlock(station);
    return ok;
}

/*
 * Each load is for this job's own unit, though an older job may wait for the same serial. Admission
 * has checked the job, and reads the whole plan as the unit starts.
 */
static void conclude(const struct submission *submission, const struct db_job_ids *created)
{
    struct station *station = submission->station;

    station_lock(station);
    for (size_t i = 0; created->job && i < submission->count; i++) {
        const struct claim *claim = &submission->claims[i];
        int64_t unit = created->first_unit + (int64_t)submission->positions[i];
        struct load load = {
            .serial = otp_strdup(claim->serial),
            .actor = otp_strdup(submission->request.actor),
            .plan = db_plan_of_order(claim->serial, &submission->request.order, created->job, unit),
        };

        loads_place(claim->slot, &load);
    }
    loads_release(station, submission->claims, submission->count);
    if (created->job)
        loads_look_again(station);
    station_unlock(station);
}

static void log_job(const struct db_job_request *request, int64_t id)
{
    otp_log(LOG_INFO, &(struct otp_log_about){.job = id},
            "job %" PRId64 " accepted: %s %zu unit%s with %s", id,
            otp_mode_name(request->order.mode), request->unit_count,
            request->unit_count == 1 ? "" : "s", request->order.recipe);
}

static void announce_replaced(const struct station *station, const json_t *job)
{
    const json_t *unit;
    size_t i;

    json_array_foreach (json_object_get(job, "replaced"), i, unit)
        station_announce(station, json_integer_value(json_object_get(unit, "job")));
}

json_t *submit_job(struct api_station *api, const struct db_job_request *request, char **member,
                   struct otp_error *error)
{
    struct submission submission = {.station = station_of(api), .request = *request};
    struct db *db = submission.station->options.db;
    struct db_job_ids created = {0};
    json_t *job = NULL;

    if (!db_job_find_repeat(db, request, &job, error) || job)
        return job;

    bool is_admitted = admission_check_job(submission.station, &submission.request, member, error);
    /* Its twin may have come meanwhile, and be the very one that keeps its slots running. */
    if (!reserve(&submission, is_admitted, error))
        return db_job_find_repeat(db, request, &job, error) ? job : NULL;

    job = db_job_create(db, &submission.request, &created, error);
    conclude(&submission, &created);
    if (created.job) {
        station_announce(submission.station, 0);
        announce_replaced(submission.station, job);
        log_job(request, created.job);
    }
    return job;
}
