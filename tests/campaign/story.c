#include "tests/campaign/story.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/sim/bits.h"
#include "tests/campaign/judge.h"

#define NOISE        200
#define ATTEMPTS     3
#define RECIPE_TRIES 50

struct play {
    struct story *story;
    struct bench *bench;
    struct dice dice;
    json_t *names;            /* of the part's faults, behaviours and mishaps */
    json_t *nature;           /* the description of the board while it is sound */
    const json_t *injections; /* of the present attempt; the log owns them */
    json_t *requests[2];
    const struct db_recipe *recipes[2];
    char *serial;
    bool has_run, may_be_spoilt;
    json_t *log;
};

static const json_t *pick(struct play *play, const char *list)
{
    const json_t *names = json_object_get(play->names, list);

    return json_array_get(names, dice_roll(&play->dice, json_array_size(names)));
}

static void draw_recipe(struct play *play, size_t index)
{
    otp_autofree char *name = otp_format("recipe-%" PRIu64 "-%zu", play->story->seed, index);

    for (int tries = 0; !play->recipes[index]; tries++) {
        if (tries == RECIPE_TRIES)
            errx(2, "seed %" PRIu64 ": the import refuses every recipe", play->story->seed);
        json_decref(play->requests[index]);
        play->requests[index] =
            play->story->family->recipe(&play->dice, index ? play->requests[0] : NULL);
        play->recipes[index] = bench_approve(play->bench, name, play->requests[index]);
    }
    json_array_append_new(play->log, json_pack("{sO}", name, play->requests[index]));
}

static void draw_nature(struct play *play)
{
    static const unsigned shares[] = {0, 5, 20, 50};
    const json_t *request = play->requests[0];
    unsigned share = dice_pick(&play->dice, shares);
    json_t *behaviours = json_array(), *name;
    size_t i;

    play->names = sim_world_names(otp_json_text(request, "part"));
    json_array_foreach (json_object_get(play->names, "behaviours"), i, name) {
        if (dice_percent(&play->dice, share))
            json_array_append(behaviours, name);
    }
    play->nature = json_pack("{sO sO* sO* sI so}", "part", json_object_get(request, "part"),
                             "variant", json_object_get(request, "variant"), "options",
                             json_object_get(request, "options"), "seed",
                             (json_int_t)play->story->seed, "behaviours", behaviours);
    if (play->story->family->board)
        play->story->family->board(&play->dice, request, play->nature);
}

static json_t *draw_fixture(struct dice *dice, bool has_hold_line)
{
    static const char *const adapters[] = {"ideal",   "cp2112", "i2c-gpio",     "i2c-gpio",
                                           "mcp2221", "ft260",  "raspberry-pi", "raspberry-pi"};
    static const char *const pull_ups[] = {"always", "switched", "reg1"};
    static const int speeds_khz[] = {100, 400};
    json_t *fixture = json_pack("{ss}", "like", "awkward");

    json_object_set_new(fixture, "adapter", json_string(dice_pick(dice, adapters)));
    json_object_set_new(fixture, "pull_ups", json_string(dice_pick(dice, pull_ups)));
    json_object_set_new(fixture, "bus_khz", json_integer(dice_pick(dice, speeds_khz)));
    json_object_set_new(fixture, "relay_close_ms", json_integer(dice_roll(dice, 21)));
    json_object_set_new(fixture, "relay_open_ms", json_integer(dice_roll(dice, 11)));
    json_object_set_new(fixture, "fall_ms", json_integer(dice_roll(dice, 150)));
    json_object_set_new(fixture, "no_hold_line", json_boolean(!has_hold_line));
    return fixture;
}

/* Under noise alone, every board can pass: its microcontroller is held in reset. */
static void build_fixture(struct play *play)
{
    const struct story *story = play->story;
    struct sim_world *world = bench_world(play->bench);
    bool is_held = sim_world_fixture(world, 0)->hold != NULL;
    json_auto_t *fixture = draw_fixture(&play->dice, is_held);
    struct otp_error error;

    if (story->family->microcontroller && (is_held || !story->is_noise_only) &&
        dice_percent(&play->dice, 20))
        json_object_set_new(play->nature, "microcontroller",
                            story->family->microcontroller(&play->dice, play->requests[0]));
    json_array_append_new(play->log, json_pack("{sO}", "fixture", fixture));
    if (!sim_world_set_fixture(world, 0, fixture, &error))
        errx(2, "seed %" PRIu64 ": %s", story->seed, error.message);
}

static json_t *draw_injection(struct play *play)
{
    unsigned moment = dice_roll(&play->dice, 10);
    json_t *at = moment > 1 ? json_integer(dice_roll(&play->dice, play->story->family->transfers))
                            : json_string(moment ? "burn" : "after_burn");
    const json_t *fault = pick(play, "inject");

    /* A chip that loses its supply, or resets, in a burn may keep any part of it. */
    play->may_be_spoilt |=
        sim_name_index((const char *const[]){"chip_reset", "board_pulled", "supply_lost", NULL},
                       json_string_value(fault)) >= 0;
    return json_pack("{so sO si}", "at", at, "fault", fault, "bit", dice_roll(&play->dice, 512));
}

static void draw_troubles(struct play *play, json_t *description)
{
    static const int noises[] = {0, 0, 0, NOISE, 40};
    json_t *injections = json_array();
    const json_t *fault = dice_percent(&play->dice, 30) ? pick(play, "faults") : NULL;

    /* No station can save a board that it has armed from a relay that has welded since. */
    if (fault && !(play->has_run && otp_text_equal(json_string_value(fault), "welded_relay"))) {
        json_object_set_new(description, "faults", json_pack("[O]", fault));
        play->may_be_spoilt |=
            sim_name_index(play->story->family->spoilers, json_string_value(fault)) >= 0;
    }
    for (unsigned left = dice_roll(&play->dice, 4); left > 0; left--)
        json_array_append_new(injections, draw_injection(play));
    json_object_set_new(description, "inject", injections);
    json_object_set_new(description, "noise", json_integer(dice_pick(&play->dice, noises)));
    json_object_set_new(description, "discharge_ms", json_integer(dice_roll(&play->dice, 5000)));
}

static void describe(struct play *play, const json_t *description)
{
    struct otp_error error;

    json_array_append_new(play->log, json_pack("{sO}", play->serial, description));
    if (!sim_world_put_board(bench_world(play->bench), play->serial, description, &error))
        errx(2, "seed %" PRIu64 ": %s", play->story->seed, error.message);
}

static void prepare_board(struct play *play, unsigned percent_troubled)
{
    json_auto_t *description = json_deep_copy(play->nature);

    if (play->story->is_noise_only)
        json_object_set_new(description, "noise", json_integer(NOISE));
    else if (dice_percent(&play->dice, percent_troubled))
        draw_troubles(play, description);
    play->injections = json_object_get(description, "inject");
    describe(play, description);
}

static json_t *draw_instrument_fault(struct dice *dice, enum sim_role role)
{
    static const unsigned spans[] = {1, 20, 60, 400};
    size_t count = 0;

    while (sim_instrument_faults[count])
        count++;

    const char *fault = sim_instrument_faults[dice_roll(dice, count)];
    /* No source tells a station what a thermometer should read. */
    if (role == SIM_THERMOMETER && otp_text_equal(fault, "far_off"))
        return json_object();

    json_t *made = json_pack("{s[s]}", "faults", fault);
    json_object_set_new(made, "after", json_integer(dice_roll(dice, dice_pick(dice, spans))));
    json_object_set_new(made, "times", json_integer(dice_roll(dice, 3)));
    return made;
}

static void describe_instrument(struct play *play, enum sim_role role, json_t *description)
{
    struct otp_error error;

    json_object_set_new(description, "seed", json_integer((json_int_t)play->story->seed));
    if (!sim_instruments_describe(bench_instruments(play->bench), role, description, &error))
        errx(2, "seed %" PRIu64 ": %s", play->story->seed, error.message);
    if (json_object_get(description, "faults"))
        json_array_append_new(play->log, json_pack("{sO}", sim_role_names[role], description));
    json_decref(description);
}

static void prepare_instruments(struct play *play)
{
    for (enum sim_role role = 0; role < SIM_ROLE_COUNT; role++)
        describe_instrument(play, role, json_object());
    bench_switch_off(play->bench);
    for (enum sim_role role = 0; role < SIM_ROLE_COUNT && !play->story->is_noise_only; role++) {
        if (dice_percent(&play->dice, 20))
            describe_instrument(play, role, draw_instrument_fault(&play->dice, role));
    }
}

static void relabel(struct play *play)
{
    json_auto_t *description = json_pack("{ss}", "same_as", play->serial);

    play->serial[0]++;
    describe(play, description);
}

static void note_outcome(struct play *play, enum otp_mode mode, const json_t *record)
{
    const char *code = otp_json_text(record, "code");
    json_t *codes = play->story->codes;

    json_array_append_new(play->log,
                          json_pack("{ss ss? ss? sO?}", "mode", otp_mode_name(mode), "code", code,
                                    "message", otp_json_text(record, "message"), "burns",
                                    json_object_get(record, "burns")));
    json_object_set_new(codes, code,
                        json_integer(json_integer_value(json_object_get(codes, code)) + 1));
    play->story->longest_ms =
        MAX(play->story->longest_ms, json_integer_value(json_object_get(record, "duration_ms")));
    play->story->has_passed = otp_text_equal(otp_json_text(record, "verdict"), "pass");
}

static bool was_reset_at_the_end(const struct play *play, const json_t *board)
{
    json_int_t last = json_integer_value(json_object_get(board, "transfers")) - 1;
    const json_t *injection;
    size_t i;

    json_array_foreach (play->injections, i, injection) {
        if (json_integer_value(json_object_get(injection, "at")) == last &&
            otp_text_equal(otp_json_text(injection, "fault"), "chip_reset"))
            return true;
    }
    return false;
}

static bool attempt(struct play *play, size_t index, enum otp_mode mode, struct otp_error *breach)
{
    const struct db_recipe *recipe = play->recipes[index];
    struct sim_world *world = bench_world(play->bench);
    json_auto_t *before = sim_world_board(world, play->serial, true);
    json_auto_t *records = bench_run(play->bench, recipe->name, mode, play->serial);
    json_auto_t *after = sim_world_board(world, play->serial, true);
    struct otp_unit *unit =
        db_recipe_unit(recipe, &(struct otp_unit_request){.serial = play->serial}, NULL);

    play->has_run = true;
    note_outcome(play, mode, json_array_get(records, 0));
    const struct evidence evidence = {
        .family = play->story->family,
        .unit = unit,
        .mode = mode,
        .records = records,
        .before = before,
        .after = after,
        .may_be_spoilt = play->may_be_spoilt,
        .has_lost_ram = was_reset_at_the_end(play, after),
        .is_relabelled = play->serial[0] != 'A',
        .worst_case_ms = otp_worst_case_ms(unit->recipe, sim_world_fixture(world, 0)),
        .world = world,
        .instruments = bench_instruments(play->bench),
    };
    bool is_kept = judge(&evidence, breach);
    otp_unit_free(unit);
    return is_kept;
}

/*
 * A station cannot know that a board under a strange label is armed, unless it can start it on a
 * pack relay and the job's recipe makes it do so. So labels are swapped only in that case.
 */
static bool can_relabel(struct play *play)
{
    return !play->recipes[1] && sim_world_fixture(bench_world(play->bench), 0)->pack;
}

static bool act(struct play *play, unsigned number, struct otp_error *breach)
{
    static const enum otp_mode modes[] = {OTP_MODE_PROGRAM, OTP_MODE_PROGRAM, OTP_MODE_PROGRAM,
                                          OTP_MODE_REWORK,  OTP_MODE_DRY_RUN, OTP_MODE_VERIFY};
    enum otp_mode mode = dice_pick(&play->dice, modes);
    size_t index = 0;

    if (number == 0 && (play->story->is_noise_only || dice_percent(&play->dice, 60)))
        mode = OTP_MODE_PROGRAM;
    if (play->story->family->is_measured)
        prepare_instruments(play);
    prepare_board(play, number == 0 ? 90 : 40);
    if (number > 0 && dice_percent(&play->dice, 25) && can_relabel(play)) {
        relabel(play);
    } else if (number > 0 && dice_percent(&play->dice, 35) && play->serial[0] == 'A') {
        draw_recipe(play, index = 1);
        mode = dice_percent(&play->dice, 60) ? OTP_MODE_REWORK : mode;
    }
    return attempt(play, index, mode, breach);
}

static void print_log(const struct play *play)
{
    const json_t *entry;
    size_t i;

    json_array_foreach (play->log, i, entry) {
        otp_autofree char *text = json_dumps(entry, 0);
        printf("  %s\n", text);
    }
}

bool story_play(struct story *story, struct bench *bench)
{
    struct play play = {story,
                        bench,
                        {story->seed},
                        .serial = otp_format("A%" PRIu64, story->seed),
                        .log = json_array()};
    unsigned attempts = story->is_noise_only ? 1 : 1 + dice_roll(&play.dice, ATTEMPTS);
    struct otp_error breach;
    bool is_kept = true;

    draw_recipe(&play, 0);
    draw_nature(&play);
    build_fixture(&play);
    for (unsigned number = 0; number < attempts && is_kept; number++)
        is_kept = act(&play, number, &breach);

    if (!is_kept)
        printf("%s, seed %" PRIu64 ": %s: %s\n", story->family->name, story->seed, breach.code,
               breach.message);
    if (!is_kept || story->is_verbose)
        print_log(&play);

    for (size_t i = 0; i < OTP_COUNT(play.recipes); i++) {
        db_recipe_release(play.recipes[i]);
        json_decref(play.requests[i]);
    }
    json_decref(play.names);
    json_decref(play.nature);
    json_decref(play.log);
    free(play.serial);
    return is_kept;
}
