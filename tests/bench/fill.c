/*
 * bench_fill FOLDER RECORDS
 *
 * Brings a demo's state folder up to so many records, through the same functions as the daemon.
 * The reports are those of simulated boards under the example recipe; the traces are left out.
 *
 * Boards are SN00000001 and so on, in slots 1 to 16, with 500 to a job and a lot (LOT-1), and 5000
 * to a work order (WO-1). One in 50 is first refused for its voltage and then passes, and one in
 * 200 fails. Each has a CC Gain of its own, as after a calibration. The records of a run are two
 * seconds apart, and end at the present.
 */
#include <inttypes.h>
#include <math.h>
#include <pthread.h>
#include <sodium.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "db/attempts.h"
#include "db/jobs.h"
#include "db/stats.h"
#include "lib/base/text.h"
#include "lib/sim/world.h"

#define RECIPE         "reference"
#define SLOTS          16
#define BOARDS_A_JOB   500
#define JOBS_AN_ORDER  10
#define RETRIED_ONE_IN 50
#define FAILING_ONE_IN 200
#define MS_A_RECORD    2000

#define GOOD_SAMPLES  64
#define JITTER_TENTHS 80 /* of a millisecond */

struct fill {
    struct db *db;
    struct otp_result good[GOOD_SAMPLES], refused, failed;

    /* The job in hand. */
    int64_t first_board;
    bool retries;
    struct db_order order;
    int64_t job;
    json_t *units;
    _Atomic size_t next_unit;
    _Atomic int next_slot;
};

static _Atomic int64_t wall_clock;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name */
int64_t __wrap_otp_time_now(void);
int64_t __wrap_otp_time_now(void)
{
    return wall_clock;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* This stands in for the C library's: a fill that is cut short is simply made again. */
int fdatasync(int fildes)
{
    (void)fildes;
    return 0;
}

static void require(bool ok, const struct otp_error *error)
{
    if (ok)
        return;
    fprintf(stderr, "bench_fill: %s\n", error->message);
    _exit(EXIT_FAILURE);
}

static int64_t member(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static void store_recipe(struct db *db)
{
    otp_autofree uint8_t *bytes = otp_alloc(OTP_RECIPE_FILE_LIMIT, 1);
    FILE *file = fopen(SOURCE_DIR "/examples/reference-16s.gg.csv", "rbe");
    json_auto_t *request = json_pack("{ss s[{ss si} {ss}]}", "part", "bq76952", "manu_data",
                                     "field", "serial", "length", 24, "field", "crc16");
    struct otp_error error = {.message = "The example recipe cannot be read."};
    struct otp_import import;

    require(file, &error);
    size_t size = fread(bytes, 1, OTP_RECIPE_FILE_LIMIT, file);
    fclose(file);
    require(otp_recipe_import(request, bytes, size, &import, &error) && import.recipe, &error);

    json_auto_t *accept = json_array();
    for (size_t i = 0; i < json_array_size(import.findings); i++)
        json_array_append(accept, json_object_get(json_array_get(import.findings, i), "code"));

    json_auto_t *draft = db_recipe_create(db, RECIPE, &import, NULL, NULL, &error);
    json_auto_t *approved =
        draft ? db_recipe_approve(db, RECIPE, DB_LATEST, accept, NULL, NULL, &error) : NULL;
    require(approved, &error);
    otp_import_release(&import);
}

static bool allow_burn(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    (void)context;
    (void)intent;
    (void)error;
    return true;
}

static void add_tenths(json_t *step, const char *name, json_int_t tenths)
{
    double old = round(json_number_value(json_object_get(step, name)) * 10);

    json_object_set_new(step, name, json_real((old + (double)tenths) / 10));
}

/* On the virtual clock all steps take the same time, which would compress too well. */
static void jitter_steps(struct otp_result *result)
{
    const json_t *steps = json_object_get(result->report, "steps");
    json_int_t late = 0;

    for (size_t i = 0; i < json_array_size(steps); i++) {
        json_int_t more = randombytes_uniform(JITTER_TENTHS);

        add_tenths(json_array_get(steps, i), "start_ms", late);
        add_tenths(json_array_get(steps, i), "duration_ms", more);
        late += more;
    }
    result->duration_ms += late / 10;
    json_object_set_new(result->report, "duration_ms", json_integer(result->duration_ms));
}

static void simulate(const struct db_recipe *recipe, int number, const char *fault,
                     struct otp_result *result)
{
    struct otp_error error;
    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, &error);
    otp_autofree char *serial = otp_format("SAMPLE%d", number);
    json_auto_t *board = json_pack("{s[s*] s{si si}}", "faults", fault, "options", "stack_mv",
                                   10900 + (int)randombytes_uniform(200), "die_celsius",
                                   22 + (int)randombytes_uniform(8));
    json_auto_t *document = otp_recipe_document(recipe->recipe);
    struct otp_unit *unit =
        db_recipe_unit(recipe, &(struct otp_unit_request){.serial = serial}, &error);

    require(world && unit && sim_world_put_board(world, serial, board, &error) &&
                sim_world_insert(world, 0, serial, document, &error),
            &error);
    otp_attempt(sim_world_fixture(world, 0),
                &(struct otp_order){.unit = unit, .sync_intent = allow_burn}, result);
    otp_error_set(&error, "sample", "A sample ended as %s.", result->cause->code);
    require((result->cause->verdict == OTP_VERDICT_PASS) == !fault, &error);

    otp_buffer_release(&result->trace);
    jitter_steps(result);
    otp_unit_free(unit);
    sim_world_close(world);
}

static void take_samples(struct fill *fill)
{
    struct otp_error error;
    const struct db_recipe *recipe = db_recipe_acquire(fill->db, RECIPE, DB_LATEST, &error);

    require(recipe, &error);
    for (int i = 0; i < GOOD_SAMPLES; i++)
        simulate(recipe, i, NULL, &fill->good[i]);
    simulate(recipe, GOOD_SAMPLES, "low_voltage", &fill->refused);
    simulate(recipe, GOOD_SAMPLES + 1, "drops_write", &fill->failed);
    db_recipe_release(recipe);
}

static const struct otp_result *sample_for(const struct fill *fill, size_t index)
{
    int64_t board = fill->first_board + (int64_t)index;

    if (!fill->retries && index % RETRIED_ONE_IN == 0)
        return &fill->refused;
    if (!fill->retries && board % FAILING_ONE_IN == 0)
        return &fill->failed;
    return &fill->good[board % GOOD_SAMPLES];
}

static void set_own_gain(json_t *report, int64_t board)
{
    json_t *readback = json_copy(json_object_get(report, "readback"));
    double gain = 7.4 + (double)(board * 7919 % 15000) / 1e5;

    json_object_set_new(readback, "Calibration:Current:CC Gain", json_real((float)gain));
    json_object_set_new(report, "readback", readback);
}

static void run_unit(struct fill *fill, const char *slot, size_t index)
{
    const json_t *unit = json_array_get(fill->units, index);
    const struct db_plan plan = {otp_json_text(unit, "serial"), fill->order, .job = fill->job,
                                 .unit = member(unit, "id")};
    struct otp_result result = *sample_for(fill, index);
    json_auto_t *report = json_copy(result.report);
    struct db_outcome outcome;
    struct otp_error error;
    struct db_attempt *attempt =
        db_attempt_begin(fill->db, &plan, &(struct db_load){.slot = slot}, &error);

    require(attempt, &error);
    if (result.burns > 0) {
        require(db_attempt_intend(fill->db, attempt, &(struct otp_intent){.number = 1}, &error),
                &error);
        json_object_set_new(report, "manu_data",
                            otp_json_hex(attempt->unit->data, sizeof(attempt->unit->data)));
        set_own_gain(report, fill->first_board + (int64_t)index);
    }
    result.report = report;
    wall_clock += MS_A_RECORD;
    require(db_attempt_finish(fill->db, attempt, &result, &outcome, &error), &error);
    db_attempt_free(attempt);
}

static void *run_slot(void *context)
{
    struct fill *fill = context;
    otp_autofree char *slot = otp_format("%d", ++fill->next_slot);

    for (size_t index; (index = fill->next_unit++) < json_array_size(fill->units);)
        run_unit(fill, slot, index);
    return NULL;
}

/* Runs up to `most` of the lot's boards, or of those to be retried. Returns how many. */
static int64_t run_job(struct fill *fill, int64_t lot, bool retries, int64_t most)
{
    char serials[BOARDS_A_JOB][32];
    struct db_unit_request units[BOARDS_A_JOB];
    otp_autofree char *work_order = otp_format("WO-%" PRId64, lot / JOBS_AN_ORDER + 1);
    otp_autofree char *lot_name = otp_format("LOT-%" PRId64, lot + 1);
    struct db_job_request request = {
        .order = {RECIPE, 1, OTP_MODE_PROGRAM, work_order, lot_name, "Line 1"}, .units = units};
    struct db_job_ids ids;
    pthread_t threads[SLOTS];
    struct otp_error error;

    fill->first_board = lot * BOARDS_A_JOB + 1;
    for (int64_t i = 0; i < BOARDS_A_JOB && (int64_t)request.unit_count < most;
         i += retries ? RETRIED_ONE_IN : 1) {
        snprintf(serials[i], sizeof(serials[i]), "SN%08" PRId64, fill->first_board + i);
        units[request.unit_count++] = (struct db_unit_request){.serial = serials[i]};
    }
    if (request.unit_count == 0)
        return 0;

    json_auto_t *job = db_job_create(fill->db, &request, &ids, &error);
    require(job, &error);
    fill->order = request.order;
    fill->job = ids.job;
    fill->retries = retries;
    fill->units = json_object_get(job, "units");
    fill->next_unit = 0;
    fill->next_slot = 0;
    otp_error_set(&error, "thread", "Cannot start a thread.");
    for (size_t i = 0; i < SLOTS; i++)
        require(pthread_create(&threads[i], NULL, run_slot, fill) == 0, &error);
    for (size_t i = 0; i < SLOTS; i++)
        pthread_join(threads[i], NULL);
    return (int64_t)request.unit_count;
}

static void fill_up(struct fill *fill, int64_t target)
{
    struct otp_error error;
    json_auto_t *status = db_status(fill->db, &error);

    require(status, &error);

    int64_t left = target - member(json_object_get(status, "totals"), "records");
    int64_t boards = member(json_object_get(status, "totals"), "units");
    wall_clock = (int64_t)time(NULL) * 1000 - left * MS_A_RECORD;
    if (boards == 0)
        store_recipe(fill->db);
    take_samples(fill);
    for (int64_t lot = (boards + BOARDS_A_JOB - 1) / BOARDS_A_JOB; left > 0; lot++) {
        left -= run_job(fill, lot, false, left);
        left -= run_job(fill, lot, true, left);
    }
}

int main(int argc, char **argv)
{
    static struct fill fill;
    struct otp_error error;
    int64_t target = argc == 3 ? strtoll(argv[2], NULL, 10) : 0;

    if (target <= 0) {
        fputs("usage: bench_fill FOLDER RECORDS\n", stderr);
        return EXIT_FAILURE;
    }
    otp_init();
    fill.db = db_open(
        &(struct db_options){.folder = argv[1], .use = DB_USE_SIMULATED, .station = "bench"},
        &error);
    require(fill.db, &error);
    fill_up(&fill, target);
    db_close(fill.db);
    return EXIT_SUCCESS;
}
