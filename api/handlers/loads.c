/* Loads: of one board, of a panel, and by a scanner's scans. */
#include "api/handlers/handlers.h"

#include <stdio.h>
#include <stdlib.h>

#include "api/access.h"
#include "api/input.h"
#include "api/routes.h"
#include "lib/base/text.h"
#include "lib/base/values.h"

/* A slot's load has all but the first. */
static const struct api_member position_members[] = {
    {"skip", API_BOOLEAN, false},
    {"serial", API_STRING, false},
    {"scan", API_STRING, false},
    {"retry", API_BOOLEAN, false},
    {0},
};

static bool is_set(const json_t *object, const char *member)
{
    return json_is_true(json_object_get(object, member));
}

static struct api_loader loader_of(const struct api_request *request)
{
    return (struct api_loader){.actor = request->caller.name,
                               .may_rework = api_role_among(request->caller.role, API_REWORKERS),
                               .verify_only = (request->caller.role & API_VERIFIERS) != 0};
}

/* The same body for another slot is another request. */
static bool read_key(struct api_request *request, struct api_loader *loader)
{
    return api_read_key(request,
                        json_pack("[ssO]", request->route->path, request->path[0], request->json),
                        &loader->key);
}

/* `named` is the member that may stand in place of "scan". */
static bool read_board(struct api_request *request, json_t *object, const char *where,
                       const char *named, struct api_board *board)
{
    otp_autofree char *member = otp_format("%s%s%s", where ? where : "", where ? "." : "", named);

    board->scan = otp_json_text(object, "scan");
    board->retry = is_set(object, "retry");
    if (!api_take_serial(request, object, where, named, &board->serial))
        return false;
    if (board->serial && board->scan)
        return api_refuse(request, member, "and \"scan\" are both there. Give one of them.");
    if (is_set(object, "skip"))
        *board = (struct api_board){0};
    else if (!board->serial && !board->scan)
        return api_refuse(request, member, "is missing or empty. Give it, or \"scan\".");
    return true;
}

bool api_load_slot(struct api_request *request)
{
    struct api_station *station = request->station;
    struct api_loader loader = loader_of(request);
    struct api_board board;

    return api_read_body(request, &position_members[1]) &&
           read_board(request, request->json, NULL, "serial", &board) &&
           read_key(request, &loader) &&
           api_reply_json(
               request, 200,
               station->load(station, request->path[0], &board, &loader, &request->error));
}

bool api_list_groups(struct api_request *request)
{
    return api_reply_list(request, "groups", request->station->groups(request->station));
}

static bool read_positions(struct api_request *request, struct api_board *boards,
                           struct api_panel *panel)
{
    const json_t *rows = json_object_get(request->json, "positions");

    panel->boards = rows ? boards : NULL;
    panel->board_count = json_array_size(rows);
    if (panel->board_count > API_POSITION_LIMIT)
        return api_refuse(request, "positions", "may have %d boards at most.", API_POSITION_LIMIT);
    for (size_t i = 0; i < panel->board_count; i++) {
        otp_autofree char *where = otp_format("positions[%zu]", i);
        json_t *row = json_array_get(rows, i);

        if (!api_check_members(request, row, where, position_members) ||
            !read_board(request, row, where, "serial", &boards[i]))
            return false;
    }
    return true;
}

static bool read_skips(struct api_request *request, struct api_panel *panel)
{
    const json_t *value;
    size_t i;

    json_array_foreach (json_object_get(request->json, "skip"), i, value) {
        json_int_t position = json_integer_value(value);

        if (position < 1 || position > API_POSITION_LIMIT)
            return api_refuse(request, "skip", "must be a list of positions, from 1 to %d.",
                              API_POSITION_LIMIT);
        panel->skip[position - 1] = true;
    }
    return true;
}

bool api_load_group(struct api_request *request)
{
    static const struct api_member members[] = {
        {"panel", API_STRING, false},
        {"scan", API_STRING, false},
        {"positions", API_ARRAY, false},
        {"skip", API_ARRAY, false},
        {0},
    };
    struct api_station *station = request->station;
    struct api_loader loader = loader_of(request);
    struct api_board boards[API_POSITION_LIMIT];
    struct api_panel panel = {0};

    if (!api_read_body(request, members) ||
        !read_board(request, request->json, NULL, "panel", &panel.name) ||
        !read_positions(request, boards, &panel) || !read_skips(request, &panel) ||
        !read_key(request, &loader))
        return false;

    json_t *slots =
        station->load_group(station, request->path[0], &panel, &loader, &request->error);
    return slots && api_reply_list(request, "slots", slots);
}

#define copy_text(array, object, member)                                                           \
    snprintf(array, sizeof(array), "%s", text_or_empty(object, member))

static const char *text_or_empty(const json_t *object, const char *member)
{
    const char *text = otp_json_text(object, member);

    return text ? text : "";
}

static void read_scanner(const json_t *kept, struct api_scanner *scanner)
{
    copy_text(scanner->chosen, kept, "chosen");
    copy_text(scanner->stray, kept, "stray");
    copy_text(scanner->doubted, kept, "doubted");
    copy_text(scanner->loaded, kept, "loaded");
    copy_text(scanner->recovered, kept, "recovered");
    otp_utf8_repair(scanner->stray);
    otp_utf8_repair(scanner->doubted);
    otp_utf8_repair(scanner->loaded);
    otp_utf8_repair(scanner->recovered);
    scanner->chosen_at = json_integer_value(json_object_get(kept, "chosen_at"));
    scanner->loaded_at = json_integer_value(json_object_get(kept, "loaded_at"));
}

static json_t *scanner_json(const struct api_scanner *scanner)
{
    return json_pack("{ss sI ss ss ss sI ss}", "chosen", scanner->chosen, "chosen_at",
                     (json_int_t)scanner->chosen_at, "stray", scanner->stray, "doubted",
                     scanner->doubted, "loaded", scanner->loaded, "loaded_at",
                     (json_int_t)scanner->loaded_at, "recovered", scanner->recovered);
}

static json_t *reply_json(const struct api_scan_reply *reply, const struct api_scanner *scanner)
{
    static const char *const outcomes[] = {
        "chosen",           "started",       "waiting",      "confirm_retry",
        "confirm_repeated", "confirm_typed", "slot_first",   "out_of_order",
        "unknown_slot",     "caps_lock",     "not_a_serial", "refused",
    };
    const struct db_order *order = &reply->retry.order;
    json_t *retry = NULL, *refusal = NULL;

    if (order->recipe)
        retry = json_pack("{s{ss sI} ss ss?}", "recipe", "name", order->recipe, "version",
                          (json_int_t)order->version, "mode", otp_mode_name(order->mode),
                          "work_order", order->work_order);
    if (reply->outcome == API_SCAN_REFUSED)
        refusal = json_pack("{ss ss so}", "code", reply->refusal.code, "detail",
                            reply->refusal.message, "values", otp_error_values(&reply->refusal));
    return json_pack("{ss ss? ss? ss? ss? so? so? so}", "outcome", outcomes[reply->outcome], "slot",
                     reply->slot, "group", reply->group, "serial", reply->serial, "earlier",
                     reply->earlier, "retry", retry, "refusal", refusal, "scanner",
                     scanner_json(scanner));
}

/* A refusal is a 200 too, since the client must keep the scanner's new state. */
bool api_post_scan(struct api_request *request)
{
    static const struct api_member members[] = {
        {"scan", API_STRING, true},
        {"scanner", API_OBJECT, false},
        {"typed", API_BOOLEAN, false},
        {"retry", API_BOOLEAN, false},
        {"interrupted", API_BOOLEAN, false},
        {"missed", API_BOOLEAN, false},
        {0},
    };
    const struct api_loader loader = loader_of(request);
    struct api_scanner scanner;
    struct api_scan_reply reply;

    if (!api_read_body(request, members))
        return false;

    const json_t *body = request->json;
    const struct api_scan scan = {otp_json_text(body, "scan"), is_set(body, "typed"),
                                  is_set(body, "retry"), is_set(body, "interrupted"),
                                  is_set(body, "missed")};
    read_scanner(json_object_get(body, "scanner"), &scanner);
    request->station->scan(request->station, &scan, &scanner, &loader, &reply);

    json_t *json = reply_json(&reply, &scanner);
    db_plan_release(&reply.retry);
    free(reply.serial);
    return api_reply_json(request, 200, json);
}
