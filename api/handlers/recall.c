/* A recall, and a hold on all the boards that it finds. */
#include "api/handlers/handlers.h"

#include <math.h>
#include <string.h>

#include "api/input.h"
#include "api/orders.h"
#include "db/audit.h"
#include "db/serials.h"
#include "lib/base/text.h"
#include "lib/recipe/number.h"

/* Each page is held in one transaction, which the slots wait for. */
#define BOARDS_A_PAGE 100

/* Digits alone are decimal here, since a query has no quotes that could say otherwise. */
static bool read_end(struct api_request *request, const char *name, double *value, bool *is_bits)
{
    const char *text = api_query(request, name);
    struct otp_literal literal;

    if (!text || strchr(text, ',') || !otp_literal_parse(text, &literal))
        return api_query_real(request, name, value);
    *value = literal.value;
    *is_bits = literal.is_bits;
    return true;
}

static bool read_range(struct api_request *request, struct db_recall *recall)
{
    struct otp_range *range = &recall->range;
    bool has_value = api_query(request, "value") != NULL;

    *range = (struct otp_range){-INFINITY, INFINITY, api_query(request, "unit")};
    recall->min_is_bits = recall->max_is_bits = false;
    if (has_value && (api_query(request, "min") || api_query(request, "max")))
        return api_refuse(request, "value", "cannot go with min or max. Give one or the other.");
    if (!read_end(request, has_value ? "value" : "min", &range->min, &recall->min_is_bits) ||
        !read_end(request, has_value ? "value" : "max", &range->max, &recall->max_is_bits))
        return false;

    /* Only the field tells whether such a minimum is negative. */
    return range->min <= range->max || (recall->field && recall->min_is_bits) ||
           api_refuse(request, "min", "{case:range_order}is above max.");
}

static bool read_recall(struct api_request *request, struct db_recall *recall)
{
    recall->field = api_query(request, "field");
    recall->measurement = api_query(request, "measurement");
    if (!api_read_filter(request, &recall->filter) || !read_range(request, recall))
        return false;

    bool has_name = recall->field || recall->measurement;
    bool has_range = isfinite(recall->range.min) || isfinite(recall->range.max);
    if (recall->field && recall->measurement)
        return api_refuse(request, "measurement",
                          "{case:two_names}cannot go with a field. Give one of them.");
    if (has_name && !has_range)
        return api_refuse(request, "value",
                          "{case:no_range}is missing. Give it, or min, or max, or both.");
    if (!has_name && (has_range || recall->range.unit))
        return api_refuse(request, "field",
                          "{case:no_name}is missing. A field and its value go together.");
    if (!recall->filter.recipe && (recall->filter.version || json_object_size(request->query) == 0))
        return api_refuse(request, "recipe",
                          "is missing. Give a recipe, a field and its value, a lot or dates.");
    return true;
}

bool api_get_recall(struct api_request *request)
{
    struct db_recall recall;
    struct db_page page;

    return read_recall(request, &recall) && api_query_page(request, &page) &&
           api_reply_json(request, 200, db_recall(request->db, &recall, &page, &request->error));
}

struct sweep {
    struct db_recall recall;
    struct db_page page;
    const char *reason;
    json_int_t boards, uncertain;
    json_t *damaged;
};

static bool hold_page(struct api_request *request, struct sweep *sweep)
{
    struct api_station *station = request->station;
    json_auto_t *list = db_recall(request->db, &sweep->recall, &sweep->page, &request->error);
    json_auto_t *serials = json_array();
    json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(list, "serials"), i, entry) {
        json_array_append(serials, json_object_get(entry, "serial"));
        sweep->uncertain += !json_is_true(json_object_get(entry, "certain"));
    }
    if (!list ||
        !station->hold_all(station, serials, sweep->reason, request->caller.name, &request->error))
        return false;
    sweep->boards += (json_int_t)json_array_size(serials);
    json_array_extend(sweep->damaged, json_object_get(list, "damaged"));
    sweep->page.after = json_integer_value(json_object_get(list, "next"));
    return true;
}

static bool hold_pages(struct api_request *request, struct sweep *sweep)
{
    while (hold_page(request, sweep)) {
        if (sweep->page.after == 0)
            return true;
        if (request->api->stopping)
            return api_fail(request, "stopping",
                            "The station is stopping, and only %lld of the boards are on hold. "
                            "Send this again when it has restarted.",
                            sweep->boards);
    }
    return false;
}

/* Each board gets an entry in the audit log with its hold. This one says what was asked. */
static bool audit_sweep(struct api_request *request, const struct sweep *sweep, bool complete,
                        struct otp_error *error)
{
    json_auto_t *detail = json_pack("{ss sO sI sb}", "reason", sweep->reason, "recall",
                                    request->query, "boards", sweep->boards, "complete", complete);

    return db_audit_add(request->db, request->caller.name, "recall.hold", NULL, detail, error);
}

bool api_hold_recall(struct api_request *request)
{
    otp_autofree char *reason = api_read_reason(request);
    json_auto_t *damaged = json_array();
    struct sweep sweep = {.page.limit = BOARDS_A_PAGE, .reason = reason, .damaged = damaged};

    if (!reason || !read_recall(request, &sweep.recall))
        return false;

    bool complete = hold_pages(request, &sweep);
    if (!complete && sweep.boards == 0)
        return false;
    return audit_sweep(request, &sweep, complete, &request->error) && complete &&
           api_reply_json(request, 200,
                          json_pack("{sI sI ss sO*}", "held", sweep.boards, "uncertain",
                                    sweep.uncertain, "reason", reason, "damaged",
                                    json_array_size(damaged) > 0 ? damaged : NULL));
}
