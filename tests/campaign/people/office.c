/* Those who give the orders: the MES and its robot, the supervisor and quality. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "db/holds.h"
#include "db/standing_order.h"
#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

static const struct recipe recipes[] = {
    {"nmc", 1, 85}, {"nmc", 2, 84}, {"lfp", 1, 73}, {"lfp", 2, 72}};

static char *name_of(const struct recipe *recipe, bool has_serial_in_chip, bool has_pattern)
{
    return otp_format("%s%s%s", recipe->chemistry, has_serial_in_chip ? "-serial" : "",
                      has_pattern ? "-pattern" : "");
}

static void approve(const struct store *store, const struct recipe *recipe, bool has_serial_in_chip,
                    bool has_pattern)
{
    otp_autofree char *name = name_of(recipe, has_serial_in_chip, has_pattern);
    json_auto_t *request = json_pack(
        "{ss s{si} so* ss*}", "part", "bq76952", "settings", TELLTALE, recipe->telltale,
        "manu_data",
        has_serial_in_chip ? json_pack("[{ss si}]", "field", "serial", "length", 24) : NULL,
        "serial_pattern", has_pattern ? "PK\\d{8}" : NULL);

    require(
        store_approve(store, name, request) == recipe->version,
        &(struct otp_error){.code = "bad_recipe", .message = "The campaign's recipe was refused."});
}

void office_approve_recipes(const struct store *store)
{
    for (unsigned style = 0; style < 4; style++) {
        for (size_t i = 0; i < OTP_COUNT(recipes); i++)
            approve(store, &recipes[i], style & 1, style & 2);
    }
}

const struct recipe *office_recipe_of(int telltale)
{
    for (size_t i = 0; i < OTP_COUNT(recipes); i++) {
        if (recipes[i].telltale == telltale)
            return &recipes[i];
    }
    return NULL;
}

const struct recipe *office_recipe_named(const json_t *name_and_version)
{
    for (size_t i = 0; i < OTP_COUNT(recipes); i++) {
        if (otp_starts_with(otp_json_text(name_and_version, "name"), recipes[i].chemistry) &&
            json_integer_value(json_object_get(name_and_version, "version")) == recipes[i].version)
            return &recipes[i];
    }
    return NULL;
}

/* Workers call this at any moment, so the answers were decided beforehand. */
json_t *office_answer(void *context, const json_t *question, struct otp_error *error)
{
    const char *serial = otp_json_text(question, "serial");
    struct body *body = floor_find_body(context, serial);

    if (body && body->answer == MES_SILENT) {
        otp_error_set(error, "no_answer", "It is silent.");
        return NULL;
    }
    if (body)
        body->is_permitted = body->answer == MES_YES;
    return json_pack("{sb ss}", "allow", body && body->answer != MES_NO, "serial",
                     body && body->answer == MES_YES_TO_ANOTHER ? "PK0" : serial);
}

static void cancel_units(struct body *body, int64_t job)
{
    for (struct unit *unit = body->units; unit < body->units + body->unit_count; unit++) {
        if (unit->state == UNIT_QUEUED && (job == 0 || unit->job == job))
            unit->state = UNIT_CANCELLED;
    }
}

static bool is_warned_of(const json_t *job, const struct body *body)
{
    const json_t *warning;
    size_t i;

    json_array_foreach (json_object_get(job, "warnings"), i, warning) {
        if (otp_text_equal(otp_json_text(warning, "serial"), body->serial))
            return true;
    }
    return false;
}

static void note_unit(struct story *story, struct body *body, struct unit posted, const json_t *job)
{
    for (const struct unit *unit = body->units; unit < body->units + body->unit_count; unit++) {
        if (unit->state != UNIT_QUEUED || unit->recipe == posted.recipe)
            continue;
        count(story, "move: posts a queued serial with another recipe");
        if (!is_warned_of(job, body))
            judge_breach(story, "no warning", "%s is queued with another recipe", body->serial);
    }
    require(body->unit_count < UNIT_LIMIT,
            &(struct otp_error){.code = "full", .message = "Raise UNIT_LIMIT."});
    body->units[body->unit_count++] = posted;
}

static json_t *submit(struct story *story, const struct db_job_request *request)
{
    otp_autofree char *member = NULL;

    return story->api->submit(story->api, request, &member, &story->error);
}

static int64_t id_of(const json_t *job)
{
    return json_integer_value(json_object_get(job, "id"));
}

static void repeat(struct story *story, const struct db_job_request *request, int64_t first)
{
    json_auto_t *job = submit(story, request);

    if (id_of(job) != first)
        judge_breach(story, "job made twice", "for %s", request->units[0].serial);
    floor_settle(story);
}

static bool post(struct story *story, struct db_unit_request *units, size_t unit_count)
{
    const struct recipe *recipe = &dice_pick(&story->dice, recipes);
    enum otp_mode mode = chance(story, 12) ? OTP_MODE_DRY_RUN : OTP_MODE_PROGRAM;
    otp_autofree char *name = name_of(recipe, story->has_serial_in_chip, story->has_pattern);
    otp_autofree char *key = otp_format("%" PRIu64 "-%" PRIu64, story->seed, story->dice.state);
    const struct db_job_request request = {
        .order = {name, recipe->version, mode, .work_order = "WO-MES"},
        .units = units,
        .unit_count = unit_count,
        .actor = "mes",
        .replace = chance(story, 30),
        .key = {.key = key},
    };
    json_auto_t *job = submit(story, &request);

    count(story, "job: %s", job ? "posted" : story->error.code);
    for (size_t i = 0; job && i < unit_count; i++) {
        struct body *body = floor_find_body(story, units[i].serial);

        tell(story, "%s is ordered: %s %s, version %" PRId64 "%s", body->serial,
             otp_mode_name(mode), name, recipe->version, request.replace ? ", replacing" : "");
        if (request.replace)
            cancel_units(body, 0);
        note_unit(story, body, (struct unit){id_of(job), recipe, .mode = mode}, job);
    }
    floor_settle(story);
    if (job && slips(story, 15, "the MES repeats a post"))
        repeat(story, &request, id_of(job));
    return job != NULL;
}

void office_post(struct story *story)
{
    struct db_unit_request units[2] = {{.serial = floor_next_body(story)->serial}};

    units[1].serial = floor_next_body(story)->serial;
    if (chance(story, 10))
        units[0].slot = floor_any_place(story)->id;
    post(story, units, units[0].serial == units[1].serial ? 1 : 2);
}

void office_post_panel(struct story *story)
{
    struct db_unit_request units[PANEL_SIZE];

    for (unsigned i = 0; i < PANEL_SIZE; i++)
        units[i] = (struct db_unit_request){panel_bodies(story)[i].serial, .panel = story->panel,
                                            .position = i + 1};
    story->is_panel_named |= post(story, units, PANEL_SIZE);
}

void office_use_robot(struct story *story)
{
    struct place *place = floor_any_place(story);
    struct body *body = floor_next_body(story);

    if (!(place->body && slips(story, 10, "the robot leaves the last board in")))
        floor_seat(story, place, body);
    tell(story, "the robot says that %s is in slot %s", body->serial, place->id);
    signs_see_load(story, place, body->serial, "mes");
    if (chance(story, 50)) {
        post(story, &(struct db_unit_request){body->serial, place->id, .loaded = true}, 1);
        return;
    }

    const struct api_board board = {body->serial, .retry = body->has_run && chance(story, 60)};
    json_auto_t *slot = story->api->load(story->api, place->id, &board,
                                         &(struct api_loader){.actor = "mes"}, &story->error);
    count(story, "load: %s", slot ? "made" : story->error.code);
    floor_settle(story);
}

void office_cancel(struct story *story)
{
    struct api_station *api = story->api;
    struct body *named = floor_next_body(story);

    if (named->unit_count == 0)
        return;

    int64_t id = named->units[dice_roll(&story->dice, named->unit_count)].job;
    bool is_whole = chance(story, 50);
    json_auto_t *job = is_whole ? api->cancel(api, id, "mes", &story->error)
                                : api->cancel_unit(api, id, named->serial, "mes", &story->error);

    tell(story, "the MES cancels the %s of %s", is_whole ? "job" : "unit", named->serial);
    count(story, "cancel: %s", job ? "done" : story->error.code);
    for (struct body *body = story->bodies; job && body < story->bodies + BODIES; body++) {
        if (is_whole || body == named)
            cancel_units(body, id);
    }
    floor_settle(story);
}

static void release(struct story *story, struct body *body)
{
    require(db_release(story->store->db, body->serial, "checked", "quality", &story->error),
            &story->error);
    body->is_held = false;
    body->failures = 0;
    for (struct unit *unit = body->units; unit < body->units + body->unit_count; unit++)
        unit->released = unit->state != UNIT_QUEUED;
    story->api->wake(story->api);
}

void office_hold_or_release(struct story *story)
{
    struct body *body = floor_next_body(story);
    bool releases = body->is_held || (body->has_run && chance(story, 40));

    tell(story, "quality looks at %s", body->serial);
    count(story, "move: %s", releases ? "release" : "hold");
    if (releases) {
        release(story, body);
    } else {
        require(story->api->hold(story->api, body->serial, "suspect", "quality", &story->error),
                &story->error);
        body->is_held = true;
    }
    floor_settle(story);
}

void office_set_standing_order(struct story *story)
{
    const struct recipe *recipe = &dice_pick(&story->dice, recipes);
    otp_autofree char *name = name_of(recipe, story->has_serial_in_chip, story->has_pattern);
    const struct db_order order = {name, recipe->version, OTP_MODE_PROGRAM, story->work_order,
                                   .operator_name = "supervisor"};
    struct db *db = story->store->db;

    story->standing = chance(story, 85) ? recipe : NULL;
    if (story->standing) {
        json_auto_t *set = db_standing_order_set(db, &order, "supervisor", &story->error);
        require(set, &story->error);
    } else {
        require(db_standing_order_clear(db, "supervisor", &story->error), &story->error);
    }
    tell(story, "the standing order is %s, version %" PRId64, story->standing ? name : "none",
         recipe->version);
    count(story, "move: new standing order");
    story->api->wake(story->api);
    floor_settle(story);
}
