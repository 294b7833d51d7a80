#include <err.h>
#include <stdio.h>

#include "daemon/station/slot.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

/* The switches are read only while the story waits for one, which spares the processor. */
#define QUICK_US 20
#define NEVER_US OTP_MS(3600000)

#define POLL_US       100
#define REST_LIMIT_US OTP_MS(120000)

/* The station's calendar is the story's. */
static _Atomic int64_t now_ms = 1700000000000;

int64_t __wrap_otp_time_now(void);
int64_t __wrap_otp_time_now(void)
{
    return now_ms;
}

void floor_wait(int64_t duration_ms)
{
    now_ms += duration_ms;
}

static void start_station(struct story *story)
{
    static char id[] = "A", first[] = "3", second[] = "4";
    static const struct config_group group = {.id = id, .slots = {{first, second}, PANEL_SIZE}};
    const struct station_options options = {
        .db = story->store->db,
        .rack = story->rack,
        .hang_limit_us = NEVER_US,
        .switch_period_us = QUICK_US,
        .label_separator = SEPARATOR,
        .retest_limit = RETEST_LIMIT,
        .groups = &group,
        .group_count = 1,
        .context = story,
        .ask_mes = story->has_interlock ? office_answer : NULL,
    };

    story->station = station_new(&options, &story->error);
    require(story->station && station_start(story->station, &story->error), &story->error);
    story->api = station_api(story->station);
    floor_settle(story);
}

void floor_open(struct story *story)
{
    const struct sim_options options = {
        .slots = SLOTS, .virtual_clock = true, .presence_switch = story->has_switches};

    story->world = sim_world_open(&options, &story->error);
    require(story->world, &story->error);
    story->rack = rack_simulated(story->world, SLOTS, true);
    start_station(story);
}

void floor_close(struct story *story)
{
    station_free(story->station);
    rack_free(story->rack);
    sim_world_close(story->world);
}

void floor_restart(struct story *story)
{
    count(story, "move: restart");
    station_free(story->station);
    for (struct place *place = story->places; place < story->places + SLOTS; place++) {
        place->statement.serial[0] = '\0';
        if (!place->stayed_has_run)
            place->stayed[0] = '\0';
    }
    floor_wait(10000);
    start_station(story);
}

static bool is_lit(struct otp_line *lamp)
{
    bool on = false;

    return lamp->get(lamp, &on) && on;
}

static bool has_seen_switches(const struct story *story)
{
    for_each_slot (slot, story->station) {
        if (story->has_switches &&
            (!slot->presence.known ||
             slot->presence.closed != (story->places[slot->index].body != NULL)))
            return false;
    }
    return true;
}

/* The watch starts a load only after it has read every switch. */
static bool is_about_to_run(const struct slot *slot)
{
    return slot->state == SLOT_LOADED && slot->load.plan.serial &&
           (!slot->config->has_presence || slot->presence.closed);
}

/* How long to wait before looking again, or 0 if the station is at rest. A lamp gives no signal. */
static int64_t time_to_rest_us(const struct story *story)
{
    for_each_slot (slot, story->station) {
        if (slot_is_running(slot) || is_about_to_run(slot))
            return REST_LIMIT_US;
    }
    for_each_slot (slot, story->station) {
        bool passed = slot->state == SLOT_DONE && slot->verdict == OTP_VERDICT_PASS;

        if (slot->reserved || is_lit(slot->fixture->pass_lamp) != passed)
            return POLL_US;
    }
    return has_seen_switches(story) ? 0 : POLL_US;
}

static void await_rest(struct story *story, int64_t *records)
{
    struct station *station = story->station;
    int64_t limit_us = otp_monotonic_us() + REST_LIMIT_US;

    station_lock(station);
    for (;;) {
        bool seen = has_seen_switches(story);
        int64_t wait_us = time_to_rest_us(story);

        station->options.switch_period_us = seen ? NEVER_US : QUICK_US;
        if (!seen)
            pthread_cond_signal(&station->watch_work);
        if (wait_us == 0)
            break;
        if (otp_monotonic_us() > limit_us)
            errx(1, "seed %llu: a slot or its lamp is stuck", (unsigned long long)story->seed);
        station_wait_until(station, &station->settled, otp_monotonic_us() + wait_us);
    }
    for_each_slot (slot, station)
        records[slot->index] = slot->last_record;
    station_unlock(station);
}

void floor_settle(struct story *story)
{
    int64_t records[SLOTS] = {0};

    await_rest(story, records);

    json_auto_t *tiles = story->api->slots(story->api);
    for (size_t i = 0; i < SLOTS; i++) {
        struct place *place = &story->places[i];
        const json_t *result = json_object_get(json_array_get(tiles, i), "result");

        if (records[i] > place->last_record) {
            json_auto_t *record = db_record_get(story->store->db, records[i], &story->error);

            require(record, &story->error);
            place->last_record = records[i];
            judge_record(story, place, record);
        }
        judge_display(story, place,
                      otp_text_equal(otp_json_text(result, "verdict"), "pass") ||
                          is_lit(sim_world_fixture(story->world, i)->pass_lamp));
    }
}

void floor_set_fault(struct story *story, const struct body *body, const char *fault)
{
    json_auto_t *board = json_pack("{ss s[s*]}", "part", "bq76952", "faults", fault);

    require(sim_world_put_board(story->world, body->serial, board, &story->error), &story->error);
}

static void take_out(struct story *story, struct place *place)
{
    tell(story, "%s leaves slot %s", place->body->serial, place->id);
    sim_world_remove(story->world, (size_t)(place - story->places));
    place->body = NULL;
    if (story->has_switches) {
        place->statement.serial[0] = place->stayed[0] = '\0';
        place->stayed_has_run = false;
    }
    floor_settle(story);
}

/* A dead relay stands for pins that make no contact, under a switch that closes all the same. */
static const char *first_fault(struct story *story)
{
    if (slips(story, 25, "board makes no contact"))
        return "dead_relay";
    return slips(story, 12, "board cannot be burnt") ? "false_success" : NULL;
}

void floor_seat(struct story *story, struct place *place, struct body *body)
{
    for (struct place *each = story->places; each < story->places + SLOTS; each++) {
        if (each->body && (each == place || each->body == body))
            take_out(story, each);
    }
    if (!body)
        return;
    if (!body->was_seated)
        floor_set_fault(story, body, first_fault(story));
    tell(story, "%s goes into slot %s", body->serial, place->id);
    require(sim_world_insert(story->world, (size_t)(place - story->places), body->serial, NULL,
                             &story->error),
            &story->error);
    body->was_seated = true;
    place->body = body;
    floor_wait(2500);
    floor_settle(story);
}

struct body *floor_find_body(struct story *story, const char *serial)
{
    for (struct body *body = story->bodies; body < story->bodies + BODIES; body++) {
        if (otp_text_equal(body->serial, serial))
            return body;
    }
    return NULL;
}

/* Mostly one that is still to be made, and the earlier the likelier. */
struct body *floor_next_body(struct story *story)
{
    for (struct body *body = story->bodies; body < panel_bodies(story); body++) {
        if (chance(story, body->has_passed ? 5 : 45))
            return body;
    }
    return &story->bodies[dice_roll(&story->dice, BODIES)];
}

struct place *floor_any_place(struct story *story)
{
    return &story->places[dice_roll(&story->dice, SLOTS)];
}
