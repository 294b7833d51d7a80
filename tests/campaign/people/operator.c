/* The operator, whose scans reach the station as the operator page passes them on. */
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

#define GTIN "09506000134352"
#define GS   "\x1d"
#define RS   "\x1e"

#define AIM_MS  2500 /* from one label to the next */
#define ECHO_MS 300

static const char *const outcomes[] = {
    [API_SCAN_CHOSEN] = "chosen",
    [API_SCAN_STARTED] = "started",
    [API_SCAN_WAITING] = "waiting",
    [API_SCAN_CONFIRM_RETRY] = "confirm_retry",
    [API_SCAN_CONFIRM_REPEATED] = "confirm_repeated",
    [API_SCAN_CONFIRM_TYPED] = "confirm_typed",
    [API_SCAN_SLOT_FIRST] = "slot_first",
    [API_SCAN_OUT_OF_ORDER] = "out_of_order",
    [API_SCAN_UNKNOWN_SLOT] = "unknown_slot",
    [API_SCAN_CAPS_LOCK] = "caps_lock",
    [API_SCAN_NOT_A_SERIAL] = "not_a_serial",
    [API_SCAN_REFUSED] = "refused",
};

/* The text before and after the serial. */
static const char *const forms[][2] = {
    {"", ""},
    {"]d1", "\r\n"},
    {"]d201" GTIN "10L7" GS "21", ""},
    {GS "01" GTIN "21", GS "10L7"},
    {"01" GTIN "10L7" SEPARATOR "21", ""},
    {"(01)" GTIN "(21)", ""},
    {"https://example.com/01/" GTIN "/21/", ""},
    {"[)>" RS "06" GS "1PABC" GS "S", RS "\x04"},
};

/* Returns whether the station made a load of it. */
static bool send_scan(struct story *story, struct scan scan, int64_t after_ms)
{
    const struct api_loader loader = {.actor = story->operator_name};
    struct api_scan_reply reply;

    floor_wait(after_ms);
    if (slips(story, 1, "scan is lost on its way")) {
        story->has_lost_scan = true;
        return false;
    }
    scan.sent.missed = story->has_lost_scan;
    story->has_lost_scan = false;
    scan.sent.interrupted = slips(story, 1, "leaves the page");

    tell(story, "scan %s%s", scan.serial ? scan.serial : scan.sent.text,
         scan.sent.retry ? " (Run again)" : "");
    signs_see_scan(story, &scan);
    story->api->scan(story->api, &scan.sent, &story->scanner, &loader, &reply);
    signs_see_reply(story, &reply);
    count(story, "scan: %s",
          reply.outcome == API_SCAN_REFUSED ? reply.refusal.code : outcomes[reply.outcome]);
    free(reply.serial);
    db_plan_release(&reply.retry);
    floor_settle(story);
    return reply.outcome == API_SCAN_STARTED || reply.outcome == API_SCAN_WAITING;
}

static bool pull_trigger(struct story *story, struct scan scan)
{
    bool loaded = send_scan(story, scan, slips(story, 2, "long pause") ? 45000 : AIM_MS);

    return (slips(story, 5, "scans twice") && send_scan(story, scan, ECHO_MS)) || loaded;
}

static struct scan serial_scan(const char *text, const char *serial, const char *sign)
{
    return (struct scan){{.text = text}, SCAN_SERIAL, .serial = serial, .sign = sign};
}

static const char *pattern_sign(const struct story *story)
{
    return story->has_pattern ? "it does not match the serial pattern" : NULL;
}

static bool scan_mangled_label(struct story *story, const char *serial)
{
    otp_autofree char *part = otp_format("PN%s", story->work_order);
    otp_autofree char *run_on = otp_format("%s10L7", serial);
    otp_autofree char *lot_last = otp_format("01" GTIN "21%s", run_on);
    otp_autofree char *lot_first = otp_format("01" GTIN "10L721%s", serial);
    otp_autofree char *field = otp_format("21%s", serial);
    bool loaded;

    switch (dice_roll(&story->dice, 4)) {
    case 0:
        count(story, "slip: GS is lost after the serial");
        return pull_trigger(story, serial_scan(lot_last, run_on, pattern_sign(story)));
    case 1:
        count(story, "slip: GS is lost before the serial");
        return pull_trigger(story, (struct scan){{.text = lot_first}, .kind = SCAN_UNREADABLE});
    case 2:
        count(story, "slip: Enter between GS1 fields");
        send_scan(story, (struct scan){{.text = "01" GTIN "10L7"}, .kind = SCAN_UNREADABLE},
                  AIM_MS);
        return send_scan(story, serial_scan(field, field, pattern_sign(story)), ECHO_MS);
    default:
        count(story, "slip: Enter between plain fields");
        loaded = send_scan(story, serial_scan(part, part, pattern_sign(story)), AIM_MS);
        return send_scan(story, serial_scan(serial, serial, NULL), ECHO_MS) || loaded;
    }
}

static bool scan_label(struct story *story, const char *serial)
{
    const char *const *form = dice_pick(&story->dice, forms);
    otp_autofree char *text = otp_format("%s%s%s", form[0], serial, form[1]);

    return pull_trigger(story, serial_scan(text, serial, NULL));
}

/* A slip of the fingers is never the same twice. */
static bool mistype(struct story *story, const char *serial)
{
    otp_autofree char *text = otp_format("%s-%u", serial, dice_roll(&story->dice, 1000000));
    struct scan scan = serial_scan(text, text, "it was typed only once");

    scan.sent.typed = true;
    return send_scan(story, scan, AIM_MS);
}

static bool scan_board(struct story *story, const struct body *body)
{
    if (slips(story, 3, "scans no board"))
        return false;
    if (story->standing && slips(story, 2, "scans the work order"))
        return pull_trigger(
            story, serial_scan(story->work_order, story->work_order, "it is the work order"));
    if (story->is_panel_named && slips(story, 4, "scans the panel for a board"))
        return pull_trigger(story,
                            serial_scan(story->panel, story->panel, "it is a panel's label"));
    if (slips(story, 1, "mistypes the serial"))
        return mistype(story, body->serial);
    return chance(story, 5) ? scan_mangled_label(story, body->serial)
                            : scan_label(story, body->serial);
}

static bool scan_slot(struct story *story, struct place *place, bool run_again)
{
    if (!run_again && slips(story, 3, "scans no slot"))
        return false;
    if (slips(story, 2, "scans another slot's label"))
        place = floor_any_place(story);

    otp_autofree char *text = otp_format("SLOT-%s", place->id);
    return pull_trigger(story,
                        (struct scan){{text, .retry = run_again}, SCAN_SLOT, .place = place});
}

static const struct body *label_seen(struct story *story, const struct body *body)
{
    if (!slips(story, 7, "scans a neighbour's label"))
        return body;

    const struct body *neighbour = floor_any_place(story)->body;
    return neighbour ? neighbour : &story->bodies[dice_roll(&story->dice, BODIES)];
}

static bool scan_both(struct story *story, struct place *place, const struct body *label)
{
    if (story->scans_board_first ? slips(story, 80, "board first, as a habit")
                                 : slips(story, 5, "board first, once")) {
        bool loaded = scan_board(story, label);

        scan_slot(story, place, false);
        return loaded;
    }
    scan_slot(story, place, false);
    return scan_board(story, label);
}

/* Whoever is turned down mostly tries again, and does not always look first. */
static void scan_until_loaded(struct story *story, struct place *place, struct body *body)
{
    const struct body *label = label_seen(story, body);

    for (unsigned tries = 0; !scan_both(story, place, label) && tries < 2 && chance(story, 75);
         tries++) {
        if (chance(story, 25))
            continue;
        label = body;
        if (place->body != body || chance(story, 30))
            floor_seat(story, place, body);
    }
}

static bool shows_error(struct story *story, const struct place *place)
{
    json_auto_t *tiles = story->api->slots(story->api);
    const json_t *tile = json_array_get(tiles, (size_t)(place - story->places));

    return otp_text_equal(otp_json_text(json_object_get(tile, "result"), "verdict"), "error");
}

/* The tile says to seat the board again. Its button is gone once a switch has seen the board leave.
 */
static void run_again(struct story *story, struct place *place)
{
    struct body *body = place->body;

    if (chance(story, 80))
        floor_set_fault(story, body, NULL);
    if (chance(story, 70))
        floor_seat(story, place,
                   slips(story, 8, "seats another board for a retry") ? floor_next_body(story)
                                                                      : body);
    if (shows_error(story, place) && chance(story, 60)) {
        count(story, "move: Run again");
        scan_slot(story, place, true);
        scan_board(story, label_seen(story, body));
    } else {
        count(story, "move: scans again after an error");
        scan_until_loaded(story, place, place->body);
    }
}

void operator_load(struct story *story)
{
    struct place *place = floor_any_place(story);
    struct body *body = floor_next_body(story);
    bool seats_late =
        story->has_switches ? chance(story, 25) : slips(story, 3, "scans before seating");

    if (seats_late && story->has_switches)
        floor_seat(story, place, NULL);
    if (!seats_late && !(place->body && slips(story, 15, "leaves the last board in")))
        floor_seat(story, place, body);
    if (!slips(story, 4, "scans nothing"))
        scan_until_loaded(story, place, body);
    if (seats_late && place->body != body)
        floor_seat(story, place,
                   slips(story, 4, "seats another board than was scanned") ? floor_next_body(story)
                                                                           : body);
    if (place->body && shows_error(story, place) && chance(story, 60))
        run_again(story, place);
}

/* Comes back to a board, whose orders may have changed meanwhile. */
void operator_rescan(struct story *story)
{
    struct place *place = floor_any_place(story);

    for (unsigned looks = 0; !place->body && looks < SLOTS; looks++)
        place = floor_any_place(story);
    if (place->body && shows_error(story, place))
        run_again(story, place);
    else if (place->body)
        scan_until_loaded(story, place, place->body);
}

/* Each board's label is read where it lies. */
static void load_list(struct story *story)
{
    struct api_board boards[PANEL_SIZE] = {0};
    const struct api_panel panel = {{.serial = story->panel}, boards, .board_count = PANEL_SIZE};
    const struct api_loader loader = {.actor = story->operator_name};

    for (size_t i = 0; i < PANEL_SIZE; i++) {
        struct place *place = &group_places(story)[i];

        if (place->body && !(i > 0 && chance(story, 20)))
            boards[i].scan = place->body->serial;
        signs_see_load(story, place, boards[i].scan, loader.actor);
    }
    json_auto_t *slots = story->api->load_group(story->api, "A", &panel, &loader, &story->error);
    count(story, "panel by list: %s", slots ? "loaded" : story->error.code);
    floor_settle(story);
}

void operator_load_panel(struct story *story)
{
    bool is_turned = slips(story, 15, "turns the panel round");

    if (!story->is_panel_named && chance(story, 70))
        office_post_panel(story);
    if (!slips(story, 10, "leaves the last panel in")) {
        for (size_t i = 0; i < PANEL_SIZE; i++)
            floor_seat(story, &group_places(story)[i],
                       &panel_bodies(story)[is_turned ? PANEL_SIZE - 1 - i : i]);
    }
    if (chance(story, 40)) {
        load_list(story);
        return;
    }
    for (unsigned tries = 0; tries < 2; tries++) {
        pull_trigger(story, (struct scan){{.text = "GROUP-A"}, .kind = SCAN_GROUP});
        if (scan_label(story, story->panel))
            break;
    }
}

void operator_change_shift(struct story *story)
{
    static const char *const names[] = {"early", "late", "night"};

    count(story, "move: new shift");
    story->operator_name = dice_pick(&story->dice, names);
    story->scans_board_first = chance(story, 20);
    floor_wait(600000);
}
