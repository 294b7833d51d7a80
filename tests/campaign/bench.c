#include "tests/campaign/bench.h"

#include <err.h>
#include <ftw.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/station/station.h"
#include "db/jobs.h"
#include "db/records.h"
#include "lib/base/text.h"

struct bench {
    char *folder;
    struct db *db;
    struct sim_world *world;
    struct rack *rack;
    struct station *station;
    sem_t job_changed;
    int64_t last_record;
    struct otp_error error;
};

static void require(const struct bench *bench, bool done)
{
    if (!done)
        errx(2, "%s: %s", bench->error.code, bench->error.message);
}

static void on_change(void *context, int64_t job)
{
    if (job)
        sem_post(&((struct bench *)context)->job_changed);
}

struct bench *bench_new(bool has_pack_relay)
{
    struct bench *bench = otp_alloc(1, sizeof(*bench));
    struct otp_error *error = &bench->error;

    /* The syncs have tests of their own, and would take most of the time here. */
    bench->folder =
        otp_format("%s/campaign-XXXXXX", access("/dev/shm", W_OK) ? P_tmpdir : "/dev/shm");
    if (!mkdtemp(bench->folder) || sem_init(&bench->job_changed, 0, 0) != 0)
        err(2, "%s", bench->folder);

    const struct db_options store = {bench->folder, DB_USE_SIMULATED, .station = "campaign"};
    const struct sim_options fixture = {
        .slots = 1, .virtual_clock = true, .no_pack_relay = !has_pack_relay};
    require(bench, (bench->db = db_open(&store, error)));
    require(bench, (bench->world = sim_world_open(&fixture, error)));
    bench->rack = rack_simulated(bench->world, 1, false);

    const struct station_options options = {
        .db = bench->db,
        .rack = bench->rack,
        .hang_limit_us = OTP_MS(600000),
        .context = bench,
        .on_change = on_change,
    };
    require(bench, (bench->station = station_new(&options, error)));
    require(bench, station_start(bench->station, error));
    return bench;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

void bench_free(struct bench *bench)
{
    if (!bench)
        return;
    station_begin_stop(bench->station);
    station_free(bench->station);
    rack_free(bench->rack);
    sim_world_close(bench->world);
    db_close(bench->db);
    sem_destroy(&bench->job_changed);
    nftw(bench->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(bench->folder);
    free(bench);
}

struct sim_world *bench_world(struct bench *bench)
{
    return bench->world;
}

const struct db_recipe *bench_approve(struct bench *bench, const char *name, const json_t *request)
{
    const struct db_recipe *recipe = NULL;
    json_auto_t *consents = json_array();
    struct otp_error *error = &bench->error;
    struct otp_import import;
    json_t *finding;
    size_t i;

    require(bench, otp_recipe_import(request, NULL, 0, &import, error));
    json_array_foreach (import.findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "severity"), "consent"))
            json_array_append(consents, json_object_get(finding, "code"));
    }
    if (import.recipe) {
        json_auto_t *draft = db_recipe_create(bench->db, name, &import, NULL, NULL, error);
        require(bench, draft);
        json_auto_t *approved = db_recipe_approve(bench->db, name, 1, consents, NULL, error);
        require(bench, approved && (recipe = db_recipe_acquire(bench->db, name, 1, error)));
    }
    otp_import_release(&import);
    return recipe;
}

static json_t *new_records(struct bench *bench)
{
    json_t *records = json_array(), *record;

    while ((record = db_record_get(bench->db, bench->last_record + 1, &bench->error))) {
        json_array_append_new(records, record);
        bench->last_record++;
    }
    require(bench, otp_error_is(&bench->error, "unknown_record"));
    return records;
}

static bool is_at_rest(struct bench *bench, int64_t job)
{
    struct api_station *api = station_api(bench->station);
    json_auto_t *slots = api->slots(api);
    bool ended;

    require(bench, db_job_ended(bench->db, job, &ended, &bench->error));
    return ended && otp_text_equal(otp_json_text(json_array_get(slots, 0), "state"), "done");
}

json_t *bench_run(struct bench *bench, const char *recipe, enum otp_mode mode, const char *serial)
{
    struct api_station *api = station_api(bench->station);
    struct db_unit_request unit = {serial, "1", .loaded = true};
    const struct db_job_request request = {
        .order = {recipe, .mode = mode}, .units = &unit, .unit_count = 1};
    otp_autofree char *member = NULL;
    json_auto_t *job = api->submit(api, &request, &member, &bench->error);

    require(bench, job);
    while (!is_at_rest(bench, json_integer_value(json_object_get(job, "id"))))
        sem_wait(&bench->job_changed);
    return new_records(bench);
}
