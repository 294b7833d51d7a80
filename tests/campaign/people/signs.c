/*
 * Which false statements could a station have noticed? This file knows only what a station knows:
 * the scans and their times, the switches, the orders and the earlier attempts. It never looks at
 * which body is where. A false statement with no sign against it looks just like correct work.
 */
#include <stdio.h>

#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

#define ECHO_MS   2000 /* the same label again within this time is one pull of the trigger */
#define RHYTHM_MS 5000 /* nobody gets a verdict and changes a board within this time */

static const char *switch_sign(const struct story *story, const struct place *place,
                               const char *serial)
{
    for (const struct place *each = story->places; each < story->places + SLOTS; each++) {
        if (each->stayed[0] && (each == place) != otp_text_equal(each->stayed, serial))
            return "a presence switch says otherwise";
    }
    return NULL;
}

static void state(struct story *story, struct place *place, const char *serial, const char *actor,
                  const char *sign)
{
    struct body *named = floor_find_body(story, serial);
    bool is_said_again = otp_text_equal(place->statement.serial, serial);

    if (is_said_again && !otp_text_equal(place->statement.actor, actor))
        actor = NULL;
    if (named && !is_said_again)
        named->is_permitted = false;
    if (!otp_text_equal(place->passed_as, serial))
        place->passed_as[0] = '\0';
    place->statement = (struct statement){.actor = actor,
                                          .sign = sign ? sign : switch_sign(story, place, serial),
                                          .standing = story->standing};
    set_text(place->statement.serial, "%s", serial ? serial : "");
}

void signs_see_load(struct story *story, struct place *place, const char *serial, const char *actor)
{
    state(story, place, serial, actor, NULL);
}

static void see_place(struct story *story, const struct scan *scan)
{
    struct trail *trail = &story->trail;

    if (scan->kind == SCAN_GROUP) {
        for (size_t i = 0; i < PANEL_SIZE; i++)
            signs_see_load(story, &group_places(story)[i], NULL, NULL);
        return;
    }
    signs_see_load(story, scan->place, NULL, NULL);
    if (trail->recovered == scan->place && otp_time_now() - trail->board_ms <= RHYTHM_MS)
        trail->is_out_of_step = true;
    for (size_t i = 0; scan->sent.retry && i < BODIES; i++)
        story->bodies[i].vouched_in[scan->place - story->places] = true;
}

/* A board that has run to be burnt, and that no job waits for, is done with. Saying so twice
 * overrules that. */
static const char *repeat_sign(struct story *story, const struct place *place, const char *serial)
{
    struct body *named = floor_find_body(story, serial);

    if (!named)
        return NULL;

    bool was_vouched = named->vouched_in[place - story->places];
    named->vouched_in[place - story->places] = true;
    return named->last_tried && !judge_is_queued(named) && !was_vouched
               ? "that serial has run already"
               : NULL;
}

static void see_pair(struct story *story, const struct scan *scan, const char *sign)
{
    struct place *place = story->trail.choice.place;

    if (place) {
        const char *repeated = repeat_sign(story, place, scan->serial);

        state(story, place, scan->serial, story->operator_name, sign ? sign : repeated);
    } else if (otp_text_equal(scan->serial, story->panel)) {
        for (size_t i = 0; i < PANEL_SIZE; i++)
            state(story, &group_places(story)[i], panel_bodies(story)[i].serial,
                  story->operator_name, sign);
    }
}

/*
 * After a label with no slot before it, the scans can be read in two ways: slot first, or board
 * first. The readings agree again once the same label comes on both sides of a slot's label.
 */
static void see_label(struct story *story, const struct scan *scan, bool is_paired)
{
    struct trail *trail = &story->trail;
    bool is_same = otp_text_equal(trail->board, scan->serial);
    bool was_out_of_step = trail->is_out_of_step;

    if (is_paired ? scan->kind == SCAN_UNREADABLE
                  : is_same && otp_time_now() - trail->board_ms <= ECHO_MS)
        return;
    if (is_paired)
        see_pair(story, scan,
                 was_out_of_step && !is_same ? "the scans are out of step" : scan->sign);
    if (is_paired && scan->sign)
        return;
    trail->is_out_of_step = !is_paired || (was_out_of_step && !is_same);
    trail->recovered = was_out_of_step && !trail->is_out_of_step ? trail->choice.place : NULL;
    set_text(trail->board, "%s", scan->serial ? scan->serial : "");
    trail->board_ms = otp_time_now();
}

void signs_see_scan(struct story *story, const struct scan *scan)
{
    struct trail *trail = &story->trail;
    bool is_paired = trail->choice.kind <= SCAN_GROUP && !scan->sent.interrupted &&
                     !scan->sent.missed && otp_time_now() - trail->choice_ms <= API_SCAN_CHOICE_MS;

    if (scan->sent.missed) {
        trail->is_out_of_step = true;
        trail->board[0] = '\0';
    }
    if (scan->kind <= SCAN_GROUP)
        see_place(story, scan);
    else
        see_label(story, scan, is_paired);
    trail->choice = (struct scan){.kind = scan->kind, .place = scan->place};
    trail->choice_ms = otp_time_now();
}

/* A station that has told the operator what it makes of a seated board must remember that board. */
void signs_see_reply(struct story *story, const struct api_scan_reply *reply)
{
    if (!story->has_switches || !reply->slot || !reply->serial ||
        (reply->outcome != API_SCAN_WAITING && reply->outcome != API_SCAN_REFUSED))
        return;

    /* The station then asks for another label, so another label is no sign. */
    if (otp_error_is(&reply->refusal, "board_not_swapped"))
        return;

    struct place *place = &story->places[reply->slot[0] - '1'];
    if (place->body && !switch_sign(story, place, reply->serial))
        set_text(place->stayed, "%s", reply->serial);
}
