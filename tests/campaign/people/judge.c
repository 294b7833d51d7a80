/* Burns and passes are judged by what the chips hold. A record only says what is claimed. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

struct chip {
    json_int_t burn_commands;
    const struct recipe *recipe; /* NULL if it is blank */
    char serial[TEXT_SIZE + 1];
};

void judge_breach(struct story *story, const char *kind, const char *format, ...)
{
    va_list arguments;

    story->breaches++;
    count(story, "BROKEN: %s", kind);
    printf("seed %" PRIu64 ": %s: ", story->seed, kind);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static struct chip read_chip(struct story *story, const struct body *body)
{
    json_auto_t *truth = sim_world_board(story->world, body->serial, false);
    const char *hex = otp_json_text(truth, "manu_data");
    struct chip chip = {
        .burn_commands = json_integer_value(json_object_get(truth, "burn_commands")),
        .recipe = office_recipe_of(
            (int)json_number_value(json_object_get(json_object_get(truth, "otp"), TELLTALE))),
    };

    for (size_t i = 0; i < TEXT_SIZE; i++)
        chip.serial[i] = (char)strtol((char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
    return chip;
}

bool judge_is_queued(const struct body *body)
{
    for (size_t i = 0; i < body->unit_count; i++) {
        if (body->units[i].state == UNIT_QUEUED)
            return true;
    }
    return false;
}

static bool is_queued_to_burn(const struct body *body, const struct recipe *recipe)
{
    for (const struct unit *unit = body->units; unit < body->units + body->unit_count; unit++) {
        if (unit->state == UNIT_QUEUED && unit->recipe == recipe && unit->mode == OTP_MODE_PROGRAM)
            return true;
    }
    return false;
}

/* With no unit that says so, a burn is a retry, or falls under the standing order. */
static bool may_burn_unasked(const struct story *story, const struct body *body,
                             const struct statement *statement, const struct recipe *recipe)
{
    const struct unit *latest = NULL;

    for (const struct unit *unit = body->units; unit < body->units + body->unit_count; unit++) {
        if (unit->state == UNIT_QUEUED && unit->recipe != recipe)
            return false;
        if (!unit->released)
            latest = unit;
    }
    if (latest && latest->state == UNIT_CANCELLED)
        return false;
    if (recipe == body->last_tried)
        return true;
    return recipe == story->standing && (!latest || latest->recipe == recipe) &&
           (body->unit_count > 0 || !statement->standing || statement->standing == recipe);
}

static void judge_order(struct story *story, const struct body *body,
                        const struct statement *statement, const struct recipe *recipe)
{
    if (body->is_held)
        judge_breach(story, "held board burnt", "%s", body->serial);
    if (is_queued_to_burn(body, recipe))
        return;
    if (!may_burn_unasked(story, body, statement, recipe))
        judge_breach(story, "another recipe", "%s got %s, version %" PRId64, body->serial,
                     recipe->chemistry, recipe->version);
    if (story->has_interlock && !body->is_permitted)
        judge_breach(story, "burnt without the MES's yes", "%s", body->serial);
    if (body->failures >= RETEST_LIMIT)
        judge_breach(story, "burnt past the retest limit", "%s", body->serial);
}

static void judge_identity(struct story *story, const struct place *place, const char *serial)
{
    const char *sign = otp_text_equal(place->statement.serial, serial) ? place->statement.sign
                                                                       : "no such statement stands";

    if (otp_text_equal(place->body->serial, serial))
        return;
    if (sign)
        judge_breach(story, "another serial", "%s ran as %s, though %s", place->body->serial,
                     serial, sign);
    else
        count(story, "left out: wrong board with no sign, %s switches",
              story->has_switches ? "with" : "without");
}

static void judge_names(struct story *story, const struct statement *statement,
                        const json_t *record)
{
    if (statement->actor && otp_text_equal(statement->serial, otp_json_text(record, "serial")) &&
        (!otp_text_equal(otp_json_text(record, "loaded_by"), statement->actor) ||
         otp_text_equal(otp_json_text(record, "operator"), "supervisor")))
        judge_breach(story, "another operator", "%s was loaded by %s", statement->serial,
                     statement->actor);
}

static void judge_chip(struct story *story, struct place *place, const json_t *record, bool passed)
{
    const char *serial = otp_json_text(record, "serial");
    const struct recipe *claimed = office_recipe_named(json_object_get(record, "recipe"));
    const struct body *named = floor_find_body(story, serial);
    struct body *body = place->body;
    struct chip chip = read_chip(story, body);
    bool is_burnt = chip.burn_commands > body->burn_commands;
    bool is_made = passed && !otp_text_equal(otp_json_text(record, "code"), "dry_run_ok");

    body->burn_commands = chip.burn_commands;
    if (is_burnt || passed)
        judge_identity(story, place, serial);
    if (is_burnt && named)
        judge_order(story, named, &place->statement, chip.recipe ? chip.recipe : claimed);
    if (is_made && (chip.recipe != claimed ||
                    !otp_text_equal(chip.serial, story->has_serial_in_chip ? serial : "")))
        judge_breach(story, "false pass", "%s does not hold what the record of %s says",
                     body->serial, serial);
    body->has_passed |= is_made && body == named;
}

static void note_attempt(struct body *named, const json_t *record)
{
    for (struct unit *unit = named->units; unit < named->units + named->unit_count; unit++) {
        if (unit->job == json_integer_value(json_object_get(record, "job")))
            unit->state = UNIT_RUN;
    }
    named->last_tried = otp_text_equal(otp_json_text(record, "mode"), "program")
                            ? office_recipe_named(json_object_get(record, "recipe"))
                            : NULL;
    named->failures += otp_text_equal(otp_json_text(record, "verdict"), "fail");
    named->has_run = true;
    named->is_permitted = false;
    memset(named->vouched_in, 0, sizeof(named->vouched_in));
}

void judge_record(struct story *story, struct place *place, const json_t *record)
{
    const char *serial = otp_json_text(record, "serial");
    struct body *named = floor_find_body(story, serial);
    bool passed = otp_text_equal(otp_json_text(record, "verdict"), "pass");

    tell(story, "slot %s has run as %s", place->id, serial);
    count(story, "attempt: %s%s", otp_json_text(record, "code"),
          json_is_integer(json_object_get(record, "retry_of")) ? ", as a retry" : "");
    if (place->body)
        judge_chip(story, place, record, passed);
    else if (passed)
        judge_breach(story, "false pass", "slot %s is empty", place->id);
    judge_names(story, &place->statement, record);

    if (named)
        note_attempt(named, record);
    if (story->has_switches) {
        set_text(place->stayed, "%s", serial);
        place->stayed_has_run = true;
    }
    place->passed = passed ? place->body : NULL;
    set_text(place->passed_as, "%s", passed ? serial : "");
    place->statement.serial[0] = '\0';
}

/* With no switch, a PASS stays until the station hears of the slot again. */
void judge_display(struct story *story, const struct place *place, bool shows_pass)
{
    if (shows_pass && place->body && place->body != place->passed &&
        (story->has_switches || !place->passed_as[0]))
        judge_breach(story, "PASS for another board", "slot %s holds %s", place->id,
                     place->body->serial);
}

void judge_end(struct story *story)
{
    for (const struct body *body = story->bodies; body < story->bodies + BODIES; body++) {
        if (!body->was_seated)
            continue;
        if (read_chip(story, body).burn_commands != body->burn_commands)
            judge_breach(story, "burn with no record", "%s", body->serial);
        count(story, "boards: seated");
        if (body->has_passed)
            count(story, "boards: made");
    }
}
