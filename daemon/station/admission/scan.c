/*
 * Two scans make a load: a slot's label, then the board. A burn follows at once, so a choice of
 * slot serves one scan, and any doubt ends it. A group's label and a panel work the same way.
 *
 * Someone who scans the board first sends: board 1, slot 1, board 2, slot 2. From the second scan
 * on, that looks right, and gives each board the next one's serial. So a board that was scanned
 * with no slot chosen is remembered, and the next load must be of that very board. Such a
 * person's second try is: board 1, slot 1 again. That slot's label then chooses for no other board.
 */
#include "daemon/station/admission/admission.h"

#include <stdio.h>
#include <string.h>

#include "db/orders.h"
#include "lib/base/text.h"

#define SLOT_PREFIX  "SLOT-"
#define GROUP_PREFIX "GROUP-"

/* A scanner that stays on a label reads it again within this time. */
#define ECHO_MS 2000

/* Nobody gets a verdict and changes the board within this time. */
#define CHANGE_MS 5000

/* In place of a serial that is not known. No serial has a control character. */
#define UNREAD "\x01"

#define set_text(array, ...) snprintf(array, sizeof(array), __VA_ARGS__)

static bool find_place(struct station *station, const char *label, struct scan_decision *decision)
{
    if (otp_starts_with(label, SLOT_PREFIX))
        decision->slot = station_find_slot(station, label + strlen(SLOT_PREFIX), NULL);
    else if (otp_starts_with(label, GROUP_PREFIX))
        decision->group = station_find_group(station, label + strlen(GROUP_PREFIX), NULL);
    return decision->slot || decision->group;
}

bool admission_is_place(struct station *station, const char *label)
{
    return find_place(station, label, &(struct scan_decision){0});
}

static bool is_within(int64_t since, int64_t now, int64_t limit_ms)
{
    return since <= now && since >= now - limit_ms;
}

static void choose(const struct api_scan *scan, const char *label, int64_t now,
                   struct api_scanner *scanner, const struct slot *slot)
{
    set_text(scanner->chosen, "%s", label);
    scanner->chosen_at = now;
    if (!scanner->stray[0] && otp_text_equal(scanner->recovered, label) &&
        is_within(scanner->loaded_at, now, CHANGE_MS))
        set_text(scanner->stray, "%s", scanner->loaded);
    if (!scan->retry || !slot)
        return;
    station_lock(slot->station);
    set_text(scanner->doubted, "%s %s", label, slot->last_serial ? slot->last_serial : UNREAD);
    station_unlock(slot->station);
}

static const struct slot *last_slot_of(struct station *station, const char *serial)
{
    const struct slot *found = NULL;

    station_lock(station);
    for_each_slot (slot, station) {
        if (otp_text_equal(slot->last_serial, serial))
            found = slot;
    }
    station_unlock(station);
    return found;
}

/* A board that was given its recipe here is done with, unless it is ordered again or only verified.
 */
static bool is_done_with(const struct db_orders *orders)
{
    return orders->last_run.serial && admission_burns(orders->last_run.order.mode) &&
           orders->queued.count == 0 &&
           !(orders->standing.serial && orders->standing.order.mode == OTP_MODE_VERIFY);
}

static bool look_back(struct station *station, struct scan_decision *decision)
{
    db_auto_orders orders = {0};

    if (!db_orders_read(station->options.db, decision->serial, &orders, &decision->refusal))
        return false;
    if (orders.challenge.serial)
        return true; /* it goes from slot to slot, and cannot be spoilt */
    admission_offer_retry(&orders, decision->serial, &decision->retry);
    decision->earlier = last_slot_of(station, decision->serial);
    if (!decision->earlier && !decision->retry.serial && is_done_with(&orders))
        decision->earlier = station_find_slot(station, orders.last_run.slot, NULL);
    return true;
}

/*
 * The likeliest wrong labels are those of the board just taken out and of its neighbours. Both
 * scans have to be repeated, so a scanner that fires twice confirms nothing.
 */
static enum api_scan_outcome confirm(struct station *station, const struct api_scan *scan,
                                     const char *chosen, struct api_scanner *scanner,
                                     struct scan_decision *decision)
{
    otp_autofree char *pair = otp_format("%s %s", chosen, decision->serial);
    bool confirmed = otp_text_equal(scanner->doubted, pair);

    scanner->doubted[0] = '\0';
    if (decision->slot && !look_back(station, decision))
        return API_SCAN_REFUSED;
    if (confirmed || (!decision->retry.serial && !decision->earlier && !scan->typed))
        return API_SCAN_STARTED;

    set_text(scanner->doubted, "%s", pair);
    if (decision->retry.serial && (!decision->earlier || decision->earlier == decision->slot))
        return API_SCAN_CONFIRM_RETRY;
    return decision->earlier ? API_SCAN_CONFIRM_REPEATED : API_SCAN_CONFIRM_TYPED;
}

/* `decision->serial` is "" if the label could not be read, and `refusal` then says why. */
static enum api_scan_outcome take_board(struct station *station, const struct api_scan *scan,
                                        const char *chosen, int64_t now,
                                        struct api_scanner *scanner, struct scan_decision *decision)
{
    const char *serial = decision->serial[0] ? decision->serial : UNREAD;
    bool is_order_name = false;

    if (!find_place(station, chosen, decision)) {
        if (!otp_text_equal(scanner->loaded, serial) ||
            !is_within(scanner->loaded_at, now, ECHO_MS))
            set_text(scanner->stray, "%s", serial);
        return API_SCAN_SLOT_FIRST;
    }
    if (!decision->serial[0] ||
        (decision->slot &&
         !db_is_order_name(station->options.db, serial, &is_order_name, &decision->refusal)))
        return API_SCAN_REFUSED;
    if (is_order_name)
        return API_SCAN_NOT_A_SERIAL;
    if (scanner->stray[0] && !otp_text_equal(scanner->stray, serial)) {
        set_text(scanner->stray, "%s", serial);
        return API_SCAN_OUT_OF_ORDER;
    }
    set_text(scanner->recovered, "%s", scanner->stray[0] && decision->slot ? chosen : "");
    scanner->stray[0] = '\0';

    enum api_scan_outcome outcome = confirm(station, scan, chosen, scanner, decision);
    set_text(scanner->loaded, "%s", serial);
    scanner->loaded_at = now;
    return outcome;
}

void admission_scan(struct station *station, const struct api_scan *scan, int64_t now,
                    struct api_scanner *scanner, struct scan_decision *decision)
{
    bool is_chosen = !scan->interrupted && !scan->missed &&
                     is_within(scanner->chosen_at, now, API_SCAN_CHOICE_MS);
    otp_autofree char *chosen = otp_strdup(is_chosen ? scanner->chosen : "");
    struct otp_label label;

    *decision = (struct scan_decision){0};
    scanner->chosen[0] = '\0';
    if (scan->missed)
        set_text(scanner->stray, UNREAD);

    bool is_read =
        otp_label_parse(scan->text, station->options.label_separator, &label, &decision->refusal);
    const char *text = is_read ? label.serial : scan->text;
    if (find_place(station, text, decision)) {
        choose(scan, text, now, scanner, decision->slot);
        decision->outcome = API_SCAN_CHOSEN;
    } else if (otp_starts_with(text, "slot-") || otp_starts_with(text, "]c0slot-")) {
        decision->outcome = API_SCAN_CAPS_LOCK;
    } else if (strcasestr(text, SLOT_PREFIX) ||
               (station->group_count > 0 && otp_starts_with(text, GROUP_PREFIX))) {
        decision->outcome = API_SCAN_UNKNOWN_SLOT;
    } else {
        set_text(decision->serial, "%s", label.serial);
        decision->outcome = take_board(station, scan, chosen, now, scanner, decision);
    }
}
