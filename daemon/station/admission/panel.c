#include "daemon/station/admission/admission.h"

#include "db/orders.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

static bool read_label(struct station *station, const struct api_board *board, struct load *load,
                       struct otp_error *error)
{
    if (board->scan &&
        !otp_label_parse(board->scan, station->options.label_separator, &load->label, error))
        return false;
    if (board->scan && admission_is_place(station, load->label.serial))
        return otp_fail(
            error, "bad_label",
            "{case:fixture}{text=%s} is a label of the fixture. Scan the board's label.",
            load->label.serial);
    load->has_label = board->scan != NULL;
    load->scan = otp_strdup(board->scan);
    load->serial = otp_strdup(board->scan ? load->label.serial : board->serial);
    load->retry = board->retry;
    return true;
}

bool admission_read_board(struct station *station, const struct api_board *board, struct load *load,
                          struct otp_error *error)
{
    bool is_order_name = false;

    if (!read_label(station, board, load, error) ||
        (board->scan &&
         !db_is_order_name(station->options.db, load->serial, &is_order_name, error)))
        return false;
    return !is_order_name ||
           otp_fail(
               error, "bad_label",
               "{case:order}{text=%s} is a work order, a lot or a panel. Scan the board's label.",
               load->serial);
}

static bool read_list(struct station *station, const struct group *group,
                      const struct api_panel *panel, struct load *loads, struct otp_error *error)
{
    if (panel->board_count != group->slot_count)
        return otp_fail(error, "bad_request",
                        "{case:positions}Group {group=%s} has {slots=%zu} slots, and \"positions\" "
                        "has {positions=%zu}. Give each slot a board, or \"skip\".",
                        group->id, group->slot_count, panel->board_count);
    for (size_t i = 0; i < group->slot_count; i++) {
        if (!admission_read_board(station, &panel->boards[i], &loads[i], error)) {
            otp_error_prefix(error, "Position {at_position=%zu}: ", i + 1);
            return false;
        }
    }
    return true;
}

/* Each position gets its oldest queued unit. */
static bool read_jobs(struct db *db, const struct group *group, const char *panel, const char *scan,
                      struct load *loads, struct otp_error *error)
{
    db_auto_plans units = {0};

    if (!db_orders_of_panel(db, panel, &units, error))
        return false;
    for (size_t i = 0; i < units.count; i++) {
        const struct db_plan *unit = &units.items[i];

        if (unit->position > group->slot_count)
            return otp_fail(error, "wrong_position",
                            "{case:beyond}The panel {panel=%s} has a position {position=%u}, and "
                            "group {group=%s} has only {slots=%zu} slots.",
                            panel, unit->position, group->id, group->slot_count);

        struct load *load = &loads[unit->position - 1];
        if (!load->serial)
            *load = (struct load){
                .serial = otp_strdup(unit->serial), .scan = otp_strdup(scan), .unit = unit->unit};
        else if (!otp_text_equal(load->serial, unit->serial))
            return otp_fail(error, "ordered_otherwise",
                            "{case:position}Both {serial=%s} and {other=%s} are queued at position "
                            "{position=%u} of the panel {panel=%s}. Cancel one.",
                            load->serial, unit->serial, unit->position, panel);
    }
    return units.count > 0 ||
           otp_fail(error, "panel_not_queued", "No job waits for the panel {panel=%s}.", panel);
}

static bool check_boards(const struct group *group, const struct load *loads,
                         struct otp_error *error)
{
    size_t boards = 0;

    for (size_t i = 0; i < group->slot_count; i++) {
        for (size_t earlier = 0; loads[i].serial && earlier < i; earlier++) {
            if (otp_text_equal(loads[earlier].serial, loads[i].serial))
                return otp_fail(error, "bad_request",
                                "{case:two_positions}{serial=%s} is at the positions "
                                "{position=%zu} and {other=%zu}.",
                                loads[i].serial, earlier + 1, i + 1);
        }
        boards += loads[i].serial != NULL;
    }
    return boards > 0 ||
           otp_fail(error, "bad_request", "{case:all_skipped}Every position is skipped.");
}

bool admission_read_panel(struct station *station, const struct group *group,
                          const struct api_panel *panel, struct load *loads,
                          struct otp_error *error)
{
    auto_load named = {0};

    if (!read_label(station, &panel->name, &named, error) ||
        !(panel->boards
              ? read_list(station, group, panel, loads, error)
              : read_jobs(station->options.db, group, named.serial, named.scan, loads, error)))
        return false;
    for (size_t i = 0; i < API_POSITION_LIMIT; i++) {
        if (panel->skip[i] && i >= group->slot_count)
            return otp_fail(error, "bad_request",
                            "{case:skip}Group {group=%s} has no position {position=%zu} to skip.",
                            group->id, i + 1);
        if (panel->skip[i])
            load_release(&loads[i]);
    }
    for (size_t i = 0; i < group->slot_count; i++) {
        loads[i].panel = otp_strdup(named.serial);
        loads[i].position = (unsigned)i + 1;
    }
    return check_boards(group, loads, error);
}
