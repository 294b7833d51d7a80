/* The audit log: a page of it, and its signed export. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "db/audit.h"

static bool read_filter(struct api_request *request, struct db_audit_filter *filter,
                        struct otp_period *period)
{
    *filter = (struct db_audit_filter){api_query(request, "actor"), api_query(request, "action"),
                                       api_query(request, "subject"), period};
    return api_query_period(request, period);
}

bool api_list_audit(struct api_request *request)
{
    struct otp_period period;
    struct db_audit_filter filter;
    struct db_page page;

    return read_filter(request, &filter, &period) && api_query_page(request, &page) &&
           api_reply_json(request, 200,
                          db_audit_list(request->db, &filter, &page, &request->error));
}

static void free_export(void *export)
{
    db_audit_export_free(export);
}

static bool send_entries(struct api_request *request)
{
    while (!db_audit_export_done(request->state) && request->reply.body.length < API_PIECE_SIZE) {
        if (!db_audit_export_line(request->state, &request->reply.body, &request->error))
            return false;
    }
    request->next = db_audit_export_done(request->state) ? NULL : send_entries;
    return true;
}

bool api_export_audit(struct api_request *request)
{
    struct otp_period period;
    struct db_audit_filter filter;

    if (!read_filter(request, &filter, &period))
        return false;
    request->state = db_audit_export_open(request->db, &filter, &request->error);
    request->free_state = free_export;
    request->reply.may_compress = true;
    return request->state && api_reply_file(request, "application/x-ndjson", "audit.ndjson") &&
           send_entries(request);
}
