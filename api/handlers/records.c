/* Records, and what quality asks of them. Lists and exports are sent a piece at a time. */
#include "api/handlers/handlers.h"

#include <inttypes.h>
#include <stdlib.h>

#include "api/csv.h"
#include "api/input.h"
#include "api/orders.h"
#include "db/report.h"
#include "db/serials.h"
#include "db/stats.h"
#include "lib/base/text.h"

struct walk;

struct format {
    bool (*add_record)(struct walk *walk, struct otp_buffer *body, struct otp_error *error);
    void (*add_end)(const struct walk *walk, struct otp_buffer *body); /* may be NULL */
    bool sealed;
};

struct walk {
    const struct format *format;
    struct db_cursor *cursor;
    struct api_csv *csv;               /* or NULL */
    struct otp_buffer listed, damaged; /* of a list: one record; the stand-ins so far */
    bool has_listed;
};

static void free_walk(void *state)
{
    struct walk *walk = state;

    otp_buffer_release(&walk->damaged);
    otp_buffer_release(&walk->listed);
    api_csv_free(walk->csv);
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

/* Takes `csv`. */
static bool send_records(struct api_request *request, const struct format *format,
                         const struct db_filter *filter, const struct db_page *page,
                         struct api_csv *csv)
{
    struct walk *walk = otp_alloc(1, sizeof(*walk));

    request->state = walk;
    request->free_state = free_walk;
    walk->format = format;
    walk->csv = csv;
    request->reply.may_compress = true;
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

    if (!api_read_filter(request, &filter) || !api_query_page(request, &page) ||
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

    return api_read_filter(request, &filter) && api_query_range(request, &page) &&
           api_reply_file(request, "application/x-ndjson", "records.ndjson") &&
           send_records(request, &ndjson, &filter, &page, NULL);
}

static bool add_row(struct walk *walk, struct otp_buffer *body, struct otp_error *error)
{
    json_auto_t *record = db_cursor_record(walk->cursor, error);

    if (record)
        api_csv_row(walk->csv, record, body);
    return record != NULL;
}

bool api_export_csv(struct api_request *request)
{
    static const struct format rows = {add_row, NULL, false};
    struct db_filter filter;
    struct db_page page;

    if (!api_read_filter(request, &filter) || !api_query_range(request, &page) ||
        !api_reply_file(request, "text/csv; charset=utf-8", "records.csv"))
        return false;

    struct api_csv *csv = api_csv_new(request, &filter);
    if (csv)
        api_csv_header(csv, &request->reply.body);
    return csv && send_records(request, &rows, &filter, &page, csv);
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

bool api_get_stats(struct api_request *request)
{
    struct db_filter filter;
    int64_t bucket_s = 0;

    return api_read_filter(request, &filter) &&
           api_query_integer(request, "bucket", 1, INT32_MAX, &bucket_s) &&
           api_reply_json(request, 200, db_stats(request->db, &filter, bucket_s, &request->error));
}

bool api_get_charts(struct api_request *request)
{
    const char *measurement = api_query(request, "measurement");
    struct db_filter filter;

    if (!measurement)
        return api_refuse(request, "measurement", "is missing. Give one such as stack_voltage.");
    return api_read_filter(request, &filter) &&
           api_reply_json(request, 200,
                          db_charts(request->db, &filter, measurement, &request->error));
}

bool api_get_report(struct api_request *request)
{
    return api_reply_json(request, 200, db_report(request->db, request->path[0], &request->error));
}
