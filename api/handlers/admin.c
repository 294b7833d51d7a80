/* Tokens, the audit log, the backup and the check of the store. */
#include "api/handlers/handlers.h"

#include "api/access.h"
#include "api/input.h"
#include "db/audit.h"
#include "db/backup.h"
#include "db/monitor.h"
#include "db/tokens.h"
#include "lib/base/text.h"

bool api_list_audit(struct api_request *request)
{
    struct db_page page;

    return api_query_page(request, &page) &&
           api_reply_json(request, 200,
                          db_audit_list(request->db, api_query(request, "actor"),
                                        api_query(request, "action"), &page, &request->error));
}

bool api_list_tokens(struct api_request *request)
{
    return api_reply_json(request, 200, db_tokens_list(request->db, &request->error));
}

bool api_post_token(struct api_request *request)
{
    static const struct api_member members[] = {
        {"name", API_TEXT, true}, {"role", API_TEXT, true}, {0}};

    if (!api_read_body(request, members))
        return false;

    const char *name = otp_json_text(request->json, "name");
    const char *role = otp_json_text(request->json, "role");
    if (!api_role_parse(role))
        return api_refuse(request, "role",
                          "must be viewer, operator, mes, engineer, quality or admin.");
    if (!api_check_name(request, "name", name))
        return false;

    json_t *token = db_token_create(request->db, name, role, request->caller.name, &request->error);
    if (!token && !db_is_storage_error(&request->error))
        return api_blame(request, "name");
    return api_reply_json(request, 201, token);
}

bool api_delete_token(struct api_request *request)
{
    return api_reply_json(
        request, 200,
        db_token_revoke(request->db, request->path[0], request->caller.name, &request->error));
}

static void free_download(void *download)
{
    db_download_free(download);
}

static bool send_download(struct api_request *request)
{
    size_t before = request->reply.body.length;

    if (!db_download_read(request->state, &request->reply.body, &request->error))
        return false;
    if (request->reply.body.length > before)
        request->next = send_download;
    return true;
}

bool api_get_backup(struct api_request *request)
{
    request->state = db_download_open(request->db, request->caller.name, &request->reply.length,
                                      &request->error);
    if (!request->state)
        return false;
    request->free_state = free_download;
    return api_reply_file(request, "application/vnd.sqlite3", "otpstation-records.db") &&
           send_download(request);
}

bool api_get_check(struct api_request *request)
{
    return api_reply_json(request, 200, db_check_state(request->db));
}

bool api_start_check(struct api_request *request)
{
    return api_read_body(request, NULL) &&
           api_reply_json(request, 202, db_check_start(request->db, request->caller.name));
}

bool api_accept_damage(struct api_request *request)
{
    static const struct api_member members[] = {{"reason", API_TEXT, true}, {0}};

    return api_read_body(request, members) &&
           api_reply_json(request, 200,
                          db_check_accept(request->db, request->caller.name,
                                          otp_json_text(request->json, "reason"), &request->error));
}
