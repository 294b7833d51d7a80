/*
 * A state folder with an approved recipe "pack", on a wall clock that stands still unless a test
 * moves it. JSON is written with ' for ".
 */
#pragma once

#include "db/attempts.h"
#include "db/jobs.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "tests/unit/line.h"

#define RIG_FOLDER "state"
#define RIG_FIELD  "Protections:COV:Threshold" /* 82 in "pack" */
#define RIG_START  INT64_C(1798761600000)      /* 2027-01-01T00:00:00Z */

/* In a struct db_recall. */
#define RIG_VALUE(value) .range = {value, value, NULL}

#define RIG_ALL        (&(struct db_page){0})
#define RIG_ANY_RECORD (&(struct db_filter){0})

struct rig {
    struct db_options options;
    struct db *db;
    struct otp_error error;
    struct db_outcome outcome; /* of the latest rig_run() */
    json_t *kept;
    void *scratch;
};

int rig_setup(void **state);
int rig_teardown(void **state);

#define RIG_TEST(name)                                                                             \
    static void name##_on(struct rig *rig);                                                        \
    static void name(void **state)                                                                 \
    {                                                                                              \
        name##_on(*state);                                                                         \
    }                                                                                              \
    static void name##_on(struct rig *rig)
#define RIG_CASE(name) cmocka_unit_test_setup_teardown(name, rig_setup, rig_teardown)

/* Closes the database, if it is open, and opens it with `options`. */
void rig_reopen(struct rig *rig);

void rig_set_time(int64_t unix_ms);

/* Fails the test with `error` if `value` is NULL. The rig frees it at the end. */
json_t *rig_keep(struct rig *rig, json_t *value);
json_t *rig_json(struct rig *rig, const char *format, ...) OTP_PRINTF(2, 3);

/* Checks that the call fails, and with which code. */
#define assert_refused(rig, call, expected)                                                        \
    do {                                                                                           \
        (rig)->error.code = "no error";                                                            \
        assert_false(call);                                                                        \
        assert_string_equal((rig)->error.code, expected);                                          \
    } while (0)

/* Each member of the objects in a list, split by blanks. The rig frees it. */
const char *rig_column(struct rig *rig, const json_t *list, const char *path);

/* `members` go into the body of POST /recipes for a BQ76952. The second also approves it. */
json_t *rig_upload(struct rig *rig, const char *name, const char *members);
json_t *rig_recipe(struct rig *rig, const char *name, const char *members);

/* These take requests as tests/unit/orders.h does. rig_job() must succeed. */
json_t *rig_job(struct rig *rig, const char *request);
json_t *rig_post(struct db *db, const json_t *request, struct db_job_ids *created,
                 struct otp_error *error);
json_t *rig_standing_order(struct rig *rig, const json_t *request, const char *actor);

/* What admission chooses for a load of this serial. `unit` may be 0. */
bool rig_choose(struct rig *rig, const char *slot, const char *serial, int64_t unit,
                struct db_plan *plan);
struct db_attempt *rig_begin(struct rig *rig, const char *slot, const char *serial);

/* An attempt as a flow might report it. What is left out makes a plain pass of A1 in slot 1. */
struct rig_attempt {
    const char *serial, *slot, *recipe, *mode, *work_order, *lot;
    int64_t version;
    const struct otp_cause *cause;
    const char *otp; /* "programmed" for a pass, else "unknown" */
    bool burns, arms;
    int duration_ms;
    const char *report; /* more members, which replace the usual ones */
};

/* These two may be used in any thread. */
void rig_result(const struct rig_attempt *attempt, struct otp_result *result);
bool rig_try(struct db *db, const struct rig_attempt *attempt, struct db_outcome *outcome,
             struct otp_error *error);

/* Posts a job of one unit and runs it. Returns the record's id. */
#define rig_run(rig, ...) rig_run_attempt(rig, &(struct rig_attempt){__VA_ARGS__})
int64_t rig_run_attempt(struct rig *rig, const struct rig_attempt *attempt);

/* Finishes and frees an attempt. */
int64_t rig_finish(struct rig *rig, struct db_attempt *attempt, const struct otp_cause *cause);

/* An NDJSON export. The rig frees it. */
const char *rig_export(struct rig *rig, const struct db_filter *filter, const struct db_page *page);

/* Runs SQL on a connection of its own, as another program would. Returns SQLite's code. */
int rig_sql(const char *path, const char *script);

bool rig_file_contains(const char *path, const char *text);
