#include "tests/unit/db/rig.h"

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "db/standing_order.h"
#include "lib/flow/trace.h"
#include "tests/unit/db/disk.h"
#include "tests/unit/orders.h"
#include "tests/unit/scratch.h"

static _Atomic int64_t wall_clock;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name */
int64_t __wrap_otp_time_now(void);
int64_t __wrap_otp_time_now(void)
{
    return wall_clock;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

void rig_set_time(int64_t unix_ms)
{
    wall_clock = unix_ms;
}

int rig_setup(void **state)
{
    struct rig *rig = otp_alloc(1, sizeof(*rig));

    *state = rig;
    if (scratch_setup(&rig->scratch) != 0)
        return -1;
    disk_reset();
    rig_set_time(RIG_START);
    rig->kept = json_array();
    rig->options = (struct db_options){
        .folder = RIG_FOLDER, .use = DB_USE_SIMULATED, .station = "line-1", .traces_kept = 100};
    rig_reopen(rig);
    rig_recipe(rig, "pack", "'settings': {'" RIG_FIELD "': 82}");
    return 0;
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;

    disk_reset();
    db_close(rig->db);
    json_decref(rig->kept);

    int status = scratch_teardown(&rig->scratch);
    free(rig);
    return status;
}

void rig_reopen(struct rig *rig)
{
    db_close(rig->db);
    rig->db = db_open(&rig->options, &rig->error);
    if (!rig->db)
        fail_msg("%s", rig->error.message);
}

json_t *rig_keep(struct rig *rig, json_t *value)
{
    if (!value)
        fail_msg("%s: %s", rig->error.code, rig->error.message);
    json_array_append_new(rig->kept, value);
    return value;
}

static json_t *parse(char *text)
{
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';

    json_t *value = json_loads(text, 0, NULL);
    if (!value)
        fail_msg("not JSON: %s", text);
    return value;
}

json_t *rig_json(struct rig *rig, const char *format, ...)
{
    otp_autofree char *text = NULL;
    va_list args;

    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    assert_true(length >= 0);
    return rig_keep(rig, parse(text));
}

static const char *keep_text(struct rig *rig, const struct otp_buffer *text)
{
    return json_string_value(rig_keep(rig, json_string(text->data ? text->data : "")));
}

const char *rig_column(struct rig *rig, const json_t *list, const char *path)
{
    otp_auto_buffer text = {0};

    assert_true(json_is_array(list));
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *value = json_at(json_array_get(list, i), path);
        otp_autofree char *dump = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);

        otp_buffer_printf(&text, "%s%s", i > 0 ? " " : "",
                          json_is_string(value) ? json_string_value(value) : dump);
    }
    return keep_text(rig, &text);
}

json_t *rig_upload(struct rig *rig, const char *name, const char *members)
{
    struct otp_import import;

    if (!otp_recipe_import(rig_json(rig, "{'part': 'bq76952', %s}", members), NULL, 0, &import,
                           &rig->error))
        fail_msg("%s", rig->error.message);
    if (!import.recipe)
        fail_msg("%s", rig_column(rig, import.findings, "message"));

    json_t *recipe = db_recipe_create(rig->db, name, &import, "erin", NULL, &rig->error);
    otp_import_release(&import);
    return rig_keep(rig, recipe);
}

json_t *rig_recipe(struct rig *rig, const char *name, const char *members)
{
    const json_t *findings = json_object_get(rig_upload(rig, name, members), "findings");
    json_auto_t *accept = json_array();

    for (size_t i = 0; i < json_array_size(findings); i++)
        json_array_append(accept, json_object_get(json_array_get(findings, i), "code"));
    return rig_keep(
        rig, db_recipe_approve(rig->db, name, DB_LATEST, accept, "quinn", NULL, &rig->error));
}

json_t *rig_job(struct rig *rig, const char *request)
{
    return rig_keep(rig, rig_post(rig->db, rig_json(rig, "%s", request), NULL, &rig->error));
}

json_t *rig_post(struct db *db, const json_t *request, struct db_job_ids *created,
                 struct otp_error *error)
{
    auto_test_order order = {0};
    struct db_job_ids ignored;

    if (!test_order_job(&order, request, error))
        return NULL;
    return db_job_create(db, &order.job, created ? created : &ignored, error);
}

json_t *rig_standing_order(struct rig *rig, const json_t *request, const char *actor)
{
    auto_test_order order = {0};

    if (!test_order_standing(&order, request, &rig->error))
        return NULL;
    return db_standing_order_set(rig->db, &order.job.order, actor, &rig->error);
}

static bool choose(struct db *db, const char *slot, const char *serial, int64_t unit,
                   struct db_plan *plan, struct otp_error *error)
{
    otp_autofree char *loaded = otp_strdup(serial);

    db_plan_release(plan);
    return admission_choose(db, slot, &(struct load){.serial = loaded, .unit = unit}, 0, plan, NULL,
                            error);
}

bool rig_choose(struct rig *rig, const char *slot, const char *serial, int64_t unit,
                struct db_plan *plan)
{
    return choose(rig->db, slot, serial, unit, plan, &rig->error);
}

struct db_attempt *rig_begin(struct rig *rig, const char *slot, const char *serial)
{
    db_auto_plan plan = {0};

    if (!rig_choose(rig, slot, serial, 0, &plan))
        return NULL;
    return db_attempt_begin(rig->db, &plan, &(struct db_load){slot, .actor = "olga"}, &rig->error);
}

static const char *either(const char *text, const char *otherwise)
{
    return text ? text : otherwise;
}

static enum otp_holds holds_named(const char *name)
{
    enum otp_holds holds = OTP_HOLDS_UNKNOWN;

    while (!otp_text_equal(otp_holds_name(holds), name))
        assert_true(holds++ < OTP_HOLDS_NONE);
    return holds;
}

void rig_result(const struct rig_attempt *attempt, struct otp_result *result)
{
    const struct otp_cause *cause = attempt->cause ? attempt->cause : &otp_cause_programmed;
    const char *usual = cause->verdict == OTP_VERDICT_PASS ? "programmed" : "unknown";
    otp_autofree char *more = otp_format("{%s}", either(attempt->report, ""));

    otp_attempt_skip(otp_part_find("bq76952"), cause, "As the test says.", result);
    result->holds = holds_named(either(attempt->otp, usual));
    result->duration_ms = attempt->duration_ms;
    json_object_update_new(result->report,
                           json_pack("{ss si si}", "otp", otp_holds_name(result->holds), "burns",
                                     attempt->burns, "duration_ms", attempt->duration_ms));
    json_object_update_new(result->report, parse(more));
    result->burns = (unsigned)json_integer_value(json_object_get(result->report, "burns"));
    otp_trace_add(
        &result->trace, 7, "connect",
        &(struct otp_transfer){.address = 8, .write = {(const uint8_t *)"\x12", 1, NULL}});
}

bool rig_try(struct db *db, const struct rig_attempt *attempt, struct db_outcome *outcome,
             struct otp_error *error)
{
    const char *slot = either(attempt->slot, "1");
    struct db_unit_request unit = {.serial = either(attempt->serial, "A1")};
    struct db_job_request request = {
        .order = {either(attempt->recipe, "pack"), attempt->version,
                  .work_order = attempt->work_order, .lot = attempt->lot},
        .units = &unit,
        .unit_count = 1,
    };
    struct db_job_ids ids;
    db_auto_plan plan = {0};

    assert_true(otp_mode_parse(either(attempt->mode, "program"), &request.order.mode));
    json_auto_t *job = db_job_create(db, &request, &ids, error);
    struct db_attempt *begun =
        job && choose(db, slot, unit.serial, ids.first_unit, &plan, error)
            ? db_attempt_begin(db, &plan, &(struct db_load){.slot = slot}, error)
            : NULL;
    struct otp_result result;

    rig_result(attempt, &result);
    bool stored =
        begun &&
        (!attempt->burns ||
         db_attempt_intend(db, begun, &(struct otp_intent){.number = 1, .arms = attempt->arms},
                           error)) &&
        db_attempt_finish(db, begun, &result, outcome, error);
    otp_result_release(&result);
    db_attempt_free(begun);
    return stored;
}

int64_t rig_run_attempt(struct rig *rig, const struct rig_attempt *attempt)
{
    if (!rig_try(rig->db, attempt, &rig->outcome, &rig->error))
        fail_msg("%s: %s", rig->error.code, rig->error.message);
    return rig->outcome.record;
}

int64_t rig_finish(struct rig *rig, struct db_attempt *attempt, const struct otp_cause *cause)
{
    struct otp_result result;

    rig_result(&(struct rig_attempt){.cause = cause}, &result);
    if (!attempt || !db_attempt_finish(rig->db, attempt, &result, &rig->outcome, &rig->error))
        fail_msg("%s: %s", rig->error.code, rig->error.message);
    otp_result_release(&result);
    db_attempt_free(attempt);
    return rig->outcome.record;
}

const char *rig_export(struct rig *rig, const struct db_filter *filter, const struct db_page *page)
{
    otp_auto_buffer text = {0};
    struct db_cursor *cursor = db_cursor_open(rig->db, filter, page, true, &rig->error);

    assert_non_null(cursor);
    while (!db_cursor_done(cursor)) {
        assert_true(db_cursor_text(cursor, &text, &rig->error));
        otp_buffer_add_text(&text, "\n");
    }
    db_cursor_free(cursor);
    return keep_text(rig, &text);
}

int rig_sql(const char *path, const char *script)
{
    sqlite3 *sqlite = NULL;
    int code = sqlite3_open(path, &sqlite);

    if (code == SQLITE_OK)
        code = sqlite3_exec(sqlite, script, NULL, NULL, NULL);
    sqlite3_close(sqlite);
    return code;
}

bool rig_file_contains(const char *path, const char *text)
{
    otp_auto_buffer content = {0};
    char block[BUFSIZ];
    FILE *file = fopen(path, "rbe");

    assert_non_null(file);
    for (size_t length; (length = fread(block, 1, sizeof(block), file)) > 0;)
        otp_buffer_add(&content, block, length);
    fclose(file);
    return content.data && memmem(content.data, content.length, text, strlen(text));
}
