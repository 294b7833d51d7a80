#include "tests/campaign/bench.h"

#include <err.h>
#include <semaphore.h>
#include <stdlib.h>

#include "daemon/station/station.h"
#include "db/jobs.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "tests/campaign/store.h"
#include "tests/unit/wired.h"

struct bench {
    struct store store;
    struct sim_world *world;
    struct wired wired;
    struct rack *rack;
    struct station *station;
    sem_t job_changed;
    int64_t last_record;
    struct otp_error error;
};

static void on_change(void *context, int64_t job)
{
    if (job)
        sem_post(&((struct bench *)context)->job_changed);
}

struct bench *bench_new(bool has_pack_relay, bool has_hold_line)
{
    struct bench *bench = otp_alloc(1, sizeof(*bench));
    struct otp_error *error = &bench->error;

    bench->store = store_open();
    if (sem_init(&bench->job_changed, 0, 0) != 0)
        err(2, "sem_init");

    const struct sim_options fixture = {.slots = 1,
                                        .virtual_clock = true,
                                        .no_pack_relay = !has_pack_relay,
                                        .fixture =
                                            has_hold_line ? NULL : "{\"no_hold_line\": true}"};
    require((bench->world = sim_world_open(&fixture, error)), error);
    bench->wired = wired_open(bench->world, 1, NULL);
    bench->rack = rack_simulated(bench->world, 1, false);

    const struct station_options options = {
        .db = bench->store.db,
        .rack = bench->rack,
        .hang_limit_us = OTP_MS(600000),
        .context = bench,
        .on_change = on_change,
    };
    require((bench->station = station_new(&options, error)), error);
    require(station_start(bench->station, error), error);
    return bench;
}

void bench_free(struct bench *bench)
{
    if (!bench)
        return;
    station_begin_stop(bench->station);
    station_free(bench->station);
    rack_free(bench->rack);
    wired_close(&bench->wired);
    sim_world_close(bench->world);
    store_close(&bench->store);
    sem_destroy(&bench->job_changed);
    free(bench);
}

struct sim_world *bench_world(struct bench *bench)
{
    return bench->world;
}

struct sim_instruments *bench_instruments(struct bench *bench)
{
    return bench->wired.demo->sets[0];
}

void bench_switch_off(struct bench *bench)
{
    const struct otp_fixture *fixture = sim_world_fixture(bench->world, 0);
    const struct otp_waiter waiter = {.clock = fixture->clock};

    fixture->clock->sleep_us(fixture->clock, OTP_MS(60000)); /* some refuse clients for a minute */
    otp_turn_end(otp_turn_begin(fixture->bench, 1U << OTP_CURRENT_SOURCE | 1U << OTP_CELL_SOURCE,
                                &waiter, &bench->error));
}

const struct db_recipe *bench_approve(struct bench *bench, const char *name, const json_t *request)
{
    if (!store_approve(&bench->store, name, request))
        return NULL;

    const struct db_recipe *recipe = db_recipe_acquire(bench->store.db, name, 1, &bench->error);
    require(recipe, &bench->error);
    return recipe;
}

static json_t *new_records(struct bench *bench)
{
    json_t *records = json_array(), *record;

    while ((record = db_record_get(bench->store.db, bench->last_record + 1, &bench->error))) {
        json_array_append_new(records, record);
        bench->last_record++;
    }
    require(otp_error_is(&bench->error, "unknown_record"), &bench->error);
    return records;
}

static bool is_at_rest(struct bench *bench, int64_t job)
{
    struct api_station *api = station_api(bench->station);
    json_auto_t *slots = api->slots(api);
    const char *state = otp_json_text(json_array_get(slots, 0), "state");
    bool ended;

    require(db_job_ended(bench->store.db, job, &ended, &bench->error), &bench->error);
    if (ended && otp_text_equal(state, "disabled")) { /* a relay seemed to be stuck */
        json_auto_t *enabled = api->enable(api, "1", NULL, &bench->error);
        require(enabled, &bench->error);
        return true;
    }
    return ended && otp_text_equal(state, "done");
}

json_t *bench_run(struct bench *bench, const char *recipe, enum otp_mode mode, const char *serial)
{
    struct api_station *api = station_api(bench->station);
    struct db_unit_request unit = {serial, "1", .loaded = true};
    const struct db_job_request request = {
        .order = {recipe, .mode = mode}, .units = &unit, .unit_count = 1};
    otp_autofree char *member = NULL;
    json_auto_t *job = api->submit(api, &request, &member, &bench->error);

    require(job, &bench->error);
    while (!is_at_rest(bench, json_integer_value(json_object_get(job, "id"))))
        sem_wait(&bench->job_changed);
    return new_records(bench);
}
