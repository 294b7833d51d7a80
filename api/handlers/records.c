/* Records, and what quality asks of them. Lists and exports are sent a piece at a time. */
#include "api/handlers/handlers.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "api/csv.h"
#include "api/input.h"
#include "api/orders.h"
#include "db/recipes.h"
#include "db/serials.h"
#include "db/stats.h"
#include "lib/base/text.h"

/* What was scanned into a search has the same blanks and line ends as any other scan. */
static bool read_filter(struct api_request *request, struct db_filter *filter)
{
    const char *serial;
    struct otp_period period;

    if (!api_take_serial(request, request->query, NULL, "serial", &serial) ||
        !api_trim_query(request, "work_order") || !api_trim_query(request, "lot") ||
        !api_query_period(request, &period))
        return false;
    *filter = (struct db_filter){
        .serial = serial,
        .serial_prefix = api_query(request, "serial_prefix"),
        .work_order = api_query(request, "work_order"),
        .lot = api_query(request, "lot"),
        .recipe = api_query(request, "recipe"),
        .slot = api_query(request, "slot"),
        .code = api_query(request, "code"),
        .has_since = period.since != INT64_MIN,
        .has_until = period.until != INT64_MAX,
        .since = period.since,
        .until = period.until,
    };
    return api_query_choice(request, "verdict", "pass, fail, error, aborted", &filter->verdict) &&
           api_query_choice(request, "mode", API_MODES, &filter->mode) &&
           api_query_integer(request, "version", 1, INT64_MAX, &filter->version) &&
           api_query_integer(request, "job", 1, INT64_MAX, &filter->job);
}

struct walk;

struct format {
    bool (*add_record)(struct walk *walk, struct otp_buffer *body, struct otp_error *error);
    void (*add_end)(const struct walk *walk, struct otp_buffer *body); /* may be NULL */
    bool sealed;
};

struct walk {
    const struct format *format;
    struct db_cursor *cursor;
    json_t *fields;                    /* of a CSV export */
    struct otp_buffer listed, damaged; /* of a list: one record; the stand-ins so far */
    bool has_listed;
};

static void free_walk(void *state)
{
    struct walk *walk = state;

    otp_buffer_release(&walk->damaged);
    otp_buffer_release(&walk->listed);
    json_decref(walk->fields);
    db_cursor_free(walk->cursor);
    free(walk);
}

static bool send_piece(struct api_request *request)
{
    struct walk *walk = request->state;
    struct otp_buffer *body = &request->reply.body;

    while (!db_cursor_done(walk->cursor)) {
        if (body->length >= API_PIECE_SIZE) {
            request->next = send_piece;
            return true;
        }
        if (!walk->format->add_record(walk, body, &request->error))
            return false;
    }
    if (walk->format->add_end)
        walk->format->add_end(walk, body);
    return true;
}

static bool send_records(struct api_request *request, const struct format *format,
                         const struct db_filter *filter, const struct db_page *page, json_t *fields)
{
    struct walk *walk = otp_alloc(1, sizeof(*walk));

    request->state = walk;
    request->free_state = free_walk;
    walk->format = format;
    walk->fields = json_incref(fields);
    walk->cursor = db_cursor_open(request->db, filter, page, format->sealed, &request->error);
    return walk->cursor && send_piece(request);
}

static bool add_list_item(struct walk *walk, struct otp_buffer *body, struct otp_error *error)
{
    walk->listed.length = 0;
    if (!db_cursor_text(walk->cursor, &walk->listed, error))
        return false;
    if (db_cursor_gave_stand_in(walk->cursor)) {
        otp_buffer_printf(&walk->damaged, "%s%s", walk->damaged.data ? "," : "", walk->listed.data);
        return true;
    }
    otp_buffer_add_text(body, walk->has_listed ? "," : "");
    otp_buffer_add(body, walk->listed.data, walk->listed.length);
    walk->has_listed = true;
    return true;
}

static void add_list_end(const struct walk *walk, struct otp_buffer *body)
{
    int64_t next = db_cursor_next_page(walk->cursor);

    if (walk->damaged.data)
        otp_buffer_printf(body, "],\"damaged\":[%s", walk->damaged.data);
    if (next > 0)
        otp_buffer_printf(body, "],\"next\":%" PRId64 "}\n", next);
    else
        otp_buffer_add_text(body, "],\"next\":null}\n");
}

bool api_list_records(struct api_request *request)
{
    static const struct format list = {add_list_item, add_list_end, false};
    struct db_filter filter;
    struct db_page page;
    bool summary = false;

    if (!read_filter(request, &filter) || !api_query_page(request, &page) ||
        !api_query_flag(request, "summary", &summary))
        return false;
    if (summary)
        return api_reply_json(request, 200,
                              db_records_summaries(request->db, &filter, &page, &request->error));
    otp_buffer_add_text(&request->reply.body, "{\"records\":[");
    return api_reply(request, 200, "application/json") &&
           send_records(request, &list, &filter, &page, NULL);
}

static bool add_line(struct walk *walk, struct otp_buffer *body, struct otp_error *error)
{
    if (!db_cursor_text(walk->cursor, body, error))
        return false;
    otp_buffer_add_text(body, "\n");
    return true;
}

bool api_export_ndjson(struct api_request *request)
{
    static const struct format ndjson = {add_line, NULL, true};
    struct db_filter filter;
    struct db_page page;

    return read_filter(request, &filter) && api_query_range(request, &page) &&
           api_reply_file(request, "application/x-ndjson", "records.ndjson") &&
           send_records(request, &ndjson, &filter, &page, NULL);
}

static void add_field_names(json_t *names, const struct otp_part *part)
{
    for (size_t i = 0; i < part->field_count; i++) {
        if (!(part->fields[i].flags & OTP_FIELD_SECRET))
            json_object_set_new(names, part->fields[i].key, json_true());
    }
}

/* An object with a member for each field that a matching record can have read back. */
static json_t *fields_of_records(struct api_request *request, const struct db_filter *filter)
{
    json_auto_t *versions = db_records_recipes(request->db, filter, &request->error);
    json_auto_t *names = json_object();
    json_t *version;
    size_t i;

    json_array_foreach (versions, i, version) {
        const struct db_recipe *recipe = db_recipe_acquire(
            request->db, otp_json_text(version, "name"),
            json_integer_value(json_object_get(version, "version")), &request->error);

        if (!recipe)
            return NULL;
        add_field_names(names, recipe->recipe->part);
        db_recipe_release(recipe);
    }
    return versions ? json_incref(names) : NULL;
}

static bool choose_fields(struct api_request *request, const struct db_filter *filter,
                          json_t *fields)
{
    otp_autofree char *asked = otp_strdup(api_query(request, "fields"));
    bool all = false;
    const char *name;
    json_t *unused;

    if (!api_query_flag(request, "readback", &all))
        return false;
    if (!all && !asked)
        return true;

    json_auto_t *known = fields_of_records(request, filter);
    if (!known)
        return false;
    if (!asked) {
        json_object_foreach (known, name, unused)
            json_array_append_new(fields, json_string(name));
    }
    for (char *rest = asked; (name = strsep(&rest, ","));) {
        if (json_object_size(known) > 0 && !json_object_get(known, name))
            return api_refuse(request, "fields",
                              "names \"%s\", which none of these records has. GET /parts/{part} "
                              "lists the fields.",
                              name);
        json_array_append_new(fields, json_string(name));
    }
    return true;
}

static bool add_row(struct walk *walk, struct otp_buffer *body, struct otp_error *error)
{
    json_auto_t *record = db_cursor_record(walk->cursor, error);

    if (record)
        api_csv_row(body, record, walk->fields);
    return record != NULL;
}

bool api_export_csv(struct api_request *request)
{
    static const struct format csv = {add_row, NULL, false};
    json_auto_t *fields = json_array();
    struct db_filter filter;
    struct db_page page;

    if (!read_filter(request, &filter) || !api_query_range(request, &page) ||
        !choose_fields(request, &filter, fields))
        return false;
    api_csv_header(&request->reply.body, fields);
    return api_reply_file(request, "text/csv; charset=utf-8", "records.csv") &&
           send_records(request, &csv, &filter, &page, fields);
}

bool api_get_record(struct api_request *request)
{
    int64_t id;

    return api_path_id(request, 0, "unknown_record", &id) &&
           api_reply_json(request, 200, db_record_get(request->db, id, &request->error));
}

bool api_get_trace(struct api_request *request)
{
    int64_t id;

    return api_path_id(request, 0, "unknown_record", &id) &&
           api_reply_json(request, 200, db_record_trace(request->db, id, &request->error));
}

bool api_get_serial(struct api_request *request)
{
    otp_autofree char *serial = api_clean_serial(request, "serial", request->path[0]);

    return serial &&
           api_reply_json(request, 200, db_serial_get(request->db, serial, &request->error));
}

bool api_get_recall(struct api_request *request)
{
    struct db_recall recall = {
        .recipe = api_query(request, "recipe"),
        .field = api_query(request, "field"),
    };
    struct db_page page;

    if (!api_query_integer(request, "version", 1, INT64_MAX, &recall.version) ||
        !api_query_real(request, "value", &recall.value) || !api_query_page(request, &page))
        return false;
    if (!recall.field != !api_query(request, "value"))
        return api_refuse(request, recall.field ? "value" : "field",
                          "is missing. A field and its value go together.");
    if (!recall.recipe && (!recall.field || recall.version))
        return api_refuse(request, "recipe",
                          "is missing. Give a recipe, or a field and its value.");
    return api_reply_json(request, 200, db_recall(request->db, &recall, &page, &request->error));
}

bool api_get_stats(struct api_request *request)
{
    struct db_filter filter;
    int64_t bucket_s = 0;

    return read_filter(request, &filter) &&
           api_query_integer(request, "bucket", 1, INT32_MAX, &bucket_s) &&
           api_reply_json(request, 200, db_stats(request->db, &filter, bucket_s, &request->error));
}

bool api_get_charts(struct api_request *request)
{
    const char *measurement = api_query(request, "measurement");
    struct db_filter filter;

    if (!measurement)
        return api_refuse(request, "measurement", "is missing. Give one such as stack_voltage.");
    return read_filter(request, &filter) &&
           api_reply_json(request, 200,
                          db_charts(request->db, &filter, measurement, &request->error));
}
